//! The sentinels in a block of the BWT.
//!
//! A block stores no count of them. Their number before a block is the number of rows before it, less
//! those that the ranks of the four bases account for.

use super::{Bwt, Directory, SUPERBLOCK};
use crate::index::block::{Block, Line, unpack_rank};

impl Bwt<'_> {
    /// The offset in its block of the sentinel with this number, counted in the order of the rows.
    #[inline(always)]
    pub(super) fn sentinel(&self, number: u64) -> usize {
        let at = number as usize;
        if self.block == Block::LINE {
            usize::from(self.sentinels[at])
        } else {
            usize::from(u16::from_le_bytes([self.sentinels[2 * at], self.sentinels[2 * at + 1]]))
        }
    }

    /// The sentinels in a block, given the ranks and the number of sentinels at its start.
    #[inline(always)]
    pub(super) fn sentinels_in(&self, index: usize, ranks: [u64; 4], earlier: u64) -> u64 {
        if self.is_last(index) {
            return self.directory.symbol_counts.pieces - earlier;
        }
        let bases = self.tallies(index + 1).into_iter().zip(ranks);
        self.block.rows().wrapping_sub(bases.map(|(next, rank)| unpack_rank(next, rank) - rank).sum())
    }

    /// Starts loading the offsets of a block's sentinels.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(super) fn prefetch_sentinels(&self, index: usize) {
        crate::cpu::prefetch(
            self.sentinels,
            self.sentinels_up_to(index) as usize * self.block.sentinel_bytes(),
        );
    }

    /// The sentinels before `offset` in a block, and whether there is one at it.
    #[inline(always)]
    pub(super) fn count_sentinels(&self, index: usize, offset: usize) -> (u64, bool) {
        let first = self.sentinels_up_to(index);
        let end = match self.is_last(index) {
            true => self.directory.symbol_counts.pieces,
            false => unpack_rank(self.sentinel_tally(index + 1), first),
        };
        if self.block == Block::LINE
            && let count @ ..=16 = end - first
            && let Some(sentinels) = self.sentinels[first as usize..].first_chunk::<16>()
        {
            // As one vector, which spares the branches.
            let mut before = 0u8;
            let mut here = 0u8;
            for (number, &sentinel) in (0..16).zip(sentinels) {
                before += u8::from((number < count as u8) & (sentinel < offset as u8));
                here |= u8::from((number < count as u8) & (sentinel == offset as u8));
            }
            return (before.into(), here != 0);
        }
        let next = (first..end).find(|&number| self.sentinel(number) >= offset);
        (next.unwrap_or(end) - first, next.is_some_and(|number| self.sentinel(number) == offset))
    }

    #[inline(always)]
    fn is_last(&self, index: usize) -> bool {
        (index + 1) * self.block.lines == self.lines.len()
    }

    /// The sentinels before a block.
    #[inline(always)]
    fn sentinels_up_to(&self, index: usize) -> u64 {
        let superblock = index * self.block.lines / SUPERBLOCK;
        let earlier = self.uncounted(superblock * SUPERBLOCK / self.block.lines, self.ranks[superblock]);
        unpack_rank(self.sentinel_tally(index), earlier)
    }

    /// What a block's tally of the sentinels would be.
    #[inline(always)]
    fn sentinel_tally(&self, index: usize) -> u64 {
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

/// Does as [`Bwt::count_sentinels`], out of the way of a hot loop.
///
/// It takes the parts of a [`Bwt`], so that the loops that call it can keep theirs in registers.
#[cold]
#[inline(never)]
pub fn sentinels_before(
    directory: &Directory,
    lines: &[Line],
    sentinels: &[u8],
    index: usize,
    offset: usize,
) -> (u64, bool) {
    let bwt = directory.over(lines, sentinels);
    if bwt.block == Block::LINE {
        Bwt { block: Block::LINE, ..bwt }.count_sentinels(index, offset)
    } else {
        bwt.count_sentinels(index, offset)
    }
}
