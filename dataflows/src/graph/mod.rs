//! A graph file spread over the workers, for the commands that work on its shape.
//!
//! Worker 0 reads the file once and deals the unitigs round, to be kept in scratch (`load`). Their
//! ends then `meet` at the owners of their junctions. That gives numbers in place of sequences, and
//! only those go into differential dataflow. Links are always worked out from the sequences.

mod load;
mod meet;
mod tape;

use std::rc::Rc;
use std::sync::Mutex;
use std::time::Instant;

use cluster::{Bin, Budget, Context, Error, Needs, Result, heap};
use debruijn::graph::read::{READER_MEMORY, Reader};
use differential::{Data, ExchangeData, Rounds};
use timely::worker::Worker;

pub(crate) use self::load::{Keep, Shape};
pub(crate) use self::meet::Arrival;
pub(crate) use self::tape::Tape;
use crate::monitor::{Monitor, Observer};

/// Hundredths of a worker's budget: the parcels of one flow, a spool, and a sorter.
pub(crate) const WINDOW: usize = 4;
pub(crate) const SPOOL: usize = 16;
pub(crate) const SORTER: usize = 30;

/// What differential dataflow holds at each worker, and at each for every other, whatever the graph.
const ARRANGEMENTS: u64 = 1 << 20;
const CHANNELS: u64 = 96 << 10;

/// One process's side of a job on a graph file.
pub struct Source {
    /// The open file, in process 0 only.
    pub reader: Mutex<Option<Reader>>,
    /// The process's memory ceiling.
    pub ceiling: u64,
    /// What it holds of that for other ends: codecs and network buffers.
    pub reserved: u64,
    /// What the further workers would take that a higher ceiling may bring, when `-w` is not given.
    pub more_workers: u64,
    /// Whether the job may set the allocator's thresholds for the whole process.
    pub tunes_allocator: bool,
    /// Who is told of progress.
    pub observer: Observer,
    /// When the process started on the job.
    pub start: Instant,
}

impl Source {
    /// What the file's decompressor may take: while the file is read, the graph takes no memory.
    pub fn decoder_memory(&self, workers: usize) -> u64 {
        self.ceiling.saturating_sub(needs(workers).ceiling(workers) + self.reserved).max(READER_MEMORY)
    }

    /// A worker's budget beside `graph` bytes, or the refusal with a ceiling that will do.
    fn budget(&self, context: &Context, graph: u64) -> Result<Budget> {
        let base = needs(context.peers());
        let needs = Needs { process: base.process + self.reserved + graph, ..base };
        let least = needs.ceiling(context.threads()) + self.more_workers;
        let refusal = |_| Error::Memory { given: self.ceiling, least };
        let budget = needs.divide(self.ceiling, context.threads()).map_err(refusal)?;
        if self.tunes_allocator {
            heap::limit_slack(budget);
        }
        Ok(budget)
    }
}

/// The bytes that a job holds in memory for each unitig.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    /// Shared out among the processes.
    pub spread: u64,
    /// What may all fall to one of them.
    pub skewed: u64,
}

/// What a job on a graph needs in a run of `peers` workers, before its unitigs are counted.
pub fn needs(peers: usize) -> Needs {
    let channels = peers as u64 * CHANNELS;
    Needs { process: READER_MEMORY, least: (3 << 20) + ARRANGEMENTS + channels, ample: (48 << 20) + channels }
}

/// One worker's share of a graph: every `peers`-th unitig, from its own number on.
pub(crate) struct Graph {
    pub context: Context,
    pub monitor: Rc<Monitor>,
    pub shape: Shape,
    /// The least budget of any worker, for all that does not grow with the graph.
    pub budget: Budget,
    /// The unitigs' heads, their packed bases, and their k-mers' counts if those are kept.
    pub heads: Bin,
    pub bases: Bin,
    pub counts: Bin,
    /// Worker 0 has every unitig's name, after its length in four bytes, if they are kept.
    pub names: Bin,
}

impl Graph {
    /// How many unitigs this worker has.
    pub fn len(&self) -> usize {
        let index = self.context.index() as u64;
        let peers = self.context.peers() as u64;
        self.shape.unitigs.saturating_sub(index).div_ceil(peers) as usize
    }

    /// The number in the file of this worker's unitig `index`.
    pub fn number(&self, index: usize) -> u64 {
        index as u64 * self.context.peers() as u64 + self.context.index() as u64
    }

    /// The worker that has a unitig, and its index there.
    pub fn place(&self, number: u64) -> (usize, usize) {
        let peers = self.context.peers() as u64;
        ((number % peers) as usize, (number / peers) as usize)
    }

    /// Closes a round, and works until its output is complete.
    pub fn settle<I: Data, O: ExchangeData>(
        &self,
        worker: &mut Worker,
        rounds: &mut Rounds<I, O>,
    ) -> Result<()> {
        rounds.close_round();
        self.context.step_while(worker, |_| rounds.is_behind())
    }

    /// Gives every worker a value, and returns everyone's.
    pub fn gather<T>(&self, worker: &mut Worker, topic: &str, value: &T) -> Result<Vec<T>>
    where
        T: serde::Serialize + serde::de::DeserializeOwned,
    {
        self.context.block_on(worker, self.context.gather(topic, value))
    }

    /// Ends a differential dataflow, which frees its arrangements.
    pub fn retire<I: Data, O>(&self, worker: &mut Worker, rounds: Rounds<I, O>) -> Result<()> {
        drop(rounds);
        self.context.step_while(worker, |worker| worker.has_dataflows())
    }
}
