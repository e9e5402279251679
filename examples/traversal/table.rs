//! The same experiment on the standard library's hash table, with a fast hash.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use unitide::Index;
use unitide::index::{Edges, Walk, spell_unitig};

use crate::{Result, Store, data};

/// A canonical k-mer as two words, which pack more tightly than a `u128`.
type Key = (u64, u64);

pub struct Table {
    k: usize,
    data: HashMap<Key, u64, BuildHasherDefault<Fold>>,
}

/// A k-mer and its reverse complement, each with its first base highest.
#[derive(Clone, Copy, Default)]
pub struct Kmer {
    forward: u128,
    reverse: u128,
}

impl Kmer {
    fn key(self) -> Key {
        let canonical = self.forward.min(self.reverse);
        (canonical as u64, (canonical >> 64) as u64)
    }

    fn is_reverse(self) -> bool {
        self.reverse < self.forward
    }

    fn followed_by(self, base: usize, k: usize) -> Self {
        let forward = (self.forward << 2 | base as u128) & u128::MAX >> (128 - 2 * k);
        Self { forward, reverse: self.reverse >> 2 | (base as u128 ^ 3) << (2 * k - 2) }
    }

    fn of(key: Key, k: usize) -> Self {
        let forward = u128::from(key.0) | u128::from(key.1) << 64;
        let bits = (!forward).reverse_bits();
        const LOW: u128 = u128::MAX / 3;
        Self { forward, reverse: (bits >> 1 & LOW | (bits & LOW) << 1) >> (128 - 2 * k) }
    }
}

/// The code of A, C, G or T.
fn code(letter: u8) -> usize {
    usize::from((letter >> 1 ^ letter >> 2) & 3)
}

fn for_each_kmer(sequence: &[u8], k: usize, mut visit: impl FnMut(Kmer)) {
    const BASES: u32 = 1 << (b'A' % 32) | 1 << (b'C' % 32) | 1 << (b'G' % 32) | 1 << (b'T' % 32);
    let mut kmer = Kmer::default();
    let mut bases = 0;
    for &letter in sequence {
        bases = if letter >= b'A' && BASES >> (letter % 32) & 1 == 1 { bases + 1 } else { 0 };
        kmer = kmer.followed_by(code(letter), k);
        if bases >= k {
            visit(kmer);
        }
    }
}

impl Table {
    /// A table of the k-mers of an index.
    pub fn of(index: &Index) -> Result<Self> {
        if index.k() > 64 {
            return Err("the hash table holds k-mers of at most 64 bases".into());
        }
        let mut data = HashMap::with_capacity_and_hasher(index.len() as usize, Default::default());
        for sequence in index.sequences() {
            for_each_kmer(sequence.as_bytes(), index.k(), |kmer| _ = data.insert(kmer.key(), 0));
        }
        Ok(Self { k: index.k(), data })
    }

    /// The bases that make the successors of a k-mer.
    fn successors(&self, kmer: Kmer) -> u8 {
        (0..4)
            .map(|base| u8::from(self.data.contains_key(&kmer.followed_by(base, self.k).key())) << base)
            .sum()
    }

    /// The keys of one of `PARTS` parts of the table, which can then be changed while they are gone
    /// through. A copy of them all would add a third to the memory.
    fn part(&self, part: usize) -> Vec<Key> {
        let len = self.data.len().div_ceil(PARTS);
        self.data.keys().skip(part * len).take(len).copied().collect()
    }
}

const PARTS: usize = 16;

impl Walk for Table {
    type Node = Kmer;

    fn edges(&self, kmer: Kmer) -> Edges {
        let edges =
            Edges::from_bits(self.data.get(&kmer.key()).map_or(0, |data| (data >> data::EDGES) as u8));
        if kmer.is_reverse() { edges.reverse_complement() } else { edges }
    }

    fn flip(&self, kmer: Kmer) -> Kmer {
        Kmer { forward: kmer.reverse, reverse: kmer.forward }
    }

    fn successor(&self, kmer: Kmer, letters: &[u8]) -> Option<Kmer> {
        Some(kmer.followed_by(code(*letters.last()?), self.k))
    }

    fn mark(&mut self, kmer: Kmer) -> bool {
        self.data
            .get_mut(&kmer.key())
            .is_some_and(|data| std::mem::replace(data, *data | data::VISITED) & data::VISITED == 0)
    }
}

impl Store for Table {
    fn count(&mut self, reads: impl Iterator<Item = Vec<u8>>) {
        for read in reads {
            for_each_kmer(&read, self.k, |kmer| {
                if let Some(data) = self.data.get_mut(&kmer.key()) {
                    *data = data::count(*data, kmer.is_reverse());
                }
            });
        }
    }

    fn find_edges(&mut self) -> Result<()> {
        for part in 0..PARTS {
            for key in self.part(part) {
                let kmer = Kmer::of(key, self.k);
                let edges = self.successors(kmer) | self.successors(self.flip(kmer)).reverse_bits();
                self.data.entry(key).and_modify(|data| *data |= u64::from(edges) << data::EDGES);
            }
        }
        Ok(())
    }

    fn walk(&mut self, mut visit: impl FnMut(&[u8])) -> Result<()> {
        for part in 0..PARTS {
            for key in self.part(part) {
                if self.data[&key] & data::VISITED == 0 {
                    let seed = Kmer::of(key, self.k);
                    let letter = |base: usize| b"ACGT"[(seed.forward >> (2 * base) & 3) as usize];
                    let letters: Vec<u8> = (0..self.k).rev().map(letter).collect();
                    spell_unitig(self, seed, &letters).iter().for_each(|unitig| visit(unitig));
                }
            }
        }
        Ok(())
    }

    fn coverage(&self) -> u64 {
        self.data.values().map(|&data| data::coverage(data)).sum()
    }

    fn bytes(&self) -> [u64; 2] {
        [size_of::<Key>(), size_of::<u64>()].map(|bytes| (bytes * self.data.len()) as u64)
    }
}

/// One multiplication for each word, with the product's halves folded together.
#[derive(Default)]
pub struct Fold(u64);

impl Hasher for Fold {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
