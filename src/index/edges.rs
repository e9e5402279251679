//! The neighbours of a k-mer.

use debruijn::packed::LETTERS;

use super::{Index, letters};
use crate::Result;

/// Which of its eight possible neighbours a k-mer has, in a byte.
///
/// Bits 0 to 3 stand for the successors that end in A, C, G and T, and bits 4 to 7 for the predecessors that start with
/// A, C, G and T.
///
/// ```
/// let edges = unitide::index::Edges::from_bits(0b0001_0110);
/// assert!(edges.successors().eq(*b"CG") && edges.predecessors().eq(*b"A"));
/// assert!(edges.reverse_complement().successors().eq(*b"T"));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Edges(u8);

impl Edges {
    /// Makes a k-mer's edges from their byte form: bits 0 to 3 for successors, and bits 4 to 7 for predecessors.
    #[inline]
    pub fn from_bits(bits: u8) -> Self {
        Self(bits)
    }

    /// The edges as a byte: bits 0 to 3 for the successors by A, C, G and T, and bits 4 to 7 for the predecessors.
    #[inline]
    pub fn bits(self) -> u8 {
        self.0
    }

    /// The edges of the k-mer's reverse complement.
    #[inline]
    pub fn reverse_complement(self) -> Self {
        Self(self.0.reverse_bits())
    }

    /// The last letter of each k-mer that follows this k-mer in the graph.
    pub fn successors(self) -> impl Iterator<Item = u8> {
        (0..4).filter(move |base| self.0 >> base & 1 == 1).map(|base| LETTERS[base])
    }

    /// The first letter of each k-mer that precedes this k-mer in the graph.
    pub fn predecessors(self) -> impl Iterator<Item = u8> {
        Self(self.0 >> 4).successors()
    }
}

impl Index {
    /// Which k-mers of the graph overlap `kmer` by k−1 bases. `kmer` itself need not be in the graph.
    pub fn edges(&self, kmer: impl AsRef<[u8]>) -> Result<Edges> {
        Ok(Edges(self.fm.edges(self.encode(kmer.as_ref(), &mut [0; 255])?)))
    }

    /// The k-mers of the graph that follow `kmer`, spelled on the strand of `kmer` and in alphabetical order.
    pub fn successors(&self, kmer: impl AsRef<[u8]>) -> Result<Vec<String>> {
        let mut codes = [0; 255];
        let junction = &self.encode(kmer.as_ref(), &mut codes)?[1..];
        let lasts = Edges(self.fm.around(junction).1).successors();
        Ok(lasts.map(|last| format!("{}{}", letters(junction), char::from(last))).collect())
    }

    /// The k-mers of the graph that precede `kmer`, spelled on the strand of `kmer` and in alphabetical order.
    pub fn predecessors(&self, kmer: impl AsRef<[u8]>) -> Result<Vec<String>> {
        let mut codes = [0; 255];
        let junction = &self.encode(kmer.as_ref(), &mut codes)?[..self.k() - 1];
        let firsts = Edges(self.fm.around(junction).0 << 4).predecessors();
        Ok(firsts.map(|first| format!("{}{}", char::from(first), letters(junction))).collect())
    }

    /// Gives `visit` the id of every k-mer, and the edges of its [`Forward`](super::Strand::Forward) strand.
    ///
    /// This is tens of times faster than asking for each k-mer's [`edges`](Self::edges).
    pub fn for_each_edges(&self, mut visit: impl FnMut(u64, Edges)) -> Result<()> {
        self.require_ids()?;
        let mut ids = Vec::new();
        let mut sound = true;
        self.fm.for_each_edges(|rows, edges| {
            self.fm.ids_of_rows(rows, &mut ids);
            for (id, &edges) in ids.iter().zip(edges) {
                id.map_or_else(|| sound = false, |id| visit(id, Edges(edges)));
            }
        });
        if sound { Ok(()) } else { Err(self.damaged()) }
    }
}
