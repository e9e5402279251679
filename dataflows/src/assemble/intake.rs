//! Reads the input once, and deals its reads out to the workers, which keep them packed in scratch.

use std::rc::Rc;
use std::sync::{Arc, Mutex};

use assembly::reads::MOST_LIBRARIES;
use cluster::{Budget, Outbox, Records, Result};
use debruijn::threads::lock;
use formats::input::{InputSet, Inputs};
use formats::records::{self, Chunk, Pairing};
use formats::{Cause, shown_path};

use super::packer::{Packer, ReadCounts, Stitcher};
use super::store::{BLOCK_BYTES, Store};
use crate::bins::BytesRecord;
use crate::plan::WINDOW;
use crate::{Executor, input_error};

/// A process that reads this many times its share of the input keeps no reads, so that it has less to do later.
const BUSY_READER: usize = 4;

/// The keys of the blocks that are dealt out, which tell whether their reads have been searched for adapters.
const TRIMMED: u64 = 0;
const UNTRIMMED: u64 = 1;

/// The files of reads, and the reader of those that fall to this process.
pub struct ReadFiles {
    inputs: Arc<Inputs>,
    pairing: Pairing,
    reader: records::Records<Arc<Inputs>>,
    stitcher: Mutex<Stitcher>,
    /// The processes that keep reads.
    keepers: Vec<usize>,
}

impl ReadFiles {
    /// Divides `inputs`, opened with `Options::with_letters`, among `processes`, of which this is number `process`.
    pub fn new(
        inputs: Inputs,
        pairing: Pairing,
        process: usize,
        processes: usize,
    ) -> std::result::Result<Self, formats::Error> {
        let inputs = Arc::new(inputs);
        let singles = inputs.len() - pairing.mate_files;
        // A unit is a file, or two files of mates.
        let units = singles + pairing.mate_files / 2;
        let first_input = |unit: usize| unit + unit.saturating_sub(singles);
        let mut loads = vec![0; processes];
        let mut skipped = InputSet::default();
        for unit in 0..units {
            let files = first_input(unit)..first_input(unit + 1);
            let able = (0..processes)
                .filter(|&process| files.clone().all(|input| inputs.is_readable_by(process, input)));
            let reader = able.min_by_key(|&process| loads[process]).ok_or_else(|| {
                let mates = shown_path(&inputs.path(files.start));
                let why = format!("no process can open both this file and its mates in {mates}");
                formats::Error::new(&inputs.path(files.end - 1), Cause::List(why))
            })?;
            loads[reader] += 1;
            files.filter(|_| reader != process).for_each(|input| skipped.insert(input));
        }
        let keeps = |&process: &usize| loads[process] * processes < BUSY_READER * units.max(1);
        Ok(Self {
            reader: records::Records::skipping(Arc::clone(&inputs), pairing, skipped),
            inputs,
            pairing,
            stitcher: Mutex::default(),
            keepers: (0..processes).filter(keeps).collect(),
        })
    }

    /// The number of libraries of pairs that are told apart. The last of them takes in any further ones.
    pub(super) fn libraries(&self) -> usize {
        self.pairing.libraries(self.inputs.len()).min(MOST_LIBRARIES)
    }

    fn library(&self, input: usize) -> usize {
        let singles = self.inputs.len() - self.pairing.mate_files;
        let interleaved = if self.pairing.interleaved { input.min(singles) } else { 0 };
        interleaved + input.saturating_sub(singles) / 2
    }
}

/// Stores the reads of `files`. Returns this worker's store, and the figures of all workers' reads.
pub(super) fn store_reads(
    executor: &mut Executor<'_>,
    files: &Arc<ReadFiles>,
    budget: Budget,
) -> Result<(Store, ReadCounts)> {
    let context = executor.context.clone();
    let monitor = Rc::clone(&executor.monitor);
    monitor.phase("read", files.inputs.total_bytes());
    let start = monitor.now();
    let store = Store::new(context.scratch());
    let files = Arc::clone(files);
    let send = async move |outbox: &mut Outbox<BytesRecord>| {
        let threads = context.threads();
        let workers = files.keepers.iter().flat_map(|process| process * threads..(process + 1) * threads);
        let mut keepers = workers.cycle().skip(context.index());
        let mut deal = async |packer: &mut Packer, least: usize| {
            for (key, block) in [(TRIMMED, &mut packer.block), (UNTRIMMED, &mut packer.untrimmed)] {
                if block.len() >= least {
                    outbox.send(keepers.next().unwrap_or(0), key, block);
                    block.clear();
                    outbox.ready().await;
                }
            }
        };
        let mut packer = Packer::default();
        let mut chunk = Chunk::default();
        while files.reader.next(&mut chunk).map_err(input_error)? {
            let library = files.library(chunk.input);
            lock(&files.stitcher).add(&chunk, library, &mut packer);
            packer.counts.records += chunk.records() as u64;
            for record in 1..chunk.records() {
                packer.add([0, 1].map(|mate| chunk.text(record, mate).0), library);
                deal(&mut packer, BLOCK_BYTES).await;
            }
            deal(&mut packer, BLOCK_BYTES).await;
            monitor.progress_of_all(chunk.bytes_read);
        }
        context.meet("input read").await?;
        lock(&files.stitcher).finish(&mut packer);
        deal(&mut packer, 1).await;
        Ok(packer.counts)
    };
    let receive = |(store, packer): &mut (Store, Packer), blocks: Records<'_, BytesRecord>| {
        blocks.iter().try_for_each(|block| {
            match block.key() {
                UNTRIMMED => packer.trim(block.value()),
                _ => packer.block.extend_from_slice(block.value()),
            }
            store.add_block(&mut packer.block, 1)
        })
    };
    let ((store, packer), counts) =
        executor.exchange("reads", budget.percent(WINDOW), (store, Packer::default()), receive, send)?;
    let counts = counts.merge(packer.counts);
    executor.monitor.span("read", start, false);
    Ok((store, executor.reduce("read counts", counts, ReadCounts::merge)?))
}
