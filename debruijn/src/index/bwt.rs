//! The BWT and its rank structure, laid out so that a step of a search reads one cache line.
//!
//! A *block* is a run of 64-bit words: a pair (high bits, low bits) for each 64 rows, one word that
//! holds both halves for 32 more rows, and a *tally*. The tally has, for each base, the low 15 bits
//! of [`Bwt::rank`] at the block's first row, and then the number of `$` signs in the block, up to 15.
//! A sign is stored as C, and its offset in the block is in a list of its own.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::machine::{accelerated, prefetch};

/// A cache line.
pub type Line = [u64; 8];

/// The base that stands in for `$`. Ranking it costs more, and C is among the rarer in most genomes.
pub const STAND_IN: u8 = 1;

/// The width of a rank in a tally.
const RANK_BITS: usize = 15;
const RANK_MASK: u64 = (1 << RANK_BITS) - 1;
const SIGNS_SHIFT: usize = 4 * RANK_BITS;

/// A tally that shows this many signs stands for at least that many.
const MANY_SIGNS: u64 = 15;

/// The lines between two whole ranks in the [`Directory`]. They hold under 2¹⁵ rows.
const SUPERBLOCK: usize = 128;

/// The rows of a block of one line.
const LINE_ROWS: u64 = 224;

/// For each offset in a block of one line, the rows before it.
static BEFORE: [[u64; 4]; 256] = {
    let mut masks = [[0; 4]; 256];
    let mut offset = 1;
    while offset < 256 {
        masks[offset] = masks[offset - 1];
        masks[offset][(offset - 1) / 64] |= 1 << ((offset - 1) % 64);
        offset += 1;
    }
    masks
};

/// The size of a block. A larger one spends less on tallies and more time on each rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    lines: usize,
}

impl Block {
    /// One cache line: the fastest.
    pub const LINE: Self = Self { lines: 1 };

    /// The block of 64, 128, 256 or 512 bytes.
    pub fn of_bytes(bytes: u64) -> Option<Self> {
        matches!(bytes, 64 | 128 | 256 | 512).then_some(Self { lines: bytes as usize / 64 })
    }

    /// Its size in bytes.
    pub fn bytes(self) -> u64 {
        self.lines as u64 * 64
    }

    #[inline(always)]
    fn rows(self) -> u64 {
        self.lines as u64 * 256 - 32
    }

    /// The blocks of a BWT. The row after the last has a place too, as ranges end there.
    pub(super) fn count(self, rows: u64) -> u64 {
        rows / self.rows() + 1
    }

    /// The bytes of a sign's offset.
    pub(super) fn sign_bytes(self) -> usize {
        self.lines.min(2)
    }
}

/// How often each symbol occurs in a text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Census {
    /// A, C, G and T.
    pub bases: [u64; 4],
    /// `$`.
    pub pieces: u64,
}

impl Census {
    /// All the symbols.
    pub fn rows(&self) -> u64 {
        self.pieces + self.bases.iter().sum::<u64>()
    }

    /// The first row that starts with each base.
    fn first_rows(&self) -> [u64; 4] {
        std::array::from_fn(|base| self.pieces + self.bases[..base].iter().sum::<u64>())
    }

    /// That of two texts together.
    pub fn plus(self, other: Self) -> Self {
        let bases = std::array::from_fn(|base| self.bases[base] + other.bases[base]);
        Self { bases, pieces: self.pieces + other.pieces }
    }
}

fn pack_tally(ranks: [u64; 4], signs: u64) -> u64 {
    let ranks = (0..4).map(|base| (ranks[base] & RANK_MASK) << (RANK_BITS * base));
    ranks.sum::<u64>() | signs.min(MANY_SIGNS) << SIGNS_SHIFT
}

/// The rank that a tally shows for `base`, given one that is less than 2¹⁵ below it.
#[inline(always)]
fn unpack_tally(tally: u64, base: usize, earlier: u64) -> u64 {
    earlier + ((tally >> (RANK_BITS * base)).wrapping_sub(earlier) & RANK_MASK)
}

/// Lays out a BWT, giving `emit` each block's words and its signs' offsets.
///
/// `next` gives 32 rows a call, as their high bits, low bits and signs, and zeros after the last.
pub fn encode<E>(
    block: Block,
    census: Census,
    mut next: impl FnMut() -> Result<[u32; 3], E>,
    mut emit: impl FnMut(&[u64], &[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let (mut words, mut offsets) = (vec![0; block.lines * 8], Vec::new());
    let (mut ranks, last) = (census.first_rows(), words.len() - 2);
    for _ in 0..block.count(census.rows()) {
        let before = ranks;
        words.fill(0);
        offsets.clear();
        for half in 0..=last {
            let [high, low, mut signs] = next()?;
            for (rank, rows) in ranks.iter_mut().zip([!high & !low, !high & low, high & !low, high & low]) {
                *rank += u64::from((rows & !signs).count_ones());
            }
            if half == last {
                words[last] = u64::from(high) | u64::from(low) << 32;
            } else {
                words[half & !1] |= u64::from(high) << (half % 2 * 32);
                words[half | 1] |= u64::from(low) << (half % 2 * 32);
            }
            while signs != 0 {
                let offset = half as u32 * 32 + signs.trailing_zeros();
                offsets.extend_from_slice(&offset.to_le_bytes()[..block.sign_bytes()]);
                signs &= signs - 1;
            }
        }
        words[last + 1] = pack_tally(before, (offsets.len() / block.sign_bytes()) as u64);
        emit(&words, &offsets)?;
    }
    Ok(())
}

/// What a BWT needs beside its stored bytes. Having one proves that those bytes are consistent.
#[derive(Debug)]
pub struct Directory {
    block: Block,
    census: Census,
    first_rows: [u64; 4],
    /// The whole ranks at the start of each superblock.
    ranks: Vec<[u64; 4]>,
}

impl Directory {
    /// Reads all of a BWT, and gives `None` unless its tallies, symbols and signs agree.
    ///
    /// When they do, the steps from all rows form a permutation: no search leaves the rows, and a
    /// walk back from a piece's end reaches a sign. The slices have the lengths that `census` implies.
    pub fn scan(lines: &[Line], signs: &[u8], block: Block, census: Census) -> Option<Self> {
        let (first_rows, rows) = (census.first_rows(), census.rows());
        let supers = Vec::with_capacity(lines.len().div_ceil(SUPERBLOCK));
        let mut directory = Self { block, census, first_rows, ranks: supers };
        let (mut ranks, mut seen) = (first_rows, 0);
        accelerated(
            #[inline(always)]
            || {
                for index in 0..block.count(rows) as usize {
                    if (index * block.lines).is_multiple_of(SUPERBLOCK) {
                        directory.ranks.push(ranks);
                    }
                    let bwt = directory.over(lines, signs);
                    let len = (rows - index as u64 * block.rows()).min(block.rows()) as usize;
                    let (tally, count) = (bwt.tally(index), bwt.signs_in(index, ranks, seen));
                    if tally != pack_tally(ranks, count) || count > census.pieces - seen {
                        return None;
                    }
                    let mut free = 0;
                    for offset in (seen..seen + count).map(|sign| bwt.sign(sign)) {
                        if !(free..len).contains(&offset) || bwt.stored(index, offset) != STAND_IN {
                            return None;
                        }
                        free = offset + 1;
                    }
                    for base in 0..4 {
                        ranks[usize::from(base)] += bwt.count(index, base, len).0;
                    }
                    ranks[usize::from(STAND_IN)] -= count;
                    seen += count;
                }
                Some(())
            },
        )?;
        (0..4).all(|base| ranks[base] == first_rows[base] + census.bases[base]).then_some(directory)
    }

    /// The BWT whose bytes were scanned.
    #[inline(always)]
    pub fn over<'a>(&'a self, lines: &'a [Line], signs: &'a [u8]) -> Bwt<'a> {
        Bwt { lines, signs, ranks: &self.ranks, block: self.block, directory: self }
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(self.ranks.as_slice())
    }
}

/// A BWT that can be searched.
#[derive(Clone, Copy)]
pub struct Bwt<'a> {
    lines: &'a [Line],
    signs: &'a [u8],
    ranks: &'a [[u64; 4]],
    block: Block,
    directory: &'a Directory,
}

impl Bwt<'_> {
    /// The number of rows.
    pub fn rows(&self) -> u64 {
        self.directory.census.rows()
    }

    /// The number of rows that sort before `base` followed by the suffix at `row`: the LF mapping.
    #[inline(always)]
    pub fn rank(&self, base: u8, row: u64) -> u64 {
        self.probe(base, row).0
    }

    /// The rows that start with `base` and go on as one of `rows` does.
    #[inline(always)]
    pub fn extend(&self, base: u8, rows: Range<u64>) -> Range<u64> {
        self.rank(base, rows.start)..self.rank(base, rows.end)
    }

    /// The [`rank`](Self::rank), and whether `base` is the symbol at `row`.
    #[inline(always)]
    pub fn probe(&self, base: u8, row: u64) -> (u64, bool) {
        // One test for both conditions, since each alone is hard to predict.
        const SIGNS: [u64; 4] = {
            let mut masks = [0; 4];
            masks[STAND_IN as usize] = MANY_SIGNS << SIGNS_SHIFT;
            masks
        };
        let (index, offset) = self.place(row);
        let (mut count, mut here) = self.count(index, base, offset);
        let (tally, base) = (self.tally(index), usize::from(base & 3));
        if tally & SIGNS[base] != 0 {
            let (signs, is_sign) = self.signs_before(index, offset);
            count -= signs;
            here &= !is_sign;
        }
        (unpack_tally(tally, base, self.ranks[index * self.block.lines / SUPERBLOCK][base]) + count, here)
    }

    /// The base before the suffix at `row` and the row that starts with it, unless a piece starts here.
    #[inline(always)]
    pub fn back(&self, row: u64) -> Option<(u8, u64)> {
        let (index, offset) = self.place(row);
        let base = self.stored(index, offset);
        let (previous, is_base) = self.probe(base, row);
        is_base.then_some((base, previous))
    }

    /// The first base of the suffix at `row` and the row of the rest, unless a piece ends here.
    #[inline(always)]
    pub fn forward(&self, row: u64) -> Option<(u8, u64)> {
        let base = self.directory.first_rows.iter().rposition(|&first| first <= row)?;
        let superblock = self.ranks.partition_point(|ranks| ranks[base] <= row) as u64 - 1;
        let span = (SUPERBLOCK / self.block.lines) as u64 * self.block.rows();
        let (mut low, mut high) = (superblock * span, ((superblock + 1) * span).min(self.rows()));
        while high - low > 1 {
            let middle = low.midpoint(high);
            (low, high) = if self.rank(base as u8, middle) <= row { (middle, high) } else { (low, middle) };
        }
        Some((base as u8, low))
    }

    /// Starts loading what a step from `row` reads.
    #[inline(always)]
    pub fn prefetch(&self, row: u64) {
        let index = self.place(row).0;
        if self.block == Block::LINE {
            prefetch(self.lines, index);
        } else {
            (0..self.block.lines).for_each(|line| prefetch(self.lines, index * self.block.lines + line));
        }
    }

    /// The block of a row, and the row's offset in it.
    #[inline(always)]
    fn place(&self, row: u64) -> (usize, usize) {
        // The same sum, but dividing by a constant is several times faster.
        if self.block == Block::LINE {
            ((row / LINE_ROWS) as usize, (row % LINE_ROWS) as usize)
        } else {
            ((row / self.block.rows()) as usize, (row % self.block.rows()) as usize)
        }
    }

    #[inline(always)]
    fn words(&self, index: usize) -> &[u64] {
        self.lines[index * self.block.lines..][..self.block.lines].as_flattened()
    }

    #[inline(always)]
    fn tally(&self, index: usize) -> u64 {
        self.lines[(index + 1) * self.block.lines - 1][7]
    }

    /// The high and low bits of rows `64 * pair` and on of a block.
    #[inline(always)]
    fn planes(words: &[u64], pair: usize) -> (u64, u64) {
        let (high, next) = (words[2 * pair], words[2 * pair + 1]);
        (high, std::hint::select_unpredictable(2 * pair + 2 == words.len(), high >> 32, next))
    }

    /// The base stored at an offset, which may stand in for a sign.
    #[inline(always)]
    fn stored(&self, index: usize, offset: usize) -> u8 {
        let (high, low) = Self::planes(self.words(index), offset / 64);
        ((high >> (offset % 64) & 1) << 1 | low >> (offset % 64) & 1) as u8
    }

    /// How often `base` is stored before `offset` in a block, and whether it is stored there.
    #[inline(always)]
    fn count(&self, index: usize, base: u8, offset: usize) -> (u64, bool) {
        let (flip_high, flip_low) =
            (u64::from(base >> 1).wrapping_sub(1), u64::from(base & 1).wrapping_sub(1));
        let matches = |(high, low): (u64, u64)| (high ^ flip_high) & (low ^ flip_low);
        if self.block == Block::LINE {
            let [a, b, c, d, e, f, g, _] = self.lines[index];
            let rows = [matches((a, b)), matches((c, d)), matches((e, f)), matches((g, g >> 32))];
            let before = &BEFORE[offset % 256];
            let ones = |word: usize| u64::from((rows[word] & before[word]).count_ones());
            (ones(0) + ones(1) + ones(2) + ones(3), rows[offset / 64 % 4] >> (offset % 64) & 1 == 1)
        } else {
            let words = self.words(index);
            let rows = matches(Self::planes(words, offset / 64));
            let mut count = (rows & !(u64::MAX << (offset % 64))).count_ones();
            for &[high, low] in &words.as_chunks().0[..offset / 64] {
                count += matches((high, low)).count_ones();
            }
            (u64::from(count), rows >> (offset % 64) & 1 == 1)
        }
    }

    /// The offset in its block of the sign with this number, counted in the order of the rows.
    #[inline(always)]
    fn sign(&self, number: u64) -> usize {
        let at = number as usize;
        if self.block == Block::LINE {
            usize::from(self.signs[at])
        } else {
            usize::from(u16::from_le_bytes([self.signs[2 * at], self.signs[2 * at + 1]]))
        }
    }

    /// The signs in a block, given the ranks and the number of signs at its start.
    #[inline(always)]
    fn signs_in(&self, index: usize, ranks: [u64; 4], earlier: u64) -> u64 {
        match self.tally(index) >> SIGNS_SHIFT {
            few @ ..MANY_SIGNS => few,
            _ if (index + 1) * self.block.lines == self.lines.len() => self.directory.census.pieces - earlier,
            _ => {
                let next = self.tally(index + 1);
                let bases = (0..4).map(|base| unpack_tally(next, base, ranks[base]) - ranks[base]);
                self.block.rows().wrapping_sub(bases.sum())
            }
        }
    }

    /// The signs before `offset` in a block, and whether there is one at it.
    #[inline(always)]
    fn signs_before(&self, index: usize, offset: usize) -> (u64, bool) {
        let (tally, whole) = (self.tally(index), self.ranks[index * self.block.lines / SUPERBLOCK]);
        let ranks = std::array::from_fn(|base| unpack_tally(tally, base, whole[base]));
        // Every earlier row that is no base is a sign.
        let bases = ranks.iter().sum::<u64>() - self.directory.first_rows.iter().sum::<u64>();
        let earlier = index as u64 * self.block.rows() - bases;
        let (mut before, mut here) = (0, false);
        for number in earlier..earlier + self.signs_in(index, ranks, earlier) {
            before += u64::from(self.sign(number) < offset);
            here |= self.sign(number) == offset;
        }
        (before, here)
    }
}
