//! Finds the neighbours of k-mers in the de Bruijn graph, from the FM-index.
//!
//! A set of bases is four bits, A lowest. A k-mer's *edges* are a byte: the bases that make its
//! successors in the low half, and those that make its predecessors in the high half.

use std::ops::Range;

use super::bwt::tuned;
use super::{Batch, FmIndex, Piece, repeats};

impl FmIndex {
    /// The neighbours of `kmer`, which need not be in the graph: bits 0–3 for successors A to T, 4–7 for predecessors.
    pub fn edges(&self, kmer: &[u8]) -> u8 {
        self.around(&kmer[1..]).1 | self.around(&kmer[..kmer.len() - 1]).0 << 4
    }

    /// Two 4-bit sets, A lowest: the bases that form a graph k-mer when put before the (k−1)-mer `junction`, and after.
    ///
    /// The BWT at the junction's rows shows the bases before it, as in the DBGFM paper. But the index holds only one
    /// strand of each k-mer, so the reverse complement is searched as well.
    pub fn around(&self, junction: &[u8]) -> (u8, u8) {
        let opposite: Vec<u8> = junction.iter().rev().map(|base| base ^ 3).collect();
        let (before, after) = self.beside(junction);
        let (opposite_before, opposite_after) = self.beside(&opposite);
        let complement = |bases: u8| bases.reverse_bits() >> 4;
        (before | complement(opposite_after), after | complement(opposite_before))
    }

    /// Two 4-bit sets, A lowest: the bases that come before the string `codes` in the indexed text, and those after it.
    fn beside(&self, codes: &[u8]) -> (u8, u8) {
        tuned!(self.bwt(), |bwt| {
            // Five searches advance together: for `codes` followed by each base, and for `codes` alone.
            let all = 0..bwt.rows();
            let mut searches: [Range<u64>; 5] =
                std::array::from_fn(
                    |base| {
                        if base < 4 { bwt.extend(base as u8, all.clone()) } else { all.clone() }
                    },
                );
            for &base in codes.iter().rev() {
                for rows in searches.iter_mut().filter(|rows| rows.start < rows.end) {
                    *rows = bwt.extend(base, rows.clone());
                }
                if searches[4].is_empty() {
                    return (0, 0);
                }
            }
            let mut before = 0;
            let mut after = 0;
            for base in 0..4 {
                before |= u8::from(!bwt.extend(base, searches[4].clone()).is_empty()) << base;
                after |= u8::from(!searches[usize::from(base)].is_empty()) << base;
            }
            (before, after)
        })
    }

    /// Calls `visit` for each indexed sequence (or part of a long one) with each k-mer's BWT row and neighbours. Bits
    /// 0–3 stand for the successors A to T and bits 4–7 for the predecessors, on the sequence's own strand.
    ///
    /// Only repeated (k−1)-mers need a search for neighbours. Any other has just the bases beside it in its sequence.
    pub fn for_each_edges(&self, mut visit: impl FnMut(&[u64], &[u8])) {
        let k = self.shape().k;
        let mut source = self.pieces(true);
        let mut batch = Batch::new(k - 1);
        let mut pieces = Vec::new();
        let mut edges = Vec::new();
        loop {
            while !batch.is_full()
                && let Some(piece) = source.next()
            {
                batch.push_codes(pieces.len(), 0, &piece.codes);
                pieces.push(piece);
            }
            if pieces.is_empty() {
                return;
            }
            let mut is_repeated = repeats::find(self.bwt(), &self.prefixes, &mut batch).into_iter();
            for Piece { codes, rows, .. } in pieces.drain(..) {
                let only = |base: Option<&u8>| base.map_or(0, |base| 1 << base);
                let mut predecessors = 0;
                for (at, (junction, is_repeated)) in codes.windows(k - 1).zip(&mut is_repeated).enumerate() {
                    let (before, after) = match is_repeated {
                        true => self.around(junction),
                        false => (only(codes[..at].last()), only(codes.get(at + k - 1))),
                    };
                    if at > 0 {
                        edges.push(after | predecessors << 4);
                    }
                    predecessors = before;
                }
                visit(&rows[..edges.len()], &edges);
                edges.clear();
            }
            batch.clear();
        }
    }
}
