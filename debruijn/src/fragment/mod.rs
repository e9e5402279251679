//! Fragments: parts of unitigs, on their way from the buckets to the output.
//!
//! Compaction leaves each end of a fragment closed, or open at a k-mer that reaches into another
//! bucket. Exactly two ends are open at such a k-mer. They have the same key, meet at its owner and
//! are glued there. A fragment with no open end is a unitig, and is put in its normal form.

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

/// One end of a fragment. An open one has 48 bits. From the highest down, they are: the partition of its k-mer's
/// larger minimizer (16 bits), a hash of the k-mer (31), and which of the two ends this is (1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End(u64);

impl End {
    /// The bits of an end's [`hash`](Self::hash).
    pub const HASH_BITS: u32 = 31;
    /// No join leads on.
    pub const CLOSED: Self = Self((1 << 48) - 1);
    /// The fragment is a closed chain: its last k − 1 bases are its first.
    pub const CYCLE: Self = Self((1 << 48) - 2);

    /// An open end. The partition is below 2¹⁶ − 1, and only the high 31 bits of the hash are kept.
    #[inline(always)]
    pub fn open(partition: usize, hash: u64, owns_kmer: bool) -> Self {
        Self((partition as u64) << 32 | hash >> 33 << 1 | u64::from(owns_kmer))
    }

    /// Whether it waits for a partner.
    #[inline]
    pub fn is_open(self) -> bool {
        self.0 < Self::CYCLE.0
    }

    /// Whether the end's k-mer counts towards this fragment rather than its partner.
    #[inline]
    pub fn owns_kmer(self) -> bool {
        (self.0 & 1 == 1) | !self.is_open()
    }

    /// What it has in common with its partner. Ends are glued in the order of their keys.
    #[inline]
    pub fn key(self) -> u64 {
        self.0 >> 1
    }

    /// The partition that it is glued in.
    #[inline]
    pub fn partition(self) -> usize {
        (self.0 >> 32) as usize
    }

    /// The rest of its key, which has [`HASH_BITS`](Self::HASH_BITS) bits.
    #[inline]
    pub fn hash(self) -> u32 {
        self.0 as u32 >> 1
    }
}

/// A fragment that can be changed.
#[derive(Debug)]
pub struct Fragment {
    /// The head and the tail.
    pub ends: [End; 2],
    /// The sum of the counts of the k-mers that it owns.
    pub sum: u64,
    /// Its bases.
    pub text: Text,
}

impl Default for Fragment {
    fn default() -> Self {
        Self { ends: [End::CLOSED; 2], sum: 0, text: Text::default() }
    }
}

impl Fragment {
    /// Drops the text and the sum, and keeps the memory.
    #[inline]
    pub fn clear(&mut self) {
        self.sum = 0;
        self.text.clear();
    }

    /// Decides where the fragment goes next: to the end with the smaller key, 0 or 1, or nowhere if
    /// none is open. Two ends at the same k-mer close a cycle.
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
