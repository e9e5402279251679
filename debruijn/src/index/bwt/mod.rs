//! Rank queries and the steps of a backward search, on a BWT that is stored in blocks.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod line;
mod many;
mod sentinels;
mod stepper;

use std::ops::Range;

pub use many::{MANY, Many, SearchSet};
use sentinels::sentinels_before;
pub use stepper::Stepper;

use super::block::{Block, Line, STANDS_IN, SymbolCounts, pack_tallies, unpack_rank};
use crate::cpu::{accelerated, prefetch};

/// The [`Directory`] holds full ranks once in this many cache lines of the BWT, which span fewer than 2¹⁵ rows.
const SUPERBLOCK: usize = 128;

#[repr(align(32))]
struct Half([u64; 4]);

/// For each row offset in a 64-byte BWT block, a bit mask of the rows before that offset.
static BEFORE: [Half; 256] = {
    let mut masks = [const { Half([0; 4]) }; 256];
    let mut offset = 1;
    while offset < 256 {
        masks[offset].0 = masks[offset - 1].0;
        masks[offset].0[(offset - 1) / 64] |= 1 << ((offset - 1) % 64);
        offset += 1;
    }
    masks
};

/// For each base, the masks to XOR with the high bits and with the low bits, so that both are one
/// just where that base is stored.
const FLIPS: [[u64; 2]; 4] = [[!0, !0], [!0, 0], [0, !0], [0, 0]];

/// The tables that rank queries need beside a BWT's stored bytes. It is made only if those bytes are consistent.
#[derive(Debug)]
pub struct Directory {
    block: Block,
    symbol_counts: SymbolCounts,
    first_rows: [u64; 4],
    /// The full rank of each base at the start of each group of [`SUPERBLOCK`] cache lines.
    ranks: Vec<[u64; 4]>,
}

impl Directory {
    /// Reads a whole BWT to make its rank tables. Returns `None` unless its counters, bases and `$` symbols agree.
    ///
    /// If they agree, the LF mapping is a permutation: no search leaves the rows, and a walk back from the end of a
    /// sequence reaches a `$`. `lines` and `sentinels` must have the lengths that `symbol_counts` implies.
    pub fn scan(lines: &[Line], sentinels: &[u8], block: Block, symbol_counts: SymbolCounts) -> Option<Self> {
        let first_rows = symbol_counts.first_rows();
        let rows = symbol_counts.rows();
        let supers = Vec::with_capacity(lines.len().div_ceil(SUPERBLOCK));
        let mut directory = Self { block, symbol_counts, first_rows, ranks: supers };
        let mut ranks = first_rows;
        let mut seen = 0;
        accelerated!(|| {
            for index in 0..block.count(rows) as usize {
                if (index * block.lines).is_multiple_of(SUPERBLOCK) {
                    directory.ranks.push(ranks);
                }
                let bwt = directory.over(lines, sentinels);
                let len = (rows - index as u64 * block.rows()).min(block.rows()) as usize;
                let count = bwt.sentinels_in(index, ranks, seen);
                let tallies = bwt.tallies(index);
                let stand_in = tallies.iter().position(|tally| tally & STANDS_IN != 0);
                if tallies != pack_tallies(ranks, stand_in) || count > symbol_counts.pieces - seen {
                    return None;
                }
                let mut free = 0;
                for offset in (seen..seen + count).map(|sentinel| bwt.sentinel(sentinel)) {
                    if !(free..len).contains(&offset) || Some(bwt.stored(index, offset).into()) != stand_in {
                        return None;
                    }
                    free = offset + 1;
                }
                for base in 0..4 {
                    ranks[usize::from(base)] += bwt.count(index, base, len).0;
                }
                ranks[stand_in.unwrap_or(0)] -= count;
                seen += count;
            }
            Some(())
        })?;
        (0..4).all(|base| ranks[base] == first_rows[base] + symbol_counts.bases[base]).then_some(directory)
    }

    /// A searchable view of the BWT in `lines` and `sentinels`, which must be those that [`scan`](Self::scan) read.
    #[inline(always)]
    pub fn over<'a>(&'a self, lines: &'a [Line], sentinels: &'a [u8]) -> Bwt<'a> {
        Bwt { lines, sentinels, ranks: &self.ranks, block: self.block, directory: self }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.ranks.as_slice())
    }
}

/// A borrowed view of a Burrows–Wheeler transform with its rank tables, on which backward searches run.
#[derive(Clone, Copy)]
pub struct Bwt<'a> {
    lines: &'a [Line],
    pub sentinels: &'a [u8],
    ranks: &'a [[u64; 4]],
    block: Block,
    directory: &'a Directory,
}

/// Calls [`Bwt::tuned`], and forces the closure inline so that it is compiled with the CPU's best instructions.
macro_rules! tuned {
    ($bwt:expr, $($kernel:tt)*) => { $bwt.tuned(#[inline(always)] $($kernel)*) };
}
pub(super) use tuned;

impl Bwt<'_> {
    /// Runs `kernel` on this BWT with the CPU's best instructions, and with the default block size as a constant.
    #[inline(always)]
    pub fn tuned<R>(self, kernel: impl FnOnce(Self) -> R) -> R {
        if self.block == Block::LINE {
            accelerated!(move || kernel(Self { block: Block::LINE, ..self }))
        } else {
            accelerated!(move || kernel(self))
        }
    }

    #[inline(always)]
    pub fn rows(&self) -> u64 {
        self.directory.symbol_counts.rows()
    }

    /// The number of rows that sort before `base` followed by the suffix at `row`: the LF mapping.
    #[inline(always)]
    pub fn rank(&self, base: u8, row: u64) -> u64 {
        let (index, offset) = self.place(row);
        let mut count = self.count(index, base, offset).0;
        let tally = self.tally(index, base);
        if tally & STANDS_IN != 0 {
            count -= sentinels_before(self.directory, self.lines, self.sentinels, index, offset).0;
        }
        self.block_rank(index, base, tally) + count
    }

    /// One step of backward search: the rows whose suffix is `base` followed by a suffix in `rows`. If there are none,
    /// the empty range that is returned may start anywhere.
    #[inline(always)]
    pub fn extend(&self, base: u8, rows: Range<u64>) -> Range<u64> {
        let (index, offset) = self.place(rows.start);
        let end = offset as u64 + (rows.end - rows.start);
        if end <= self.block.rows() {
            // Both ends of the range are in one block, so the compiler shares most of the work of their two ranks.
            let low = self.count(index, base, offset).0;
            let high = self.count(index, base, end as usize).0;
            let tally = self.tally(index, base);
            if tally & STANDS_IN == 0 {
                let first = self.block_rank(index, base, tally);
                return first + low..first + high;
            } else if low == high {
                return 0..0;
            }
        }
        self.rank(base, rows.start)..self.rank(base, rows.end)
    }

    /// The LF mapping of `row`, as [`rank`](Self::rank) gives it, or `None` if the BWT's symbol at `row` is not `base`.
    #[inline(always)]
    pub fn step(&self, base: u8, row: u64) -> Option<u64> {
        let (index, offset) = self.place(row);
        let (mut count, mut here) = self.count(index, base, offset);
        let tally = self.tally(index, base);
        if tally & (u64::from(here) * STANDS_IN) != 0 {
            let (sentinels, is_sentinel) =
                sentinels_before(self.directory, self.lines, self.sentinels, index, offset);
            count -= sentinels;
            here = !is_sentinel;
        }
        if here { Some(self.block_rank(index, base, tally) + count) } else { None }
    }

    /// The base before the suffix at `row`, and the row of the suffix one base longer. `None` if a `$` comes before.
    #[inline(always)]
    pub fn back(&self, row: u64) -> Option<(u8, u64)> {
        let (index, offset) = self.place(row);
        let base = self.stored(index, offset);
        Some((base, self.step(base, row)?))
    }

    /// The first base of the suffix at `row`, and the row of the suffix one base shorter. `None` if it starts with `$`.
    #[inline(always)]
    pub fn forward(&self, row: u64) -> Option<(u8, u64)> {
        let base = self.directory.first_rows.iter().rposition(|&first| first <= row)?;
        let superblock = self.ranks.partition_point(|ranks| ranks[base] <= row) as u64 - 1;
        let span = (SUPERBLOCK / self.block.lines) as u64 * self.block.rows();
        let mut low = superblock * span;
        let mut high = ((superblock + 1) * span).min(self.rows());
        while high - low > 1 {
            let middle = low.midpoint(high);
            (low, high) = if self.rank(base as u8, middle) <= row { (middle, high) } else { (low, middle) };
        }
        Some((base as u8, low))
    }

    #[inline(always)]
    pub fn prefetch_range(&self, rows: Range<u64>) {
        self.prefetch(rows.start);
        self.prefetch_block(self.place(rows.end).0);
    }

    #[inline(always)]
    pub fn prefetch(&self, row: u64) {
        let index = self.place(row).0;
        self.prefetch_block(index);
        prefetch(self.ranks, index * self.block.lines / SUPERBLOCK);
    }

    #[inline(always)]
    fn prefetch_block(&self, index: usize) {
        if self.block == Block::LINE {
            prefetch(self.lines, index);
        } else {
            (0..self.block.lines).for_each(|line| prefetch(self.lines, index * self.block.lines + line));
        }
    }

    /// The number of the block that holds `row`, and the row's offset in that block.
    #[inline(always)]
    fn place(&self, row: u64) -> (usize, usize) {
        // The default block size has its own branch, because dividing by a constant is several times faster.
        if self.block == Block::LINE {
            ((row / Block::LINE.rows()) as usize, (row % Block::LINE.rows()) as usize)
        } else {
            ((row / self.block.rows()) as usize, (row % self.block.rows()) as usize)
        }
    }

    /// The high bits and the low bits of the symbols in block `index`. Each half ends with two rank counters.
    #[inline(always)]
    fn halves(&self, index: usize) -> (&[u64], &[u64]) {
        if self.block == Block::LINE {
            return self.lines[index].split_at(4);
        }
        let lines = self.block.lines;
        self.lines[index * lines..][..lines].as_flattened().split_at(4 * lines)
    }

    #[inline(always)]
    fn tallies(&self, index: usize) -> [u64; 4] {
        let (highs, lows) = self.halves(index);
        let first = highs[highs.len() - 1];
        let second = lows[lows.len() - 1];
        [first >> 32 & 0xffff, first >> 48, second >> 32 & 0xffff, second >> 48]
    }

    #[inline(always)]
    fn tally(&self, index: usize, base: u8) -> u64 {
        let base = usize::from(base & 3);
        if self.block == Block::LINE {
            bytemuck::cast_ref::<Line, [u16; 32]>(&self.lines[index])[14 + (base & 1) + 8 * (base & 2)].into()
        } else {
            self.tallies(index)[base]
        }
    }

    /// The full rank of `base` at the start of block `index`, from the block's 16-bit counter `tally`.
    #[inline(always)]
    fn block_rank(&self, index: usize, base: u8, tally: u64) -> u64 {
        unpack_rank(tally, self.ranks[index * self.block.lines / SUPERBLOCK][usize::from(base & 3)])
    }

    /// The base stored at `offset` in block `index`. It may stand in for a `$`, which has no code of its own.
    #[inline(always)]
    fn stored(&self, index: usize, offset: usize) -> u8 {
        let (highs, lows) = self.halves(index);
        ((highs[offset / 64] >> (offset % 64) & 1) << 1 | lows[offset / 64] >> (offset % 64) & 1) as u8
    }

    /// How often `base` is stored before `offset` in block `index`, and whether it is stored at `offset` itself.
    #[inline(always)]
    fn count(&self, index: usize, base: u8, offset: usize) -> (u64, bool) {
        let (highs, lows) = self.halves(index);
        let [flip_high, flip_low] = FLIPS[usize::from(base & 3)];
        let matches = |word: usize| (highs[word] ^ flip_high) & (lows[word] ^ flip_low);
        let ones = |word: usize, mask: u64| u64::from((matches(word) & mask).count_ones());
        let count = if self.block == Block::LINE {
            line::count(&self.lines[index], [flip_high, flip_low], &BEFORE[offset % 256].0)
        } else {
            let mut count = ones(offset / 64, !(u64::MAX << (offset % 64)));
            for word in 0..offset / 64 {
                count += ones(word, u64::MAX);
            }
            count
        };
        (count, matches(offset / 64) >> (offset % 64) & 1 == 1)
    }
}
