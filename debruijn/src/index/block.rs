//! How the BWT is laid out, so that a step of a search reads one cache line.
//!
//! The first half of a *block* holds the high bit of each row's symbol, and the second half the low
//! bit. Each half ends with two 16-bit *tallies*, so that there is one for each base: the low 15 bits
//! of [`Bwt::rank`](super::bwt::Bwt::rank) at the block's first row.
//!
//! Two bits leave no room for a sentinel. It is stored as the block's rarest base, and its offset goes
//! in a separate list. The top bit of that base's tally is set, and only its ranks read the list.

use serde::{Deserialize, Serialize};

/// A cache line.
pub type Line = [u64; 8];

/// The part of a tally that is a rank.
pub const RANK_MASK: u64 = (1 << 15) - 1;

/// The bit of a tally that says that its base also stands for sentinels.
pub const STANDS_IN: u64 = 1 << 15;

/// The size of a block. A larger one spends less on tallies and more time on each rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub(super) lines: usize,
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
    pub(super) fn rows(self) -> u64 {
        self.lines as u64 * 256 - 32
    }

    /// The blocks of a BWT. The row after the last has a place too, as ranges end there.
    pub(super) fn count(self, rows: u64) -> u64 {
        rows / self.rows() + 1
    }

    /// The bytes of a sentinel's offset.
    pub(super) fn sentinel_bytes(self) -> usize {
        self.lines.min(2)
    }
}

/// How often each symbol occurs in a text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SymbolCounts {
    /// The counts of A, C, G and T.
    pub bases: [u64; 4],
    /// The count of sentinels, which is one for each piece.
    pub pieces: u64,
}

impl SymbolCounts {
    /// The number of all symbols, which is the number of rows.
    pub fn rows(&self) -> u64 {
        self.pieces + self.bases.iter().sum::<u64>()
    }

    /// The first row that starts with each base.
    pub(super) fn first_rows(&self) -> [u64; 4] {
        std::array::from_fn(|base| self.pieces + self.bases[..base].iter().sum::<u64>())
    }

    /// The counts of two texts together.
    pub fn plus(self, other: Self) -> Self {
        let bases = std::array::from_fn(|base| self.bases[base] + other.bases[base]);
        Self { bases, pieces: self.pieces + other.pieces }
    }
}

/// A block's tallies, from the ranks at its start and the base that stands for its sentinels.
pub fn pack_tallies(ranks: [u64; 4], stand_in: Option<usize>) -> [u64; 4] {
    let mut tallies = ranks.map(|rank| rank & RANK_MASK);
    if let Some(base) = stand_in {
        tallies[base] |= STANDS_IN;
    }
    tallies
}

/// The rank that a tally shows, given one that is less than 2¹⁵ below it.
#[inline(always)]
pub fn unpack_rank(tally: u64, earlier: u64) -> u64 {
    earlier + (tally.wrapping_sub(earlier) & RANK_MASK)
}

/// Lays out a BWT, giving `emit` each block's words and its sentinels' offsets.
///
/// `next` gives 32 rows a call, as their high bits, low bits and sentinels, and zeros after the last.
#[inline(always)]
pub fn encode<E>(
    block: Block,
    symbol_counts: SymbolCounts,
    mut next: impl FnMut() -> Result<[u32; 3], E>,
    mut emit: impl FnMut(&[u64], &[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let mut words = vec![0; block.lines * 8];
    let mut ranks = symbol_counts.first_rows();
    let mut sentinels = Vec::new();
    let mut offsets = Vec::new();
    for _ in 0..block.count(symbol_counts.rows()) {
        let (highs, lows) = bytemuck::cast_slice_mut::<u64, u32>(&mut words).split_at_mut(block.lines * 8);
        let last = highs.len() - 1;
        let mut counts = [0; 4];
        sentinels.clear();
        for part in 0..last {
            let [high, low, mut here] = next()?;
            highs[part] = high & !here;
            lows[part] = low & !here;
            for (count, rows) in counts.iter_mut().zip([!high & !low, !high & low, high & !low, high & low]) {
                *count += u64::from((rows & !here).count_ones());
            }
            while here != 0 {
                sentinels.push(part * 32 + here.trailing_zeros() as usize);
                here &= here - 1;
            }
        }
        let rarest = (0..4).min_by_key(|&base| counts[base]).unwrap_or(0);
        offsets.clear();
        for &offset in &sentinels {
            highs[offset / 32] |= (rarest as u32 >> 1) << (offset % 32);
            lows[offset / 32] |= (rarest as u32 & 1) << (offset % 32);
            offsets.extend_from_slice(&offset.to_le_bytes()[..block.sentinel_bytes()]);
        }
        let [a, c, g, t] = pack_tallies(ranks, (!sentinels.is_empty()).then_some(rarest));
        ranks.iter_mut().zip(counts).for_each(|(rank, count)| *rank += count);
        highs[last] = (a | c << 16) as u32;
        lows[last] = (g | t << 16) as u32;
        emit(&words, &offsets)?;
    }
    Ok(())
}
