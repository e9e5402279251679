//! Finds the super-k-mers that share no junction, or (k−1)-mer, with any other. Each is already a unitig fragment.
//!
//! In a genome most super-k-mers are such, and need no hash table. A junction has at least half of the bases outside
//! its minimizer on one side. So two records can share a junction only if they share an *arm*: the minimizer and that
//! many bases to one side, read outwards. A record is *lone* if its minimizer occurs in it once, and neither of its
//! arms occurs again in the bucket. Arms are compared by a hash, so a few lone records are missed.

use std::hint::select_unpredictable;

use super::merge::Merged;
use super::table::Table;
use super::walk::open_end;
use super::{Histogram, Rule};
use crate::fragment::{End, Fragment};
use crate::kmer::{GOLDEN, Shape};
use crate::minimizer::{Order, Partitioning};
use crate::packed::{mask, reverse_complement_word};
use crate::superkmer::FORCED;

/// The number of `u32`s in a SIMD vector. The minimizer search needs at least this many candidates in each (k−1)-mer.
pub(super) const LANES: usize = 8;

/// Minimizer candidates are hashed for this many super-k-mers at once, as loading a hash just after its store stalls.
const BATCH: usize = 32;

/// The size, in words per super-k-mer, of the hashed bit table that tells if two super-k-mers may share a (k − 1)-mer.
/// A larger table overflows the CPU cache, and a smaller one has more collisions.
const MARK_WORDS: usize = 6;

#[derive(Clone, Copy, Default)]
struct RecordSummary {
    /// Two hashes, as bit table positions: the super-k-mer's minimizer with the bases to its left, and to its right.
    arms: [u32; 2],
    /// The sort keys of the minimizers of the first and the last (k−1)-mer. A super-k-mer is stored with an extra base
    /// at each end, so these two (k−1)-mers may belong to the super-k-mers beside it.
    neighbours: [u32; 2],
}

/// Divides a bucket's super-k-mers into the *lone* ones, which share no (k−1)-mer with another, and the rest.
#[derive(Default)]
pub(super) struct Sieve<const R: usize> {
    words: Vec<u64>,
    ranks: Vec<[u32; 16]>,
    summaries: Vec<RecordSummary>,
    /// A bit table, indexed by a hash of a minimizer and the bases on one side of it. In each word, the 16 low bits
    /// mean seen, and the 16 high bits mean seen twice.
    marks: Vec<u32>,
    /// The indices of the bucket's super-k-mers that overlap no other and have not been output yet.
    pub lone: Vec<u16>,
    others: Vec<u16>,
    /// The super-k-mers that may share a (k−1)-mer with another, and so must be counted in the hash table.
    pub shared: Vec<Merged<R>>,
}

impl<const R: usize> Sieve<R> {
    pub const RECORD_BYTES: usize = size_of::<RecordSummary>() + 4 * MARK_WORDS + 4 + size_of::<Merged<R>>();

    /// Divides `records`, which must be a whole bucket, into the super-k-mers that overlap no other and the rest.
    #[inline(always)]
    pub fn sift(&mut self, order: &Order, records: &[Merged<R>]) {
        self.summaries.clear();
        self.marks.clear();
        self.marks.resize(MARK_WORDS * records.len() + 1, 0);
        // Bit 16 of `marks[0]` says that hash value 0 was seen twice. A super-k-mer that has two copies of its
        // minimizer may repeat a (k−1)-mer, so it is given hash value 0, and is always treated as overlapping.
        self.marks[0] = 1 << 16;
        for batch in records.chunks(BATCH) {
            self.rank(order, batch);
            self.mark(order.layout(), batch);
        }
        self.lone.resize(records.len() + 1, 0);
        self.others.resize(records.len() + 1, 0);
        let is_repeated = |arm: u32| self.marks[arm as usize / 16] >> (16 + arm % 16) & 1;
        let mut others = 0;
        for (index, RecordSummary { arms, .. }) in self.summaries.iter().enumerate() {
            self.lone[index - others] = index as u16;
            self.others[others] = index as u16;
            others += (is_repeated(arms[0]) | is_repeated(arms[1])) as usize;
        }
        self.lone.truncate(records.len() - others);
        self.shared.clear();
        self.shared.extend(self.others[..others].iter().map(|&index| records[usize::from(index)]));
    }

    /// Puts the sort keys of all l-mers of `batch` in `self.ranks`, padding each super-k-mer's to a multiple of 16.
    #[inline(always)]
    fn rank(&mut self, order: &Order, batch: &[Merged<R>]) {
        let Partitioning { k, l, .. } = *order.layout();
        self.words.resize(BATCH * 2 * R, 0);
        self.ranks.resize(BATCH * 2 * R, [0; 16]);
        let mut groups = 0;
        for record in batch {
            for (group, word) in self.words[groups..][..2 * R - 1].iter_mut().enumerate() {
                *word = record.word(16 * group);
            }
            groups += (record.header().bases(k) + 1 - l).div_ceil(16);
        }
        let words = &self.words[..groups];
        order.ranking.ranks(|group| words[group], &mut self.ranks[..groups]);
    }

    /// Hashes each super-k-mer's minimizer with its flanking bases, to find overlaps. Call `rank` on `batch` first.
    #[inline(always)]
    fn mark(&mut self, layout: &Partitioning, batch: &[Merged<R>]) {
        let window = layout.window();
        let mut rest = &self.ranks[..];
        for record in batch {
            let header = record.header();
            let lmers = header.bases(layout.k) + 1 - layout.l;
            let groups;
            (groups, rest) = rest.split_at(lmers.div_ceil(16));
            let ranks = &groups.as_flattened()[..lmers];
            let own = least(&ranks[header.left()..][..window]);
            let neighbours = [least(&ranks[..window]), least(&ranks[lmers - window..])];
            let arms = match only_place(groups, lmers, own) {
                Some(place) => mark_arms(&mut self.marks, layout, record, place),
                None => mark_all_arms(&mut self.marks, layout, record, ranks, own),
            };
            self.summaries.push(RecordSummary { arms, neighbours });
        }
    }

    /// Adds to `histogram` the k-mers of those `records` that were found to overlap no other record.
    pub fn add_to(&self, histogram: &mut Histogram, records: &[Merged<R>]) {
        for record in self.lone.iter().map(|&index| &records[usize::from(index)]) {
            let header = record.header();
            histogram.add(record.count, (2 * header.junctions() - 2 + header.left() + header.right()) as u64);
        }
    }

    /// Puts in `fragment` the next super-k-mer that overlaps no other and is abundant enough, or returns false.
    #[inline(always)]
    pub fn next_fragment<const W: usize>(
        &mut self,
        order: &Order,
        partition: usize,
        Table { shape, rule, .. }: &Table<W>,
        records: &[Merged<R>],
        fragment: &mut Fragment,
    ) -> bool {
        while let Some(index) = self.lone.pop().map(usize::from) {
            let record = &records[index];
            if record.header().flags & FORCED != 0
                || (rule.min_count..=rule.max_count).contains(&record.count)
            {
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

/// The position of `rank` among the first `lmers` values of `groups`, or `None` if it occurs there more than once.
#[inline(always)]
fn only_place(groups: &[[u32; 16]], lmers: usize, rank: u32) -> Option<usize> {
    const ONE: u32 = 1 << 16;
    // Each match adds its position to the low 16 bits of a sum, and 1 to the count of matches in the high bits.
    let mut sums = [0; LANES];
    let mut places: [i32; LANES] = std::array::from_fn(|lane| lane as i32);
    for vector in groups.as_flattened().as_chunks::<LANES>().0 {
        sums = std::array::from_fn(|lane| {
            let is_match = (vector[lane] == rank) & (places[lane] < lmers as i32);
            sums[lane] + (0u32.wrapping_sub(is_match.into()) & (ONE | places[lane] as u32))
        });
        places = std::array::from_fn(|lane| places[lane] + LANES as i32);
        std::hint::black_box(());
    }
    let sum: u32 = sums.into_iter().sum();
    (sum < 2 * ONE).then_some((sum % ONE) as usize)
}

/// Hashes the minimizer at `place` once with its left flanking bases and once with its right ones, sets those two bits
/// in `marks`, and returns their positions. If one flank runs off `record`, the other's position is returned twice.
#[inline(always)]
fn mark_arms<const R: usize>(
    marks: &mut [u32],
    layout: &Partitioning,
    record: &Merged<R>,
    place: usize,
) -> [u32; 2] {
    // Minimizer and flank must fit one word. A shorter flank still finds all super-k-mers that share a (k−1)-mer.
    let flank = (layout.window() / 2).min(32 - layout.l);
    let span = layout.l + flank;
    let has_left = place >= flank;
    let has_right = place + span <= record.header().bases(layout.k);
    let left = reverse_complement_word(record.word(place.saturating_sub(flank))) >> (64 - 2 * span);
    let right = record.word(place) & mask(span);
    let mut mark = |arm: u64, is_there: bool| {
        let mark = (((arm.wrapping_mul(GOLDEN) >> 32) * (16 * marks.len()) as u64) >> 32) as u32;
        let word = &mut marks[mark as usize / 16];
        let bit = u32::from(is_there) << (mark % 16);
        *word |= bit | (*word & bit) << 16;
        mark
    };
    let left = mark(left, has_left);
    let right = mark(right, has_right);
    [select_unpredictable(has_left, left, right), select_unpredictable(has_right, right, left)]
}

/// Hashes every copy of a super-k-mer's repeated minimizer, with its flanking bases, into the bit table `marks`.
#[cold]
fn mark_all_arms<const R: usize>(
    marks: &mut [u32],
    layout: &Partitioning,
    record: &Merged<R>,
    ranks: &[u32],
    own: u32,
) -> [u32; 2] {
    for place in (0..ranks.len()).filter(|&place| ranks[place] == own) {
        mark_arms(marks, layout, record, place);
    }
    [0; 2]
}
