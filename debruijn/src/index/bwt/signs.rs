//! The `$` signs of a block.
//!
//! They have no tally: the signs before a block are its earlier rows that no base's rank counts.

use super::{Bwt, Directory, SUPERBLOCK};
use crate::index::block::{Block, Line, unpack_rank};
use crate::index::machine::prefetch;

impl Bwt<'_> {
    /// The offset in its block of the sign with this number, counted in the order of the rows.
    #[inline(always)]
    pub(super) fn sign(&self, number: u64) -> usize {
        let at = number as usize;
        if self.block == Block::LINE {
            usize::from(self.signs[at])
        } else {
            usize::from(u16::from_le_bytes([self.signs[2 * at], self.signs[2 * at + 1]]))
        }
    }

    /// The signs in a block, given the ranks and the number of signs at its start.
    #[inline(always)]
    pub(super) fn signs_in(&self, index: usize, ranks: [u64; 4], earlier: u64) -> u64 {
        if self.is_last(index) {
            return self.directory.symbol_counts.pieces - earlier;
        }
        let bases = self.tallies(index + 1).into_iter().zip(ranks);
        self.block.rows().wrapping_sub(bases.map(|(next, rank)| unpack_rank(next, rank) - rank).sum())
    }

    /// Starts loading the offsets of a block's signs.
    #[inline(always)]
    pub(super) fn prefetch_signs(&self, index: usize) {
        prefetch(self.signs, self.signs_up_to(index) as usize * self.block.sign_bytes());
    }

    /// The signs before `offset` in a block, and whether there is one at it.
    #[inline(always)]
    pub(super) fn count_signs(&self, index: usize, offset: usize) -> (u64, bool) {
        let first = self.signs_up_to(index);
        let end = match self.is_last(index) {
            true => self.directory.symbol_counts.pieces,
            false => unpack_rank(self.sign_tally(index + 1), first),
        };
        if self.block == Block::LINE
            && let count @ ..=16 = end - first
            && let Some(signs) = self.signs[first as usize..].first_chunk::<16>()
        {
            // As one vector, which spares the branches.
            let mut before = 0u8;
            let mut here = 0u8;
            for (number, &sign) in (0..16).zip(signs) {
                before += u8::from((number < count as u8) & (sign < offset as u8));
                here |= u8::from((number < count as u8) & (sign == offset as u8));
            }
            return (before.into(), here != 0);
        }
        let next = (first..end).find(|&number| self.sign(number) >= offset);
        (next.unwrap_or(end) - first, next.is_some_and(|number| self.sign(number) == offset))
    }

    #[inline(always)]
    fn is_last(&self, index: usize) -> bool {
        (index + 1) * self.block.lines == self.lines.len()
    }

    /// The signs before a block.
    #[inline(always)]
    fn signs_up_to(&self, index: usize) -> u64 {
        let superblock = index * self.block.lines / SUPERBLOCK;
        let earlier = self.uncounted(superblock * SUPERBLOCK / self.block.lines, self.ranks[superblock]);
        unpack_rank(self.sign_tally(index), earlier)
    }

    /// What a block's tally of the signs would be.
    #[inline(always)]
    fn sign_tally(&self, index: usize) -> u64 {
        self.uncounted(
            index,
            [self.tally(index, 0), self.tally(index, 1), self.tally(index, 2), self.tally(index, 3)],
        )
    }

    /// The rows before a block that the ranks at its start do not count.
    #[inline(always)]
    fn uncounted(&self, index: usize, ranks: [u64; 4]) -> u64 {
        let first_rows: u64 = self.directory.first_rows.iter().sum();
        (index as u64 * self.block.rows() + first_rows).wrapping_sub(ranks.iter().sum())
    }
}

/// Does as [`Bwt::count_signs`], out of the way of a hot loop.
///
/// It takes the parts of a [`Bwt`], so that the loops that call it can keep theirs in registers.
#[cold]
#[inline(never)]
pub fn signs_before(
    directory: &Directory,
    lines: &[Line],
    signs: &[u8],
    index: usize,
    offset: usize,
) -> (u64, bool) {
    let bwt = directory.over(lines, signs);
    if bwt.block == Block::LINE {
        Bwt { block: Block::LINE, ..bwt }.count_signs(index, offset)
    } else {
        bwt.count_signs(index, offset)
    }
}
