//! The results of looking up a batch of k-mers (*windows*) in the index, with a bit for each k-mer and strand.

use std::num::NonZeroU64;
use std::ops::Range;

/// A k-mer found in the FM-index: its BWT row, and the strand on which it is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hit(NonZeroU64);

impl Hit {
    /// The hit at BWT row `row`. Returns `None` only for row 0 on the forward strand, where no k-mer can start.
    #[inline(always)]
    pub fn new(row: u64, reverse: bool) -> Option<Self> {
        NonZeroU64::new(row << 1 | u64::from(reverse)).map(Self)
    }

    /// The BWT row whose suffix starts with the k-mer, on the strand on which the k-mer is stored.
    #[inline(always)]
    pub fn row(self) -> u64 {
        self.0.get() >> 1
    }

    /// Whether the index stores the reverse complement of the queried k-mer.
    #[inline(always)]
    pub fn is_reverse(self) -> bool {
        self.0.get() & 1 == 1
    }
}

/// The search state of 64 queried k-mers, one bit each. Each pair is for the forward and the reverse strand.
#[derive(Clone, Copy, Debug)]
struct AnswerBits {
    /// For the forward and the reverse strand, a bit for each of 64 query k-mers that is not yet found or ruled out.
    open: [u64; 2],
    found: [u64; 2],
    /// For each strand, a bit for each query k-mer, set if one search matched both it and the base that precedes it.
    follows: [u64; 2],
}

/// The results for a batch of queried k-mers. A k-mer's *slot* is its number within the batch.
#[derive(Debug, Default)]
pub struct Answers {
    words: Vec<AnswerBits>,
    /// The BWT row of each k-mer that was found. It is empty if rows are not kept.
    pub(super) rows: Vec<u64>,
}

impl Answers {
    /// Whether k-mer number `slot` of the batch is stored as its reverse complement, or `None` if it is absent.
    #[inline]
    pub fn is_reverse(&self, slot: usize) -> Option<bool> {
        let [forward, reverse] = self.words[slot / 64].found;
        ((forward | reverse) >> (slot % 64) & 1 == 1).then_some(forward >> (slot % 64) & 1 == 0)
    }

    /// The BWT row and strand of the batch's k-mer number `slot`. `None` if it is absent or rows were not asked for.
    #[inline]
    pub fn hit(&self, slot: usize) -> Option<Hit> {
        Hit::new(*self.rows.get(slot)?, self.is_reverse(slot)?)
    }

    /// How many of the batch's k-mers with numbers in `slots` were found in the index.
    pub fn count(&self, slots: Range<usize>) -> u64 {
        let found =
            |(index, mask): (usize, u64)| (self.words[index].found[0] | self.words[index].found[1]) & mask;
        masks(slots).map(|part| u64::from(found(part).count_ones())).sum()
    }

    pub(super) fn reset(&mut self, windows: usize, keep_rows: bool) {
        self.words.clear();
        self.words.resize(windows.div_ceil(64), AnswerBits { open: [!0; 2], found: [0; 2], follows: [0; 2] });
        self.rows.resize(if keep_rows { windows } else { 0 }, 0);
    }

    #[inline(always)]
    pub(super) fn set_found(&mut self, reverse: bool, slots: Range<usize>) {
        for (index, mask) in masks(slots) {
            let AnswerBits { open, found, .. } = &mut self.words[index];
            *open = [open[0] & !mask, open[1] & !mask];
            found[usize::from(reverse)] |= mask;
        }
    }

    /// Notes that the index matched each query k-mer numbered in `slots` together with the base that precedes it.
    #[inline(always)]
    pub(super) fn set_following(&mut self, reverse: bool, slots: Range<usize>) {
        for (index, mask) in masks(slots) {
            self.words[index].follows[usize::from(reverse)] |= mask;
        }
    }

    #[inline(always)]
    pub(super) fn follows(&self, reverse: bool, slot: usize) -> bool {
        self.words[slot / 64].follows[usize::from(reverse)] >> (slot % 64) & 1 == 1
    }

    /// Two masks of the 64 query k-mers from `64 * word` on. The first has the k-mers that are in the index. The second
    /// has those for which one backward search matched both the k-mer and the query base before it.
    #[inline(always)]
    pub(super) fn found_and_following(&self, word: usize) -> [u64; 2] {
        let AnswerBits { found, follows, .. } = self.words[word];
        [found[0] | found[1], follows[0] | follows[1]]
    }

    /// If `is_found`, marks query k-mer `slot` as found on one strand, but does not remove it from the k-mers that
    /// still need a search. A k-mer that is found on both strands is reported as forward.
    #[inline(always)]
    pub(super) fn set_found_if(&mut self, is_found: bool, reverse: bool, slot: usize) {
        self.words[slot / 64].found[usize::from(reverse)] |= u64::from(is_found) << (slot % 64);
    }

    #[inline(always)]
    pub(super) fn set_missed(&mut self, reverse: bool, slots: Range<usize>) {
        for (index, mask) in masks(slots) {
            self.words[index].open[usize::from(reverse)] &= !mask;
        }
    }

    /// The first range of query k-mers, among those numbered `slots`, that still need an index search on this strand.
    #[inline(always)]
    pub(super) fn next_open(&self, reverse: bool, slots: Range<usize>) -> Option<Range<usize>> {
        let start = self.first(reverse, true, slots.clone())?;
        Some(start..self.first(reverse, false, start..slots.end).unwrap_or(slots.end))
    }

    /// The first query k-mer in `slots` that still needs a search on the given strand (if `open`), or that does not.
    #[inline(always)]
    fn first(&self, reverse: bool, open: bool, slots: Range<usize>) -> Option<usize> {
        for (index, mask) in masks(slots) {
            let bits =
                (self.words[index].open[usize::from(reverse)] ^ u64::from(!open).wrapping_neg()) & mask;
            if bits != 0 {
                return Some(64 * index + bits.trailing_zeros() as usize);
            }
        }
        None
    }
}

/// For a range of bit positions, the index of each 64-bit word that it touches and the mask of its bits in that word.
#[inline(always)]
fn masks(Range { start, end }: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (start / 64..end.div_ceil(64)).map(move |index| {
        let low = start.saturating_sub(64 * index);
        let high = (64 * index + 64).saturating_sub(end);
        (index, u64::MAX << low & u64::MAX >> high)
    })
}
