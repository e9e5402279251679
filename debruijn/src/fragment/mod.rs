//! Fragments: the parts of unitigs that single buckets produce, which are glued into whole unitigs.
//!
//! Compaction leaves each end of a fragment closed, or open at a k-mer that reaches into another bucket. Exactly two
//! ends are open at such a k-mer. Both have the same key, so they reach the same worker, which glues them. A fragment
//! with no open end is a unitig, and is put in its normal form.
//!
//! From the high bits down, an open `End` holds the minimizer partition in which it is glued (16 bits), the hash of
//! its k-mer (31 bits), and whether this fragment's sum of counts includes that k-mer (1 bit).

mod glue;
mod normal;
mod spell;
#[cfg(test)]
pub(crate) mod tests;
mod text;
mod waiting;

pub use glue::Matcher;
pub use normal::{Rotation, Unitig};
pub use spell::{Speller, Stretch};
pub use text::{Address, Lane, Text, TextRef};
pub use waiting::peek;

/// One end of a partial unitig. Either the unitig stops there, or it continues in a part that has the same end k-mer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End(u64);

impl End {
    /// The number of bits that are kept of the hash of the k-mer at which two parts of a unitig are joined.
    pub const HASH_BITS: u32 = 31;
    /// An end at which the unitig stops, so that nothing will be joined there.
    pub const CLOSED: Self = Self((1 << 48) - 1);
    /// Marks both ends of a circular unitig, whose last k − 1 bases repeat its first k − 1.
    pub const CYCLE: Self = Self((1 << 48) - 2);

    /// An end of a partial unitig, to be joined in minimizer partition `partition` (below 2¹⁶ − 1) to the part that
    /// shares its k-mer. `hash` is that k-mer's hash, of which only the high 31 bits are kept.
    #[inline(always)]
    pub fn open(partition: usize, hash: u64, owns_kmer: bool) -> Self {
        Self((partition as u64) << 32 | hash >> 33 << 1 | u64::from(owns_kmer))
    }

    /// Whether the unitig continues past this end, in another part that is still to be joined to it.
    #[inline]
    pub fn is_open(self) -> bool {
        self.0 < Self::CYCLE.0
    }

    /// Whether the end k-mer's count is summed in this part of the unitig, and not in the other part that shares it.
    #[inline]
    pub fn owns_kmer(self) -> bool {
        (self.0 & 1 == 1) | !self.is_open()
    }

    /// A value that is equal for the ends at which two parts of a unitig meet. Ends with lower values are joined first.
    #[inline]
    pub fn key(self) -> u64 {
        self.0 >> 1
    }

    /// The number of the minimizer partition in which this end of a partial unitig is joined to the next part.
    #[inline]
    pub fn partition(self) -> usize {
        (self.0 >> 32) as usize
    }

    /// The hash of the k-mer at this end, which has [`HASH_BITS`](Self::HASH_BITS) bits.
    #[inline]
    pub fn hash(self) -> u32 {
        self.0 as u32 >> 1
    }
}

/// A part of a unitig, or a whole unitig, in a form that can be changed.
#[derive(Debug)]
pub struct Fragment {
    /// For the start (index 0) and the end (1) of this part of a unitig, whether another part is to be joined there.
    pub ends: [End; 2],
    /// The sum of the k-mer counts. An end k-mer that two parts of a unitig share is included in only one of them.
    pub sum: u64,
    /// The bases of this part of a unitig, and the counts and colours of its k-mers.
    pub text: Text,
}

impl Default for Fragment {
    fn default() -> Self {
        Self { ends: [End::CLOSED; 2], sum: 0, text: Text::default() }
    }
}

impl Fragment {
    /// Empties the sequence, zeroes its sum of k-mer counts, and keeps the allocated memory.
    #[inline]
    pub fn clear(&mut self) {
        self.sum = 0;
        self.text.clear();
    }

    /// Which end of this partial unitig to join to another part next: 0 (start), 1 (end), or `None` if it is complete.
    /// The smaller `End::key` goes first. If both ends are the same k-mer, this closes a cycle and returns `None`.
    #[inline]
    pub fn next_end(&mut self, k: usize) -> Option<usize> {
        let [head, tail] = self.ends;
        if head.key() != tail.key() {
            return Some(usize::from(tail.key() < head.key()));
        }
        if head.is_open() { self.break_tie(k) } else { None }
    }

    #[cold]
    fn break_tie(&mut self, k: usize) -> Option<usize> {
        let [head, tail] = [0, 1].map(|end| self.text.canonical_end(end, k));
        if head != tail {
            return Some(usize::from(tail < head));
        }
        self.text.drop_last_kmer(self.ends[1].owns_kmer());
        self.ends = [End::CYCLE; 2];
        None
    }
}
