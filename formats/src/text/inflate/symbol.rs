//! What the symbols of a deflate block stand for (RFC 1951, section 3.2.5), and how one is decoded by itself.

use super::bits::low;
use super::huffman::Code;

pub(super) const END_OF_BLOCK: u16 = 256;

/// For each symbol after the end of a block, the least match length that it stands for, and its number of extra bits.
pub(super) const LENGTHS: [(u16, u8); 29] = {
    let mut lengths = ranges(3, 4);
    lengths[28] = (258, 0);
    lengths
};

/// The same for each symbol of a distance.
pub(super) const DISTANCES: [(u16, u8); 30] = ranges(1, 2);

/// Consecutive ranges of numbers from `least` on. After the first `group`, their size doubles every `group` ranges.
const fn ranges<const N: usize>(mut least: u16, group: usize) -> [(u16, u8); N] {
    let mut ranges = [(0, 0); N];
    let mut symbol = 0;
    while symbol < N {
        let extra_bits = (symbol / group).saturating_sub(1) as u8;
        ranges[symbol] = (least, extra_bits);
        least += 1 << extra_bits;
        symbol += 1;
    }
    ranges
}

/// What one or two codewords stand for.
pub(super) enum Symbol {
    Literal(u8),
    Match { distance: usize, length: usize },
    EndOfBlock,
}

impl Symbol {
    /// The symbol that starts `word`, and its number of bits.
    #[inline(always)]
    pub fn decode(word: u64, symbols: &Code, distances: &Code) -> Option<(Self, usize)> {
        let (symbol, mut used) = symbols.decode(word)?;
        let Some(length_symbol) = symbol.checked_sub(usize::from(END_OF_BLOCK) + 1) else {
            return Some((u8::try_from(symbol).map_or(Self::EndOfBlock, Self::Literal), used));
        };
        let number = |&(least, extra_bits): &(u16, u8), used: &mut usize| {
            let extra = low(word >> (*used % 64), extra_bits.into());
            *used += usize::from(extra_bits);
            usize::from(least) + extra
        };
        let length = number(LENGTHS.get(length_symbol)?, &mut used);
        let (distance_symbol, bits) = distances.decode(word >> (used % 64))?;
        used += bits;
        let distance = number(DISTANCES.get(distance_symbol)?, &mut used);
        Some((Self::Match { distance, length }, used))
    }
}
