//! Reads the bits of a deflate stream, the lowest of each byte first.

use super::huffman::Code;
use super::{BAD_CODEWORD, Stop};

/// A position in the compressed input.
#[derive(Clone, Copy)]
pub(super) struct Bits<'a> {
    pub bytes: &'a [u8],
    /// The number of bits that have been passed.
    pub at: usize,
}

impl Bits<'_> {
    /// At least the next 57 bits. Those past the input's end are zero.
    #[inline(always)]
    pub fn peek(self) -> u64 {
        #[cold]
        fn padded(bytes: &[u8], start: usize) -> [u8; 8] {
            std::array::from_fn(|index| bytes.get(start + index).copied().unwrap_or(0))
        }
        let start = self.at / 8;
        let word = self
            .bytes
            .get(start..start + 8)
            .map_or_else(|| padded(self.bytes, start), bytemuck::pod_read_unaligned);
        u64::from_le_bytes(word) >> (self.at % 8)
    }

    /// Whether all the bits of [`Self::peek`] are input.
    #[inline(always)]
    pub fn has_word(self) -> bool {
        self.at / 8 + 8 <= self.bytes.len()
    }

    /// Passes over the next `count` bits, and returns them.
    #[inline(always)]
    pub fn take(&mut self, count: usize) -> Result<usize, Stop> {
        let bits = low(self.peek(), count);
        self.at += count;
        if self.at <= 8 * self.bytes.len() { Ok(bits) } else { Err(Stop::Starved) }
    }

    /// Passes over the next codeword of `code`, and returns its symbol.
    #[inline(always)]
    pub fn symbol(&mut self, code: &Code) -> Result<usize, Stop> {
        let (symbol, length) = code.decode(self.peek()).ok_or(BAD_CODEWORD)?;
        self.take(length).map(|_| symbol)
    }

    /// Passes over the extra bits of `symbol`, and returns the number that they choose in its range.
    #[inline(always)]
    pub fn number(&mut self, ranges: &[(u16, u8)], symbol: usize) -> Result<usize, Stop> {
        let &(least, extra_bits) = ranges.get(symbol).ok_or(BAD_CODEWORD)?;
        Ok(usize::from(least) + self.take(extra_bits.into())?)
    }
}

#[inline(always)]
pub(super) fn low(word: u64, bits: usize) -> usize {
    (word & !(u64::MAX << (bits % 64))) as usize
}
