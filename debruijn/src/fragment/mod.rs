//! Fragments: parts of unitigs, on their way from the buckets to the output.
//!
//! Compaction leaves each end of a fragment closed, or open at a k-mer that reaches into another
//! bucket. Exactly two ends are open at such a k-mer. They have the same key, meet at its owner and
//! are glued there. A fragment with no open end is a unitig, and is put in its normal form.

mod glue;
mod normal;
mod spell;
mod text;

pub use glue::Matcher;
pub use normal::{Rotation, Unitig};
pub use spell::{Speller, Stretch};
pub use text::{Address, Lane, Text, TextRef};

/// One end of a fragment. An open one holds, from the highest bit down: the partition of its k-mer's
/// larger minimizer (16 bits), a hash of the k-mer (47), and which of the two ends this is (1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End(u64);

impl End {
    /// No join leads on.
    pub const CLOSED: Self = Self(u64::MAX);
    /// The fragment is a closed chain: its last k − 1 bases are its first.
    pub const CYCLE: Self = Self(u64::MAX - 1);

    /// An open end. The partition is below 2¹⁶ − 1, and the low 17 bits of the hash are dropped.
    pub fn open(partition: usize, hash: u64, owns_kmer: bool) -> Self {
        Self((partition as u64) << 48 | hash >> 17 << 1 | u64::from(owns_kmer))
    }

    /// Whether it waits for a partner.
    #[inline]
    pub fn is_open(self) -> bool {
        self.0 < Self::CYCLE.0
    }

    /// Whether the end's k-mer counts towards this fragment rather than its partner.
    #[inline]
    pub fn owns_kmer(self) -> bool {
        self.0 & 1 == 1 || !self.is_open()
    }

    /// What it has in common with its partner. Ends are glued in the order of their keys.
    #[inline]
    pub fn key(self) -> u64 {
        self.0 >> 1
    }

    /// The partition in a [`key`](Self::key).
    #[inline]
    pub fn partition(key: u64) -> usize {
        (key >> 47) as usize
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

/// Flags of an encoded fragment: the end that it waits at is its head; that end owns its k-mer.
const WAITS_AT_HEAD: u8 = 1;
const OWNS_KMER: u8 = 2;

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
        self.text.drop_last_kmer();
        self.ends = [End::CYCLE; 2];
        None
    }

    /// Appends what a record needs beside the key of `end`, at which the fragment is to wait.
    #[inline]
    pub fn encode(&self, end: usize, body: &mut Vec<u8>) {
        let mut head = [0; 17];
        head[..8].copy_from_slice(&self.ends[end ^ 1].0.to_le_bytes());
        head[8..16].copy_from_slice(&self.sum.to_le_bytes());
        head[16] = (u8::from(end == 0) * WAITS_AT_HEAD) | (u8::from(self.ends[end].owns_kmer()) * OWNS_KMER);
        body.extend_from_slice(&head);
        self.text.encode(body);
    }
}

/// An encoded fragment.
#[derive(Clone, Copy)]
struct Waiting<'a> {
    far_end: End,
    sum: u64,
    flags: u8,
    text: TextRef<'a>,
}

impl<'a> Waiting<'a> {
    #[inline(always)]
    fn decode(body: &'a [u8]) -> Self {
        let (head, text) = body.split_at(17);
        Self {
            far_end: End(number(head, 0)),
            sum: number(head, 8),
            flags: head[16],
            text: TextRef::decode(text),
        }
    }
}

#[inline(always)]
fn number(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(bytemuck::pod_read_unaligned(&bytes[at..at + 8]))
}
