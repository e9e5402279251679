//! From unitigs in any order, on any workers, to the one file that their graph has.
//!
//! Unitigs are binned by ranges of a fixed hash of their first k-mer, and the bins are dealt round
//! the workers. So ids come from a prefix sum over the bins (`number`), ends meet at the owner of
//! their junction (`link`), and all workers format bins (`format`) for worker 0 to `write` in turn.

mod format;
mod link;
mod number;
mod pieces;
mod write;

use std::cell::RefCell;
use std::io::Write;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use cluster::{Budget, Context, Flow, Outbox, Record, Result, Spool, range_of};
use debruijn::format::Style;
use debruijn::fragment::{End, Fragment, Lane, Rotation, TextRef, Unitig};
use serde::{Deserialize, Serialize};

pub use self::pieces::{Pieces, Spelling};
use crate::monitor::Monitor;

/// Where worker 0 writes the file.
pub type Writer = Arc<Mutex<dyn Write + Send>>;

/// Hundredths of a worker's budget. The first holds while unitigs come in. The rest hold only after.
pub const UNITIG_BINS: usize = 12;
const SORTER: usize = 36;
const LATER_BINS: usize = 12;
const WINDOW: usize = 4;

/// The first byte of a record's body, in a bin of unitigs.
const UNITIG: u8 = 0;
const LINKS: u8 = 1;

/// One worker's part in writing a graph.
pub struct GraphOutput {
    /// Where long unitigs keep their middles.
    pub pieces: Pieces,
    /// This worker's bins of unitigs.
    pub unitigs: RefCell<Spool>,
    /// How many unitigs each of them has.
    pub counts: RefCell<Vec<u64>>,
    /// What this worker has written.
    pub totals: RefCell<Totals>,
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

impl GraphOutput {
    /// Gets ready for unitigs. `budget` is the least that any worker has.
    pub fn new(context: &Context, monitor: &Rc<Monitor>, style: Style, budget: Budget) -> Rc<Self> {
        // More bins are sorted without a split, and formatted further ahead of the writer. Fewer
        // have larger buffers.
        let bins = 128usize.div_ceil(context.peers()).max(8);
        Rc::new(Self {
            pieces: Pieces::new(context, style.k, budget),
            unitigs: RefCell::new(Spool::new(context.scratch(), bins, budget.percent(UNITIG_BINS))),
            counts: RefCell::new(vec![0; bins]),
            totals: RefCell::default(),
            context: context.clone(),
            monitor: Rc::clone(monitor),
            style,
            budget,
        })
    }

    /// Adds the operators that write the unitigs of `flow`, which [`finish`](Self::finish) sent.
    /// Only worker 0 needs a `writer`.
    pub fn write(self: &Rc<Self>, flow: Flow<'_>, links: bool, writer: Option<Writer>) {
        let (ends, numbered) = number::number(self, flow, links);
        let text = format::format(self, link::link(self, ends), numbered);
        write::write(self, text, writer);
    }

    /// Puts a fragment with no open end in its normal form, and sends it to its bin.
    pub async fn finish(
        &self,
        unitig: &mut Fragment,
        spare: &mut Vec<u8>,
        outbox: &mut Outbox,
    ) -> Result<()> {
        if unitig.ends[0] == End::CYCLE {
            Box::pin(self.rotate(unitig, spare)).await?;
        } else {
            unitig.orient(self.style.k, spare);
        }
        self.pieces.shorten(&mut unitig.text)?;
        self.send(unitig, outbox);
        Ok(())
    }

    /// Sends a unitig that is in normal form, and short or shortened, to its bin.
    #[inline]
    pub fn send(&self, unitig: &Fragment, outbox: &mut Outbox) {
        let key = unitig.order_key(self.style.k);
        outbox.record(self.place(key).0, key, |body| {
            body.push(UNITIG);
            unitig.encode_unitig(body);
        });
    }

    async fn rotate(&self, cycle: &mut Fragment, encoded: &mut Vec<u8>) -> Result<()> {
        encoded.clear();
        cycle.text.encode(encoded);
        let text = TextRef::decode(encoded);
        let mut rotation = Rotation::new(self.style.k);
        let mut letters = Vec::new();
        let mut spelling = self.pieces.spell(text, Lane::Bases);
        while spelling.next(|stretch| stretch.letters(&mut letters)).await? {
            rotation.feed(&letters);
            letters.clear();
            self.context.yield_if_due().await;
        }
        rotation.apply(text, || self.pieces.store(encoded), &mut cycle.text)
    }

    /// The number of bins that each worker has.
    fn bins(&self) -> usize {
        self.counts.borrow().len()
    }

    /// The worker whose bin holds `key`, and which of its bins that is.
    #[inline]
    fn place(&self, key: u64) -> (usize, usize) {
        let peers = self.context.peers() as u32;
        let bin = range_of(key, self.bins() * peers as usize) as u32;
        ((bin % peers) as usize, (bin / peers) as usize)
    }

    fn later_bins(&self) -> Rc<RefCell<Spool>> {
        Rc::new(RefCell::new(Spool::new(
            self.context.scratch(),
            self.bins(),
            self.budget.percent(LATER_BINS),
        )))
    }

    /// Takes parcels of keyed records into this worker's bins of `spool`.
    fn binner(self: &Rc<Self>, spool: &Rc<RefCell<Spool>>) -> impl FnMut(&[u8]) -> Result<()> + use<> {
        let this = Rc::clone(self);
        let spool = Rc::clone(spool);
        move |parcel| {
            let mut spool = spool.borrow_mut();
            cluster::records(parcel)
                .try_for_each(|record| spool.push(this.place(record.key()).1, record.bytes()))
        }
    }
}

/// Fills `group` with the next records that share a key. Returns false if there are none.
fn next_group<'a>(
    sorted: &mut std::iter::Peekable<impl Iterator<Item = Record<'a>>>,
    group: &mut Vec<Record<'a>>,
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
