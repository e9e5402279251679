//! Fragments: the parts of unitigs that single buckets produce, which are glued into whole unitigs.
//!
//! Compaction leaves each end of a fragment closed, or open at a k-mer that reaches into another bucket. Exactly two
//! ends are open at such a k-mer. Both have the same key, so they reach the same worker, which glues them. A fragment
//! with no open end is a unitig, and is put in its normal form.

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

/// One end of a unitig fragment: final, or to be glued at a k-mer that another fragment shares. The latter packs, high
/// bits first, the partition to glue in (16 bits), the k-mer's hash (31), and whether this fragment counts the k-mer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End(u64);

impl End {
    /// The number of bits in an end's [`hash`](Self::hash).
    pub const HASH_BITS: u32 = 31;
    /// An end at which the unitig stops, so that nothing will be glued there.
    pub const CLOSED: Self = Self((1 << 48) - 1);
    /// Marks both ends of a circular unitig, whose last k − 1 bases repeat its first k − 1.
    pub const CYCLE: Self = Self((1 << 48) - 2);

    /// An end that is still to be glued. `partition` is below 2¹⁶ − 1, and only the high 31 bits of `hash` are kept.
    #[inline(always)]
    pub fn open(partition: usize, hash: u64, owns_kmer: bool) -> Self {
        Self((partition as u64) << 32 | hash >> 33 << 1 | u64::from(owns_kmer))
    }

    /// Whether another fragment is still to be glued to this end.
    #[inline]
    pub fn is_open(self) -> bool {
        self.0 < Self::CYCLE.0
    }

    /// Whether the end's k-mer counts towards this fragment, and not towards the other fragment that shares the k-mer.
    #[inline]
    pub fn owns_kmer(self) -> bool {
        (self.0 & 1 == 1) | !self.is_open()
    }

    /// A value that is equal for two fragment ends that must be glued together. Ends are glued in its order.
    #[inline]
    pub fn key(self) -> u64 {
        self.0 >> 1
    }

    /// The number of the minimizer partition in which this end is glued.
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
    /// Whether and where the fragment's start (index 0) and its end (index 1) are still to be glued.
    pub ends: [End; 2],
    /// The sum of the fragment's k-mer counts, without an end k-mer that is counted in a neighbouring fragment.
    pub sum: u64,
    /// The fragment's bases, and the counts and colours of its k-mers.
    pub text: Text,
}

impl Default for Fragment {
    fn default() -> Self {
        Self { ends: [End::CLOSED; 2], sum: 0, text: Text::default() }
    }
}

impl Fragment {
    /// Empties the fragment's sequence, zeroes its sum of counts, and keeps the allocated memory.
    #[inline]
    pub fn clear(&mut self) {
        self.sum = 0;
        self.text.clear();
    }

    /// Which end to glue next: the open end with the smaller key, 0 for the head or 1 for the tail, or `None` if no end
    /// is open. If both ends are at the same k-mer, this closes the fragment into a cycle and returns `None`.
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

#[inline(always)]
fn number(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(bytemuck::pod_read_unaligned(&bytes[at..at + 8]))
}
