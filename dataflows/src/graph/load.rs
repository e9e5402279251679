//! Reads a graph file at worker 0, deals its unitigs round, and checks that the job fits in memory.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::PoisonError;

use cluster::{Context, Error, Outbox, Result, Spool, Stage, records};
use debruijn::fragment::{Text, TextRef};
use debruijn::graph::read::{Event, Format, Reader, Unitig};
use debruijn::input::shown_path;
use serde::{Deserialize, Serialize};
use timely::worker::Worker;

use super::{Footprint, Graph, Source, Tape};
use crate::monitor::Monitor;

/// The bins of a worker's spool, and the keys of the records that are bound for them.
const HEADS: usize = 0;
const BASES: usize = 1;
const COUNTS: usize = 2;
const NAMES: usize = 3;

/// The memory of the parcels, and of the bins. The budget is not known before the file is read.
const BUFFERS: usize = 256 << 10;

/// What all workers know of the file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Shape {
    /// Its path, as messages show it.
    pub name: String,
    pub k: usize,
    pub unitigs: u64,
    pub kmers: u64,
    /// Unitigs with no count, whose k-mers count 1 each.
    pub uncounted: u64,
    /// The links that it lists, and whether it should list each from both ends.
    pub links: u64,
    pub links_twice: bool,
    occurrences: u64,
}

/// A unitig without its middle.
pub(crate) struct Head<'a> {
    pub kmers: u64,
    pub sum: u64,
    /// The first k-mer and then the last, and their counts (0 unless counts are kept).
    pub ends: TextRef<'a>,
    pub counts: [u32; 2],
}

impl Shape {
    /// Counts a unitig in, and returns the sum of its counts.
    pub fn add(&mut self, unitig: &Unitig<'_>, kmer_counts: bool) -> Result<u64> {
        let kmers = unitig.len + 1 - self.k as u64;
        let sum = unitig.count_sum.unwrap_or(kmers);
        let refuse = |why: &str| Error::job(format!("{}: record {}: {why}", self.name, unitig.number + 1));
        if kmer_counts && !unitig.has_counts {
            return Err(refuse("it has no ab:Z: tag, so --kmer-counts has no counts to keep"));
        }
        let total = self.occurrences.checked_add(sum).filter(|_| sum.div_ceil(kmers) <= u32::MAX.into());
        self.occurrences = total.ok_or_else(|| refuse("its count is more than its k-mers can have"))?;
        self.unitigs += 1;
        self.kmers += kmers;
        self.uncounted += u64::from(unitig.count_sum.is_none());
        Ok(sum)
    }

    /// That of a file that has just been opened.
    pub fn of(reader: &Reader) -> Self {
        let links_twice = reader.format() == Format::Fasta;
        Self { name: shown_path(reader.path()).to_string(), k: reader.k(), links_twice, ..Self::default() }
    }
}

/// What is kept of each unitig beside its head.
#[derive(Clone, Copy)]
pub(crate) struct Keep {
    pub bases: bool,
    pub kmer_counts: bool,
    pub names: bool,
}

impl Graph {
    /// Reads the file. A ceiling that the job would not fit is refused as soon as the file's size is
    /// known, with the one that would do.
    pub fn load(
        worker: &mut Worker,
        context: &Context,
        source: &Source,
        keep: Keep,
        footprint: Footprint,
    ) -> Result<Rc<Self>> {
        let monitor = Rc::new(Monitor::new(context, &source.observer, source.start));
        monitor.phase("load", None);
        let start = monitor.now();
        let take = || source.reader.lock().unwrap_or_else(PoisonError::into_inner).take();
        let reader = (context.index() == 0).then(take).flatten();
        let spool = Rc::new(RefCell::new(Spool::write_through(context.scratch(), NAMES + 1, BUFFERS)));
        let shape = Rc::new(RefCell::new(Shape::default()));
        context.run(worker, |scope| {
            let mut stage = Stage::new(context, scope, "deal");
            let (mut outbox, unitigs) = stage.output::<cluster::Bytes>(BUFFERS);
            let bins = Rc::clone(&spool);
            let inbox = stage.input(unitigs, move |parcel| {
                let mut bins = bins.borrow_mut();
                records(parcel.bytes()).try_for_each(|record| bins.push(record.key() as usize, record.body()))
            });
            let shape = Rc::clone(&shape);
            let peers = context.peers();
            stage.run(async move {
                if let Some(reader) = reader {
                    shape.replace(deal(reader, keep, peers, &mut outbox).await?);
                }
                outbox.close().await;
                inbox.closed().await;
                Ok(())
            });
        })?;
        let shape = context.block_on(worker, context.gather("shape", &shape.take()))?.swap_remove(0);

        let processes = (context.peers() / context.threads()) as u64;
        let graph = shape.unitigs.div_ceil(processes) * footprint.spread + shape.unitigs * footprint.skewed;
        let own = source.budget(context, graph)?;
        let budget =
            context.block_on(worker, context.gather("budget", &own))?.into_iter().fold(own, Ord::min);
        monitor.span("load", start, false);
        let [heads, bases, counts, names] =
            [HEADS, BASES, COUNTS, NAMES].map(|bin| spool.borrow_mut().take(bin));
        Ok(Rc::new(Self { context: context.clone(), monitor, shape, budget, heads, bases, counts, names }))
    }

    /// Reads the head of this worker's unitig `index` from a tape of the heads.
    pub fn head<'a>(&self, heads: &'a mut Tape<'_>, index: usize) -> Result<Head<'a>> {
        let size = self.heads.len() / self.len() as u64;
        let (numbers, ends) = heads.read(index as u64 * size, size as usize)?.split_at(24);
        let [kmers, sum, counts] = bytemuck::pod_read_unaligned::<[u64; 3]>(numbers).map(u64::from_le);
        Ok(Head { kmers, sum, ends: TextRef::decode(ends), counts: [counts as u32, (counts >> 32) as u32] })
    }
}

async fn deal(mut reader: Reader, keep: Keep, peers: usize, outbox: &mut Outbox) -> Result<Shape> {
    let mut shape = Shape::of(&reader);
    let mut ends = Text::default();
    let mut end_counts = None;
    while let Some(event) = reader.next().map_err(Error::job)? {
        let to = (shape.unitigs % peers as u64) as usize;
        match event {
            // All pieces but a unitig's last are whole bytes.
            Event::Bases(bases) if keep.bases => {
                outbox.record(to, BASES as u64, |body| body.extend_from_slice(bases.bytes()));
            }
            Event::Counts(counts @ (&[first, .., last] | &[first @ last])) if keep.kmer_counts => {
                end_counts = Some((end_counts.map_or(first, |(first, _)| first), last));
                outbox.record(to, COUNTS as u64, |body| {
                    body.extend(counts.iter().flat_map(|c| c.to_le_bytes()))
                });
            }
            Event::End(unitig) => {
                let sum = shape.add(&unitig, keep.kmer_counts)?;
                let (first, last) = end_counts.take().unwrap_or_default();
                let numbers =
                    [unitig.len + 1 - shape.k as u64, sum, u64::from(first) | u64::from(last) << 32];
                ends.bases.clear();
                ends.bases.extend(unitig.first.padded(), 0..shape.k);
                ends.bases.extend(unitig.last.padded(), 0..shape.k);
                outbox.record(to, HEADS as u64, |body| {
                    body.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
                    ends.encode(body);
                });
                if keep.names {
                    outbox.record(0, NAMES as u64, |body| {
                        body.extend_from_slice(&(unitig.name.len() as u32).to_le_bytes());
                        body.extend_from_slice(unitig.name);
                    });
                }
            }
            _ => {}
        }
        outbox.keep_pace().await;
    }
    Ok(Shape { links: reader.links(), ..shape })
}
