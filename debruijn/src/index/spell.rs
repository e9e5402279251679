//! Reading the text back from the BWT.

use std::ops::Range;

use super::FmIndex;
use super::turns::{WALKS, take_turns};

/// A stretch of an indexed sequence.
#[derive(Clone, Debug, Default)]
pub struct Piece {
    /// Its bases, each 0 to 3.
    pub codes: Vec<u8>,
    /// The row that starts at each base, if rows were asked for.
    pub rows: Vec<u64>,
    /// Whether it goes on from the piece before, whose last k−1 bases it repeats.
    pub continues: bool,
}

/// The pieces of an index, in order.
#[derive(Debug)]
pub struct Pieces<'a> {
    index: &'a FmIndex,
    with_rows: bool,
    unread: Range<u64>,
    ready: std::vec::IntoIter<Piece>,
}

impl FmIndex {
    /// The number of pieces.
    pub fn piece_count(&self) -> u64 {
        self.totals.symbol_counts.pieces
    }

    /// Every piece, in the order of the sequences.
    pub fn pieces(&self, with_rows: bool) -> Pieces<'_> {
        self.some_pieces(0..self.piece_count(), with_rows)
    }

    pub(super) fn some_pieces(&self, unread: Range<u64>, with_rows: bool) -> Pieces<'_> {
        Pieces { index: self, with_rows, unread, ready: Vec::new().into_iter() }
    }

    /// The last k-mer of a piece, and its row.
    pub fn last_kmer(&self, piece: u64) -> Option<(Vec<u8>, u64)> {
        // The sentinels sort first and by number, so a piece's number is the row of its end.
        let mut kmer = vec![0; self.shape().k];
        let mut row = piece;
        for base in kmer.iter_mut().rev() {
            (*base, row) = self.back(row)?;
        }
        Some((kmer, row))
    }
}

impl Pieces<'_> {
    /// Walks back from the ends of the next pieces, side by side.
    fn spell(&mut self) -> Vec<Piece> {
        /// No more pieces are begun once this many bases are spelled. More keep the lanes full for
        /// longer, and take more memory.
        const BASES: usize = 1 << 18;
        let bwt = self.index.bwt();
        let cuts = self.index.cuts();
        let mut pieces = Vec::<Piece>::new();
        let mut lanes = Vec::with_capacity(WALKS);
        let mut bases = 0;
        bwt.tuned(
            #[inline(always)]
            |bwt| loop {
                while lanes.len() < WALKS
                    && bases + pieces.len() * size_of::<Piece>() < BASES
                    && let Some(number) = self.unread.next()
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
                        if self.with_rows {
                            pieces[*piece].rows.push(previous);
                        }
                        *row = previous;
                        true
                    },
                    #[inline(always)]
                    |&(_, row)| bwt.prefetch(row),
                );
            },
        );
        for piece in &mut pieces {
            piece.codes.reverse();
            piece.rows.reverse();
        }
        pieces
    }
}

impl Iterator for Pieces<'_> {
    type Item = Piece;

    fn next(&mut self) -> Option<Piece> {
        self.ready.next().or_else(|| {
            self.ready = self.spell().into_iter();
            self.ready.next()
        })
    }
}
