//! Sorts a bucket's super-k-mers by the counts of their `arms`, so that few need the hash table.
//!
//! - A *lone* record shares no junction, or (k−1)-mer, with any other, and is a unitig fragment as it stands. In a
//!   genome most records are lone.
//! - A junction with a rare arm has no k-mer that reaches the cut-off, and is dropped. In noisy or shallow reads most
//!   junctions are rare.

use std::ops::Range;

use super::arms::{ArmCounts, Arms, COUNTERS_A_RECORD};
use super::merge::Merged;
use super::table::Table;
use super::walk::open_end;
use super::{Histogram, Rule};
use crate::fragment::{End, Fragment};
use crate::kmer::Shape;
use crate::minimizer::place::{LANES, only_place};
use crate::minimizer::{Order, Partitioning};

/// The sieve saves time only if it keeps this many junctions of the mean super-k-mer from the hash table, which is not
/// so in very deep reads. If it keeps fewer, it is skipped until `PAUSE` more buckets have been counted.
const PAYS: usize = 2;
const PAUSE: u32 = 64;

/// The l-mers of this many super-k-mers are ranked at once, as loading a rank just after its store stalls.
const BATCH: usize = 32;

#[derive(Clone, Copy, Default)]
struct RecordSummary {
    arms: Arms,
    /// The ranks of the minimizers of the first and the last (k−1)-mer. A super-k-mer is stored with an extra base
    /// at each end, so these two (k−1)-mers may belong to the super-k-mers beside it.
    neighbours: [u32; 2],
}

/// Divides a bucket's super-k-mers into the lone ones, the rare ones, and the rest.
#[derive(Default)]
pub(super) struct Sieve<const R: usize> {
    ranker: Ranker,
    /// The memory for the counts of the arms.
    counters: Vec<u8>,
    summaries: Vec<RecordSummary>,
    /// The indices of the bucket's super-k-mers that overlap no other and have not been output yet.
    pub lone: Vec<u16>,
    others: Vec<u16>,
    /// The super-k-mers that may share a (k−1)-mer with another, and so must be counted in the hash table.
    pub shared: Vec<Merged<R>>,
    most_records: usize,
    /// The number of buckets until the sieve is tried again.
    pause: u32,
    /// How many super-k-mers recent buckets had, and how many of their junctions the sieve kept from the table.
    recent: [usize; 2],
}

/// Ranks the l-mers of records again, as the records do not store those ranks.
#[derive(Default)]
struct Ranker {
    words: Vec<u64>,
    ranks: Vec<[u32; 16]>,
}

impl Ranker {
    /// Calls `visit` with each of `indices`, the ranks of that record's l-mers in whole vectors, and their true number.
    #[inline(always)]
    fn for_each<const R: usize>(
        &mut self,
        order: &Order,
        records: &[Merged<R>],
        indices: &[u16],
        mut visit: impl FnMut(usize, &[u32], usize),
    ) {
        let Partitioning { k, l, .. } = *order.layout();
        let lmers_of = |index: u16| records[usize::from(index)].header().bases(k) + 1 - l;
        self.words.resize(BATCH * 2 * R, 0);
        self.ranks.resize(BATCH * 2 * R, [0; 16]);
        for batch in indices.chunks(BATCH) {
            let mut groups = 0;
            for &index in batch {
                for (group, word) in self.words[groups..][..2 * R - 1].iter_mut().enumerate() {
                    *word = records[usize::from(index)].word(16 * group);
                }
                groups += lmers_of(index).div_ceil(16);
            }
            let words = &self.words[..groups];
            order.ranking.ranks(|group| words[group], &mut self.ranks[..groups]);
            let mut rest = &self.ranks[..];
            for &index in batch {
                let groups;
                (groups, rest) = rest.split_at(lmers_of(index).div_ceil(16));
                visit(index.into(), groups.as_flattened(), lmers_of(index));
            }
        }
    }
}

impl<const R: usize> Sieve<R> {
    pub const RECORD_BYTES: usize =
        size_of::<RecordSummary>() + COUNTERS_A_RECORD + 4 + size_of::<Merged<R>>();

    /// Makes a sieve that takes at most about `memory` bytes.
    pub fn new(memory: usize) -> Self {
        Self { most_records: (memory / (2 * Self::RECORD_BYTES)).min(u16::MAX.into()), ..Self::default() }
    }

    /// Whether the next bucket, which has this many `records`, can be sifted and is likely to gain by that.
    pub fn takes(&mut self, order: &Order, records: usize) -> bool {
        self.pause = self.pause.saturating_sub(1);
        self.pause == 0 && records <= self.most_records && order.layout().window() >= LANES
    }

    /// Divides `records`, which must be a whole bucket, and drops junctions that surely occur under `min_count` times.
    #[inline(always)]
    pub fn sift(&mut self, order: &Order, records: &[Merged<R>], min_count: u32) {
        let mut counters = std::mem::take(&mut self.counters);
        let mut counts = ArmCounts::new(&mut counters, *order.layout(), records.len());
        let junctions = self.count_arms(order, records, &mut counts);
        let lists = self.divide(records, &counts, min_count);
        let kept = self.keep_shared(records, lists, &counts, min_count);
        self.counters = counters;
        self.recent = [self.recent[0] / 2 + records.len(), self.recent[1] / 2 + junctions - kept];
        self.pause = if self.recent[1] < PAYS * self.recent[0] { PAUSE } else { 0 };
        self.find_neighbours(order, records);
    }

    /// Counts the arms of all `records`, and returns the number of their junctions. Those records that do not tell their
    /// minimizer's place also get their neighbours.
    #[inline(always)]
    fn count_arms(&mut self, order: &Order, records: &[Merged<R>], counts: &mut ArmCounts<'_>) -> usize {
        let Self { ranker, summaries, others, .. } = self;
        summaries.resize(records.len().max(summaries.len()), RecordSummary::default());
        others.resize(records.len() + 1, 0);
        let summaries = &mut summaries[..records.len()];
        let others = &mut others[..];
        let mut junctions = 0;
        let mut unplaced = 0;
        for (index, (record, summary)) in records.iter().zip(&mut *summaries).enumerate() {
            let header = record.header();
            junctions += header.junctions();
            if header.anchor > 0 {
                summary.arms = counts.arms_of(record, header.minimizer_place());
            } else {
                others[unplaced] = index as u16;
                unplaced += 1;
            }
        }
        let window = order.layout().window();
        ranker.for_each(
            order,
            records,
            &others[..unplaced],
            #[inline(always)]
            |index, ranks, lmers| {
                let record = &records[index];
                let own = least(&ranks[record.header().left()..][..window]);
                let arms = match only_place(ranks.as_chunks().0, lmers, own) {
                    Some(place) => counts.arms_of(record, place),
                    None => counts.add_repeated(record, &ranks[..lmers], own),
                };
                summaries[index] = RecordSummary { arms, neighbours: neighbours(&ranks[..lmers], window) };
            },
        );
        summaries.iter().for_each(|summary| counts.add(&summary.arms));
        junctions
    }

    /// Lists the lone records, and those that share a frequent arm. Returns where the latter lie in `self.others`.
    #[inline(always)]
    fn divide(&mut self, records: &[Merged<R>], counts: &ArmCounts<'_>, min_count: u32) -> [Range<usize>; 2] {
        self.lone.resize(records.len() + 1, 0);
        let lone = &mut self.lone[..=records.len()];
        let others = &mut self.others[..=records.len()];
        // Records that were seen more than once go first. They have few errors, so the table then holds the junctions of
        // a unitig side by side.
        let [mut lone_len, mut repeated, mut single] = [0, 0, records.len()];
        for (index, (record, RecordSummary { arms, .. })) in records.iter().zip(&self.summaries).enumerate() {
            let [left, right] = counts.are_frequent(arms, min_count);
            let is_lone = counts.are_lone(arms);
            let is_shared = !is_lone & (left | right);
            let is_first = record.count > 1;
            lone[lone_len] = index as u16;
            others[repeated] = index as u16;
            others[single] = index as u16;
            lone_len += usize::from(is_lone & left);
            repeated += usize::from(is_shared & is_first);
            single -= usize::from(is_shared & !is_first);
        }
        self.lone.truncate(lone_len);
        [0..repeated, single + 1..records.len() + 1]
    }

    /// Fills `self.shared` with the frequent junctions of the records in `lists`, and returns their number.
    #[inline(always)]
    fn keep_shared(
        &mut self,
        records: &[Merged<R>],
        lists: [Range<usize>; 2],
        counts: &ArmCounts<'_>,
        min_count: u32,
    ) -> usize {
        let most = lists[0].len() + lists[1].len();
        self.shared.resize(self.shared.len().max(most), Merged::EMPTY);
        let shared = &mut self.shared[..most];
        let summaries = &self.summaries[..records.len()];
        let mut len = 0;
        let mut junctions = 0;
        for list in lists {
            for index in self.others[list].iter().map(|&index| usize::from(index)) {
                let record = &records[index];
                if min_count == 1 {
                    shared[len] = *record;
                    junctions += record.header().junctions();
                    len += 1;
                } else {
                    let kept = counts.frequent_junctions(record, &summaries[index].arms, min_count);
                    let kept = kept.start..kept.end.max(kept.start);
                    junctions += kept.end - kept.start;
                    shared[len] = record.trimmed(kept.clone());
                    len += usize::from(!kept.is_empty());
                }
            }
        }
        self.shared.truncate(len);
        junctions
    }

    /// Finds the neighbours of those lone records that have none yet.
    #[inline(always)]
    fn find_neighbours(&mut self, order: &Order, records: &[Merged<R>]) {
        let Self { ranker, summaries, lone, others, .. } = self;
        let window = order.layout().window();
        others.clear();
        others.extend(lone.iter().filter(|&&index| records[usize::from(index)].header().anchor > 0));
        ranker.for_each(
            order,
            records,
            others,
            #[inline(always)]
            |index, ranks, lmers| summaries[index].neighbours = neighbours(&ranks[..lmers], window),
        );
    }

    /// Adds to `histogram` the k-mers of those `records` that were found to overlap no other record.
    pub fn add_to(&self, histogram: &mut Histogram, records: &[Merged<R>]) {
        for record in self.lone.iter().map(|&index| &records[usize::from(index)]) {
            histogram.add(record.count, record.header().kmer_ends());
        }
    }

    /// Puts in `fragment` the next super-k-mer that overlaps no other and that `is_kept` accepts, or returns false.
    #[inline(always)]
    pub fn next_fragment<const W: usize>(
        &mut self,
        order: &Order,
        partition: usize,
        Table { shape, rule, .. }: &Table<W>,
        records: &[Merged<R>],
        is_kept: impl Fn(&Merged<R>) -> bool,
        fragment: &mut Fragment,
    ) -> bool {
        while let Some(index) = self.lone.pop().map(usize::from) {
            let record = &records[index];
            if is_kept(record) {
                let [before, after] = self.summaries[index].neighbours;
                let partitions =
                    [partition.max(order.partition(before)), partition.max(order.partition(after))];
                spell(*shape, rule, record, partitions, fragment);
                return true;
            }
        }
        false
    }
}

/// Copies a super-k-mer that overlaps no other into `fragment`, as part of a unitig. `partitions` has, for each end,
/// the minimizer partition in which the end will be joined to the unitig's next part.
#[inline(always)]
fn spell<const W: usize, const R: usize>(
    shape: Shape<W>,
    rule: &Rule,
    record: &Merged<R>,
    partitions: [usize; 2],
    fragment: &mut Fragment,
) {
    let header = record.header();
    let len = header.bases(shape.len + 1);
    let junction = |start: usize| shape.strands(std::array::from_fn(|i| record.word(start + 32 * i)));
    fragment.clear();
    fragment.ends = [End::CLOSED; 2];
    if header.left() == 1 {
        let first = junction(1).flipped();
        let base = record.word(0) as u8 & 3 ^ 3;
        fragment.ends[0] = open_end(partitions[0], &first, &shape.roll(&first, base), base);
    }
    if header.right() == 1 {
        let last = junction(len - 1 - shape.len);
        let base = record.word(len - 1) as u8 & 3;
        fragment.ends[1] = open_end(partitions[1], &last, &shape.roll(&last, base), base);
    }
    let kmers = len - shape.len;
    let owned =
        kmers + usize::from(fragment.ends[0].owns_kmer()) + usize::from(fragment.ends[1].owns_kmer()) - 2;
    fragment.sum = u64::from(record.count) * owned as u64;
    fragment.text.bases.set_words::<R>(std::array::from_fn(|i| record.word(32 * i)), len);
    if rule.kmer_counts {
        fragment.text.counts.resize(kmers, record.count);
    }
}

/// The minimum of `ranks`, which must have at least [`LANES`] elements.
#[inline(always)]
fn least(ranks: &[u32]) -> u32 {
    let mut least = ranks.last_chunk().copied().unwrap_or([u32::MAX; LANES]);
    for vector in ranks.as_chunks::<LANES>().0 {
        least = std::array::from_fn(|lane| least[lane].min(vector[lane]));
        // This keeps the compiler from vectorizing the outer loop, which would need slow gather instructions.
        std::hint::black_box(());
    }
    least.into_iter().fold(u32::MAX, u32::min)
}

/// The least of the first `window` of a record's `ranks`, and the least of its last `window`.
#[inline(always)]
fn neighbours(ranks: &[u32], window: usize) -> [u32; 2] {
    [least(&ranks[..window]), least(&ranks[ranks.len() - window..])]
}
