//! A hash set of k-mers of any length, which takes a k-mer and its reverse complement as one.

use foldhash::HashSet;

use crate::kmer::{Shape, with_words};
use crate::packed::{Packed, base_at, word_at};

/// A set of canonical k-mers.
pub trait KmerSet {
    /// Adds every k-mer of `bases`.
    fn insert_all(&mut self, bases: &Packed);

    /// Whether the set has any k-mer of `bases`.
    fn has_any(&self, bases: &Packed) -> bool;
}

/// Makes an empty set of k-mers of length `k`.
pub fn kmer_set(k: usize) -> Box<dyn KmerSet> {
    with_words!(k + 1, W, _R, Box::new(WordSet::<W> { shape: Shape::new(k), kmers: HashSet::default() }))
}

/// The most bytes that a set takes for each of its k-mers, at the moment when its table doubles.
pub fn bytes_a_kmer(k: usize) -> u64 {
    (8 * k.div_ceil(32) as u64 + 1) * 7 / 2
}

/// A set of k-mers that take `W` 64-bit words each.
struct WordSet<const W: usize> {
    shape: Shape<W>,
    kmers: HashSet<[u64; W]>,
}

fn canonical_kmers<const W: usize>(shape: Shape<W>, bases: &Packed) -> impl Iterator<Item = [u64; W]> {
    let mut strands = shape.strands(std::array::from_fn(|word| word_at(bases.padded(), 32 * word)));
    (shape.len..=bases.len()).map(move |end| {
        if end > shape.len {
            strands = shape.roll(&strands, base_at(bases.padded(), end - 1));
        }
        strands.canonical().0.0
    })
}

impl<const W: usize> KmerSet for WordSet<W> {
    fn insert_all(&mut self, bases: &Packed) {
        canonical_kmers(self.shape, bases).for_each(|kmer| _ = self.kmers.insert(kmer));
    }

    fn has_any(&self, bases: &Packed) -> bool {
        canonical_kmers(self.shape, bases).any(|kmer| self.kmers.contains(&kmer))
    }
}
