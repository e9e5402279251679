//! A coloured graph in memory, through which a sequence can be followed with no lookup in the index.
//!
//! A *node* is a longest stretch of an indexed piece whose k-mers have one colour set. Nodes are numbered in the order
//! of the index's text. A *handle* is a node on one strand: twice the node's number, plus one for the reverse strand.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::cpu::{SharedWords, prefetch};
use crate::index::{FmIndex, Hit};
use crate::packed::{Packed, mask, strand_word, word_at};

/// The words of one node, which fill a cache line. The constants below name them.
pub(super) const NODE_WORDS: usize = 8;
/// How far a word about a node's reverse strand lies after the same word about its forward strand.
const REVERSE: usize = 4;
/// Two words that hold, for each base, one more than the handle that follows with this base, or 0 if none does.
const SUCCESSORS: usize = 0;
/// The word that holds the last base of each of a handle's first 32 k-mers.
const FIRST_BASES: usize = 2;
/// The word that holds a node's number of k-mers in its low half, and its colour set in its high half.
const KMERS_AND_SET: usize = 3;
/// The word that holds the position of a node's first base among the bases of all nodes.
const START: usize = 7;

/// A k-mer of the graph, on one strand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub handle: u32,
    /// The number of the handle's k-mers that come before this k-mer.
    pub offset: u32,
}

/// The graph of an index's runs of equally coloured k-mers, with their bases and links.
#[derive(Debug)]
pub struct RunGraph {
    pub(super) k: usize,
    pub(super) nodes: usize,
    pub(super) words: SharedWords,
    pub(super) bases: Packed,
    /// For each k-mer whose colour set the index stores, in the index's order: the node that holds the k-mer.
    pub(super) marked_nodes: Vec<u32>,
    /// For each k-mer whose colour set the index stores, in the index's order: the k-mer's offset in its node.
    pub(super) marked_offsets: Vec<u16>,
}

impl RunGraph {
    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// Adds a node of `kmers` k-mers with the colour set `set`, whose bases are at `start` of `self.bases`.
    pub(super) fn push_node(&mut self, start: usize, kmers: u32, set: u32) {
        let handle = 2 * self.nodes as u32;
        self.nodes += 1;
        let line = self.line(handle);
        line[KMERS_AND_SET].store(u64::from(set) << 32 | u64::from(kmers), Relaxed);
        line[START].store(start as u64, Relaxed);
        for strand in [handle, handle + 1] {
            let bases = self.word(strand, self.k - 1, (kmers as usize).min(32));
            self.of_strand(strand, FIRST_BASES).store(bases, Relaxed);
        }
    }

    #[inline(always)]
    fn line(&self, handle: u32) -> &[AtomicU64; NODE_WORDS] {
        &self.words.words().as_chunks().0[handle as usize / 2]
    }

    #[inline(always)]
    fn of_strand(&self, handle: u32, word: usize) -> &AtomicU64 {
        &self.line(handle)[handle as usize % 2 * REVERSE + word]
    }

    /// Exchanges the words of the nodes with the numbers `one` and `other`. Links to them are not changed.
    pub(super) fn swap_nodes(&mut self, one: u32, other: u32) {
        for (word, other_word) in self.line(2 * one).iter().zip(self.line(2 * other)) {
            let kept = word.load(Relaxed);
            word.store(other_word.load(Relaxed), Relaxed);
            other_word.store(kept, Relaxed);
        }
    }

    /// Starts loading the node of `handle` into the CPU's cache.
    #[inline(always)]
    pub(super) fn prefetch(&self, handle: u32) {
        prefetch(self.words.words(), handle as usize / 2 * NODE_WORDS);
    }

    /// The number of k-mers in the node of `handle`.
    #[inline(always)]
    pub(super) fn kmers(&self, handle: u32) -> u32 {
        self.line(handle)[KMERS_AND_SET].load(Relaxed) as u32
    }

    /// The number of the colour set that the k-mers of `handle` have.
    #[inline(always)]
    pub(super) fn set(&self, handle: u32) -> u32 {
        (self.line(handle)[KMERS_AND_SET].load(Relaxed) >> 32) as u32
    }

    /// The number of the node of `handle`, and that of its colour set.
    #[inline(always)]
    pub(super) fn node_and_set(&self, handle: u32) -> (u32, u32) {
        (handle / 2, self.set(handle))
    }

    /// For each base, the handle whose first k-mer follows the last k-mer of `handle` with that base, if any does.
    #[inline(always)]
    pub(super) fn successors(&self, handle: u32) -> [Option<u32>; 4] {
        let words = [SUCCESSORS, SUCCESSORS + 1].map(|word| self.of_strand(handle, word).load(Relaxed));
        bytemuck::cast::<_, [u32; 4]>(words).map(|entry| entry.checked_sub(1))
    }

    pub(super) fn set_successors(&self, handle: u32, successors: [Option<u32>; 4]) {
        let [low, high]: [u64; 2] = bytemuck::cast(successors.map(|next| next.map_or(0, |next| next + 1)));
        self.of_strand(handle, SUCCESSORS).store(low, Relaxed);
        self.of_strand(handle, SUCCESSORS + 1).store(high, Relaxed);
    }

    /// The `count` bases, from 1 to 32, that start at base number `from` of `handle`.
    #[inline(always)]
    pub(super) fn word(&self, handle: u32, from: usize, count: usize) -> u64 {
        let start = self.line(handle)[START].load(Relaxed) as usize;
        let len = self.kmers(handle) as usize + self.k - 1;
        let is_reverse = handle % 2 == 1;
        let first = if is_reverse { len - from - count } else { from };
        strand_word(self.bases.padded(), start + first, count, is_reverse)
    }

    /// The last base of each of the `count` k-mers, from 1 to 32, that start at `at`. Any later bits are arbitrary.
    #[inline(always)]
    fn last_bases(&self, at: Position, count: usize) -> u64 {
        match at.offset {
            0 => self.of_strand(at.handle, FIRST_BASES).load(Relaxed),
            offset => self.word(at.handle, offset as usize + self.k - 1, count),
        }
    }

    /// Appends the bases at `range` of `handle` to `bases`.
    pub(super) fn push_bases(&self, handle: u32, range: Range<usize>, bases: &mut Packed) {
        for from in range.clone().step_by(32) {
            let count = (range.end - from).min(32);
            bases.push_word(self.word(handle, from, count), count);
        }
    }

    /// Appends to `bases` the last base of each of the `kmers` k-mers that start at `at`.
    #[inline(always)]
    pub(super) fn push_last_bases(&self, mut at: Position, kmers: u32, bases: &mut Packed) {
        let end = at.offset + kmers;
        while at.offset < end {
            let count = (end - at.offset).min(32) as usize;
            bases.push_word(self.last_bases(at, count), count);
            at.offset += 32;
        }
    }

    /// Compares the last bases of up to `most` k-mers of one node, from `at` on, with the packed `bytes` from base
    /// number `from` on. Returns how many agree before the first difference.
    #[inline(always)]
    pub(super) fn agreeing(&self, at: Position, most: u32, bytes: &[u8], from: usize) -> u32 {
        let mut agreed = 0;
        while agreed < most {
            let count = (most - agreed).min(32);
            let own = self.last_bases(Position { offset: at.offset + agreed, ..at }, count as usize);
            let difference = (own ^ word_at(bytes, from + agreed as usize)) & mask(count as usize);
            if difference != 0 {
                return agreed + difference.trailing_zeros() / 2;
            }
            agreed += count;
        }
        most
    }

    /// The k-mer that follows the k-mer `at` with `base`, in the same node or through a link.
    pub(super) fn step(&self, at: Position, base: u8) -> Option<Position> {
        let next = Position { offset: at.offset + 1, ..at };
        if next.offset < self.kmers(at.handle) {
            return (self.last_bases(next, 1) as u8 & 3 == base).then_some(next);
        }
        self.successors(at.handle)[usize::from(base)].map(|handle| Position { handle, offset: 0 })
    }

    /// Where the reverse complement of the `kmers` k-mers from `at` on starts.
    pub(super) fn flipped(&self, at: Position, kmers: u32) -> Position {
        Position { handle: at.handle ^ 1, offset: self.kmers(at.handle) - at.offset - kmers }
    }

    /// Whether the k-mer `at` is its own reverse complement.
    pub(super) fn is_palindrome(&self, at: Position) -> bool {
        self.k.is_multiple_of(2) && self.spell_alike(at, self.flipped(at, 1), self.k)
    }

    /// Whether the `len` bases that start at `one` are the `len` bases that start at `other`.
    pub(super) fn spell_alike(&self, one: Position, other: Position, len: usize) -> bool {
        let word =
            |at: Position, from: usize| self.word(at.handle, at.offset as usize + from, (len - from).min(32));
        (0..len).step_by(32).all(|from| word(one, from) == word(other, from))
    }

    /// Whether `at` names a k-mer of this graph.
    pub(super) fn contains(&self, at: Position) -> bool {
        (at.handle as usize) < 2 * self.nodes && at.offset < self.kmers(at.handle)
    }

    /// The position of a k-mer that was found in `index`, or `None` if the index is damaged.
    pub(super) fn position(&self, index: &FmIndex, hit: Hit) -> Option<Position> {
        let (mark, steps) = index.nearest_set_mark(hit.row())?;
        let handle = 2 * *self.marked_nodes.get(mark as usize)?;
        let at = Position { handle, offset: u32::from(self.marked_offsets[mark as usize]) + steps as u32 };
        self.contains(at).then(|| if hit.is_reverse() { self.flipped(at, 1) } else { at })
    }
}
