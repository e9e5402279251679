//! What is known about each window of a batch, a bit for each strand.

use std::num::NonZeroU64;
use std::ops::Range;

/// Where a k-mer is in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hit(NonZeroU64);

impl Hit {
    /// A row that starts with a base is never row 0, so this is `None` for no row of a k-mer.
    #[inline(always)]
    pub fn new(row: u64, reverse: bool) -> Option<Self> {
        NonZeroU64::new(row << 1 | u64::from(reverse)).map(Self)
    }

    /// The row that starts with the k-mer as it is stored.
    #[inline(always)]
    pub fn row(self) -> u64 {
        self.0.get() >> 1
    }

    /// Whether the text holds the k-mer's reverse complement.
    #[inline(always)]
    pub fn is_reverse(self) -> bool {
        self.0.get() & 1 == 1
    }
}

/// 64 windows, on the forward and on the reverse strand.
#[derive(Clone, Copy, Debug)]
struct Word {
    /// The windows that may yet be found on each strand.
    open: [u64; 2],
    found: [u64; 2],
    /// The windows that a search has left for the k-mer stored just before, on each strand.
    follows: [u64; 2],
}

/// The answers about the windows of a batch, each in its *slot*.
#[derive(Debug, Default)]
pub struct Answers {
    words: Vec<Word>,
    /// The row of each window that is found, if rows are kept.
    pub(super) rows: Vec<u64>,
}

impl Answers {
    /// Whether the text holds the reverse complement of a window, or `None` if it is absent.
    #[inline]
    pub fn is_reverse(&self, slot: usize) -> Option<bool> {
        let [forward, reverse] = self.words[slot / 64].found;
        ((forward | reverse) >> (slot % 64) & 1 == 1).then_some(forward >> (slot % 64) & 1 == 0)
    }

    /// Where a window is, if it is found. Rows are kept only for an index that has a use for them.
    #[inline]
    pub fn hit(&self, slot: usize) -> Option<Hit> {
        Hit::new(*self.rows.get(slot)?, self.is_reverse(slot)?)
    }

    /// How many of some windows are found.
    pub fn count(&self, slots: Range<usize>) -> u64 {
        let found =
            |(index, mask): (usize, u64)| (self.words[index].found[0] | self.words[index].found[1]) & mask;
        masks(slots).map(|part| u64::from(found(part).count_ones())).sum()
    }

    pub(super) fn reset(&mut self, windows: usize, keep_rows: bool) {
        self.words.clear();
        self.words.resize(windows.div_ceil(64), Word { open: [!0; 2], found: [0; 2], follows: [0; 2] });
        self.rows.resize(if keep_rows { windows } else { 0 }, 0);
    }

    #[inline(always)]
    pub(super) fn set_found(&mut self, reverse: bool, slots: Range<usize>) {
        for (index, mask) in masks(slots) {
            let Word { open, found, .. } = &mut self.words[index];
            *open = [open[0] & !mask, open[1] & !mask];
            found[usize::from(reverse)] |= mask;
        }
    }

    /// Notes windows whose neighbour on the left, on their strand, is the k-mer stored just before them.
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

    /// A bit for each of 64 windows that is found, and for each that follows its neighbour.
    #[inline(always)]
    pub(super) fn found_and_following(&self, word: usize) -> [u64; 2] {
        let Word { found, follows, .. } = self.words[word];
        [found[0] | found[1], follows[0] | follows[1]]
    }

    /// Leaves the window open. One that is found on both strands counts as forward.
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

    /// The first stretch of some windows that may yet be found on a strand.
    #[inline(always)]
    pub(super) fn next_open(&self, reverse: bool, slots: Range<usize>) -> Option<Range<usize>> {
        let start = self.first(reverse, true, slots.clone())?;
        Some(start..self.first(reverse, false, start..slots.end).unwrap_or(slots.end))
    }

    /// The first of some windows that is `open` on a strand, or that is not.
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

/// The words that hold some slots, and their bits in each.
#[inline(always)]
fn masks(Range { start, end }: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (start / 64..end.div_ceil(64)).map(move |index| {
        let low = start.saturating_sub(64 * index);
        let high = (64 * index + 64).saturating_sub(end);
        (index, u64::MAX << low & u64::MAX >> high)
    })
}
