//! Counting the sentinels (`$` symbols) in a block of the BWT.
//!
//! A block stores no count of sentinels. The number of sentinels before a block is the number of rows before the block,
//! less the rows that the ranks of the four bases account for.

use super::{Bwt, Directory, SUPERBLOCK};
use crate::index::block::{Block, Line, unpack_rank};

impl Bwt<'_> {
    /// The offset within its block of the `$` symbol that has `number` other `$` symbols before it in the BWT.
    #[inline(always)]
    pub(super) fn sentinel(&self, number: u64) -> usize {
        let at = number as usize;
        if self.block == Block::LINE {
            usize::from(self.sentinels[at])
        } else {
            usize::from(u16::from_le_bytes([self.sentinels[2 * at], self.sentinels[2 * at + 1]]))
        }
    }

    /// The number of `$` symbols in block `index`, given the bases' `ranks` at its start and the `earlier` `$` count.
    #[inline(always)]
    pub(super) fn sentinels_in(&self, index: usize, ranks: [u64; 4], earlier: u64) -> u64 {
        if self.is_last(index) {
            return self.directory.symbol_counts.pieces - earlier;
        }
        let bases = self.tallies(index + 1).into_iter().zip(ranks);
        self.block.rows().wrapping_sub(bases.map(|(next, rank)| unpack_rank(next, rank) - rank).sum())
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(super) fn prefetch_sentinels(&self, index: usize) {
        crate::cpu::prefetch(
            self.sentinels,
            self.sentinels_up_to(index) as usize * self.block.sentinel_bytes(),
        );
    }

    /// The number of `$` symbols before `offset` in block `index`, and whether the symbol at `offset` is a `$`.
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
            // The offsets of up to 16 `$` symbols are compared with the row's offset as one vector, to avoid branches.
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

    /// The number of `$` symbols in all blocks before block `index`.
    #[inline(always)]
    fn sentinels_up_to(&self, index: usize) -> u64 {
        let superblock = index * self.block.lines / SUPERBLOCK;
        let earlier = self.uncounted(superblock * SUPERBLOCK / self.block.lines, self.ranks[superblock]);
        unpack_rank(self.sentinel_tally(index), earlier)
    }

    /// A number whose low 15 bits are those of the count of `$` symbols before block `index`.
    #[inline(always)]
    fn sentinel_tally(&self, index: usize) -> u64 {
        self.uncounted(
            index,
            [self.tally(index, 0), self.tally(index, 1), self.tally(index, 2), self.tally(index, 3)],
        )
    }

    /// The number of rows before block `index` that hold no base, given the four bases' `ranks` at the block's start.
    #[inline(always)]
    fn uncounted(&self, index: usize, ranks: [u64; 4]) -> u64 {
        let first_rows: u64 = self.directory.first_rows.iter().sum();
        (index as u64 * self.block.rows() + first_rows).wrapping_sub(ranks.iter().sum())
    }
}

/// Calls [`Bwt::count_sentinels`] out of line, so that this rare case does not bloat a hot loop.
///
/// It takes the fields of a [`Bwt`] one by one, so that a calling loop can keep its `Bwt` in registers.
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
