//! The junctions of one bucket, each with the counts of the k-mers around it.
//!
//! On a junction's canonical strand, *port* `b` is the k-mer that has base `b` before it and port
//! `4 + b` the one that has `b` after it. On the other strand the same k-mer is port `^ 7`.

use super::Rule;
use super::merge::Merged;
use crate::kmer::{Kmer, Shape};
use crate::packed::Packed;
use crate::superkmer::{FORCED, HEADER, Head, MOST_JUNCTIONS};

/// A slot holds an index in this many bits, and above them part of the hash, which spares most
/// collisions a look at the key.
const INDEX_BITS: u32 = 20;
const EMPTY: u32 = u32::MAX;

/// Sets of a junction's ports, as bit masks.
#[derive(Clone, Copy, Default)]
pub(super) struct Ports {
    /// Kept whatever the cut-offs.
    pub forced: u8,
    /// Their counter passed 2³². A k-mer that is its own reverse complement is counted twice over,
    /// so it needs that bit to saturate where the others do.
    pub carried: u8,
    /// Nodes of the graph that are in no fragment yet.
    pub unused: u8,
    /// Nodes that may be joined here.
    pub joining: u8,
}

pub(super) struct Table<const W: usize> {
    pub shape: Shape<W>,
    pub rule: Rule,
    /// Canonical junctions, in the order first seen: so a read's are side by side.
    pub keys: Vec<Kmer<W>>,
    pub counts: Vec<[u32; 8]>,
    pub ports: Vec<Ports>,
    /// The junction at which the next fragment is looked for.
    pub cursor: usize,
    /// The two halves of the fragment being walked.
    pub arms: [(Packed, Vec<u32>); 2],
    slots: Vec<u32>,
    most: usize,
}

impl<const W: usize> Table<W> {
    pub fn new(k: usize, rule: Rule, memory: usize) -> Self {
        // Up to four slots a junction, and what a fragment through all of them would take.
        let each = size_of::<(Kmer<W>, [u32; 8])>()
            + size_of::<Ports>()
            + 16
            + if rule.kmer_counts { 16 } else { 1 };
        let most = (memory / each).clamp(2 * MOST_JUNCTIONS, (1 << INDEX_BITS) - 1);
        Self {
            shape: Shape::new(k - 1),
            rule,
            keys: Vec::with_capacity(most),
            counts: Vec::with_capacity(most),
            ports: Vec::with_capacity(most),
            cursor: 0,
            arms: Default::default(),
            slots: Vec::with_capacity((2 * most).next_power_of_two()),
            most,
        }
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.counts.clear();
        self.ports.clear();
        self.slots.clear();
        self.cursor = 0;
    }

    /// Keeps the slots at most half full after `more` junctions.
    pub fn reserve(&mut self, more: usize) {
        let slots = (2 * (self.keys.len() + more).clamp(1, self.most)).next_power_of_two();
        if slots > self.slots.len() {
            self.slots.clear();
            self.slots.resize(slots, EMPTY);
            for index in 0..self.keys.len() {
                if let Err((slot, tag)) = probe(&self.slots, &self.keys, &self.keys[index]) {
                    self.slots[slot] = tag | index as u32;
                }
            }
        }
    }

    #[inline(always)]
    pub fn find(&self, key: &Kmer<W>) -> Option<usize> {
        probe(&self.slots, &self.keys, key).ok()
    }

    /// Counts super-k-mers. Returns false if their junctions do not fit.
    pub fn add<const R: usize>(&mut self, records: &[Merged<R>]) -> bool {
        for record in records {
            if self.keys.len() + MOST_JUNCTIONS > self.most {
                return false;
            }
            self.add_record(record);
        }
        self.counts.truncate(self.keys.len());
        self.ports.resize(self.keys.len(), Ports::default());
        true
    }

    #[inline(always)]
    fn add_record<const R: usize>(&mut self, Merged { words, count }: &Merged<R>) {
        let (shape, head) = (self.shape, Head::of(words.0[0]));
        let (start, junctions) = (4 * HEADER + head.left(), head.junctions());
        let mut strands = shape.strands(std::array::from_fn(|i| words.word(start + 32 * i)));
        let mut coming =
            u128::from(words.word(start + shape.len)) | u128::from(words.word(start + shape.len + 32)) << 64;
        // A missing neighbour is counted too, as zero: that saves a branch.
        let (mut before, mut entering) = ((words.0[0] >> (8 * HEADER)) as u8 & 3, count * head.left() as u32);
        let last_leaving = count * head.right() as u32;
        if self.counts.len() < self.keys.len() + junctions {
            self.counts.resize((self.keys.len() + 256).min(self.most), [0; 8]);
        }
        for remaining in (0..junctions).rev() {
            let (key, flipped) = strands.canonical();
            let index = probe(&self.slots, &self.keys, &key).unwrap_or_else(|(slot, tag)| {
                self.slots[slot] = tag | self.keys.len() as u32;
                self.keys.push(key);
                self.keys.len() - 1
            });
            let (after, flip) = (coming as u8 & 3, 7 * u8::from(flipped));
            let leaving = if remaining == 0 { last_leaving } else { *count };
            let sides = [(before ^ flip, entering), ((4 + after) ^ flip, leaving)];
            for (port, amount) in sides {
                let counter = &mut self.counts[index][usize::from(port & 7)];
                let carry;
                (*counter, carry) = counter.overflowing_add(amount);
                if carry || head.flags & FORCED != 0 {
                    self.mark(index, port, carry, head.flags & FORCED != 0 && amount > 0);
                }
            }
            (before, entering) = (strands.forward.first(), *count);
            strands = shape.roll(&strands, after);
            coming >>= 2;
        }
    }

    #[cold]
    fn mark(&mut self, index: usize, port: u8, carry: bool, forced: bool) {
        self.ports.resize(self.keys.len(), Ports::default());
        let ports = &mut self.ports[index];
        if carry && ports.carried >> port & 1 == 1 {
            self.counts[index][usize::from(port)] = u32::MAX;
        }
        ports.carried |= u8::from(carry) << port;
        ports.forced |= u8::from(forced) << port;
    }
}

/// The index of `key`, or else the free slot for it and the tag to put there.
#[inline(always)]
fn probe<const W: usize>(slots: &[u32], keys: &[Kmer<W>], key: &Kmer<W>) -> Result<usize, (usize, u32)> {
    let hash = key.hash();
    let tag = (hash >> 11) as u32 >> INDEX_BITS << INDEX_BITS;
    let mut slot = (((hash >> 32) * slots.len() as u64) >> 32) as usize;
    loop {
        let entry = slots[slot];
        if entry == EMPTY {
            return Err((slot, tag));
        }
        // Under another tag this is past the end of the keys.
        let index = (entry ^ tag) as usize;
        if keys.get(index) == Some(key) {
            return Ok(index);
        }
        slot = (slot + 1) & (slots.len() - 1);
    }
}
