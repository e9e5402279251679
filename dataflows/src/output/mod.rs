//! From unitigs in any order, on any workers, to the one file that their graph has.
//!
//! Unitigs are binned by ranges of a fixed hash of their first k-mer, and the bins are dealt round
//! the workers. So ids come from a prefix sum over the bins (`number`), ends meet at the owner of
//! their junction (`link`), and all workers format bins (`format`) for worker 0 to `write` in turn.

mod format;
mod link;
mod number;
mod write;

use std::cell::RefCell;
use std::io::Write;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use cluster::{Budget, Context, Record, Records, Result, Spool};
use debruijn::format::Style;
use debruijn::fragment::Unitig;
use serde::{Deserialize, Serialize};
use timely::worker::Worker;

use crate::monitor::Monitor;
use crate::unitigs::{Binning, Pieces, UnitigRecord, Unitigs};

/// Where worker 0 writes the file.
pub type Writer = Arc<Mutex<dyn Write + Send>>;

/// Hundredths of a worker's budget. The first holds while unitigs come in. The rest hold only after.
const SORTER: usize = 36;
const LATER_BINS: usize = 12;
const WINDOW: usize = 4;

/// The first byte of a record's body, in a bin of unitigs.
const UNITIG: u8 = 0;
const LINKS: u8 = 1;

/// One worker's part in writing a graph.
struct GraphOutput {
    pieces: Rc<Pieces>,
    unitigs: RefCell<Spool<UnitigRecord>>,
    counts: Vec<u64>,
    totals: RefCell<Totals>,
    binning: Binning,
    context: Context,
    monitor: Rc<Monitor>,
    style: Style,
    budget: Budget,
}

/// The size of a graph, or of one worker's part of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Totals {
    /// Records.
    pub unitigs: u64,
    /// Distinct k-mers.
    pub kmers: u64,
    /// Bases in all records.
    pub bases: u64,
    /// Links, each counted once.
    pub links: u64,
    /// The sum of the k-mers' counts.
    pub occurrences: u64,
    /// The longest record, in bases.
    pub longest: u64,
    /// Entry `i` is the number of records of at least 2^i and below 2^(i+1) bases.
    pub lengths: Vec<u64>,
}

impl Totals {
    /// Adds another part of the graph.
    pub fn merge(&mut self, other: &Self) {
        self.unitigs += other.unitigs;
        self.kmers += other.kmers;
        self.bases += other.bases;
        self.links += other.links;
        self.occurrences = self.occurrences.saturating_add(other.occurrences);
        self.longest = self.longest.max(other.longest);
        self.lengths.resize(self.lengths.len().max(other.lengths.len()), 0);
        self.lengths.iter_mut().zip(&other.lengths).for_each(|(ours, theirs)| *ours += theirs);
    }

    /// Adds a record.
    pub fn add(&mut self, k: usize, head: &debruijn::format::Head<'_>) {
        self.unitigs += 1;
        self.kmers += head.len + 1 - k as u64;
        self.bases += head.len;
        self.links += head.distinct_links().count() as u64;
        self.occurrences = self.occurrences.saturating_add(head.sum);
        self.longest = self.longest.max(head.len);
        let class = head.len.ilog2() as usize;
        self.lengths.resize(self.lengths.len().max(class + 1), 0);
        self.lengths[class] += 1;
    }
}

/// Writes a graph, and returns the size of this worker's part. Only worker 0 needs a `writer`.
#[expect(clippy::too_many_arguments)]
pub fn write(
    worker: &mut Worker,
    context: &Context,
    monitor: &Rc<Monitor>,
    unitigs: Unitigs,
    style: Style,
    links: bool,
    budget: Budget,
    writer: Option<Writer>,
) -> Result<Totals> {
    let output = Rc::new(GraphOutput {
        pieces: unitigs.pieces,
        unitigs: RefCell::new(unitigs.bins),
        counts: unitigs.counts,
        totals: RefCell::default(),
        binning: Binning::new(context.peers()),
        context: context.clone(),
        monitor: Rc::clone(monitor),
        style,
        budget,
    });
    context.run(worker, |scope| {
        let (ends, numbered) = number::number(&output, scope, links);
        let text = format::format(&output, link::link(&output, ends), numbered);
        write::write(&output, text, writer);
    })?;
    Ok(output.totals.take())
}

impl GraphOutput {
    fn bins(&self) -> usize {
        self.binning.bins
    }

    #[inline]
    fn place(&self, key: u64) -> (usize, usize) {
        self.binning.place(key)
    }

    fn later_bins(&self) -> Rc<RefCell<Spool>> {
        Rc::new(RefCell::new(Spool::new(
            self.context.scratch(),
            self.bins(),
            self.budget.percent(LATER_BINS),
        )))
    }

    /// Takes parcels of keyed records into this worker's bins of `spool`.
    fn binner(
        self: &Rc<Self>,
        spool: &Rc<RefCell<Spool>>,
    ) -> impl FnMut(Records<'_, cluster::Bytes>) -> Result<()> + use<> {
        let this = Rc::clone(self);
        let spool = Rc::clone(spool);
        move |parcel| {
            let mut spool = spool.borrow_mut();
            cluster::records(parcel.bytes())
                .try_for_each(|record| spool.push(this.place(record.key()).1, record.bytes()))
        }
    }
}

/// Fills `group` with the next records that share a key. Returns false if there are none.
fn next_group<'a, R>(
    sorted: &mut std::iter::Peekable<impl Iterator<Item = Record<'a, R>>>,
    group: &mut Vec<Record<'a, R>>,
) -> bool {
    group.clear();
    group.extend(sorted.next());
    while let Some(record) = sorted.next_if(|record| record.key() == group[0].key()) {
        group.push(record);
    }
    !group.is_empty()
}

/// Puts a group's unitigs first, in the order of their ids, and returns how many there are.
fn unitigs_first(group: &mut [Record<'_>], k: usize) -> usize {
    group.sort_unstable_by_key(|record| record.body()[0]);
    let unitigs = group.partition_point(|record| record.body()[0] == UNITIG);
    group[..unitigs].sort_unstable_by(|a, b| unitig(*a).cmp_first_kmers(&unitig(*b), k));
    unitigs
}

fn unitig(record: Record<'_>) -> Unitig<'_> {
    Unitig::decode(&record.body()[1..])
}

/// The 64-bit numbers that fill `bytes`.
fn words(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word))
}
