//! Recovers the indexed sequences from the BWT.

use std::ops::Range;

use super::FmIndex;
use super::bwt::tuned;
use super::format::Kind;
use super::turns::{WALKS, take_turns};

/// An indexed sequence, or a part of one if the sequence was long enough to be stored in several pieces.
#[derive(Clone, Debug, Default)]
pub struct Piece {
    /// The bases, each 0 to 3, of this indexed sequence or part of a long sequence.
    pub codes: Vec<u8>,
    /// The BWT row of the suffix that starts at each base, or nothing if the caller did not ask for rows.
    pub rows: Vec<u64>,
    /// Whether this is a later part of a long sequence, and so repeats the last k−1 bases of the part before it.
    pub continues: bool,
}

impl FmIndex {
    /// The number of `$`-terminated strings in the index: one for each sequence, and more for a long one that was cut.
    pub fn piece_count(&self) -> u64 {
        self.totals.symbol_counts.pieces
    }

    /// Decodes the indexed sequences in order, a long one in several parts. `with_rows` adds each base's BWT row.
    pub fn pieces(&self, with_rows: bool) -> impl Iterator<Item = Piece> {
        self.some_pieces(0..self.piece_count(), with_rows)
    }

    pub(crate) fn some_pieces(&self, mut unread: Range<u64>, with_rows: bool) -> impl Iterator<Item = Piece> {
        std::iter::from_fn(move || (!unread.is_empty()).then(|| self.spell(&mut unread, with_rows))).flatten()
    }

    /// The bases and the BWT row of the last k-mer in the index's `$`-terminated string number `piece`.
    pub fn last_kmer(&self, piece: u64) -> Option<(Vec<u8>, u64)> {
        // The `$` symbols sort first and in text order, so the n-th indexed sequence ends at BWT row n.
        let mut kmer = vec![0; self.shape().k];
        let mut row = piece;
        for base in kmer.iter_mut().rev() {
            (*base, row) = self.back(row)?;
        }
        Some((kmer, row))
    }

    /// Decodes the first few `$`-terminated strings numbered in `unread`, walking the BWT back from all ends at once.
    fn spell(&self, unread: &mut Range<u64>, with_rows: bool) -> Vec<Piece> {
        /// A call starts no new sequence after decoding this many bases. A higher limit is faster but uses more memory.
        const BASES: usize = 1 << 18;
        let cuts: &[u64] = self.section(Kind::Cuts);
        let mut pieces = Vec::<Piece>::new();
        let mut lanes = Vec::with_capacity(WALKS);
        let mut bases = 0;
        tuned!(self.bwt(), |bwt| loop {
            while lanes.len() < WALKS
                && bases + pieces.len() * size_of::<Piece>() < BASES
                && let Some(number) = unread.next()
            {
                lanes.push((pieces.len(), number));
                pieces.push(Piece { continues: cuts.binary_search(&number).is_ok(), ..Piece::default() });
            }
            if lanes.is_empty() {
                break;
            }
            bases += lanes.len();
            take_turns(
                &mut lanes,
                #[inline(always)]
                |(piece, row)| {
                    let Some((base, previous)) = bwt.back(*row) else { return false };
                    pieces[*piece].codes.push(base);
                    if with_rows {
                        pieces[*piece].rows.push(previous);
                    }
                    *row = previous;
                    true
                },
                #[inline(always)]
                |&(_, row)| bwt.prefetch(row),
            );
        });
        for piece in &mut pieces {
            piece.codes.reverse();
            piece.rows.reverse();
        }
        pieces
    }
}
