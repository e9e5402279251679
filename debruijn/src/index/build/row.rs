//! The layout of a row: the words that stand for one suffix of the text while the suffixes are sorted.
//!
//! | Words | Content |
//! |---|---|
//! | First | The *key*: the suffix's first k bases, with the first base highest, and zeros after its last |
//! | Middle | Any location, set or count that does not fit the tag |
//! | Last | The *tag*. From its highest bit: the key's length, a payload, and the row's [`flag`]s |
//!
//! The payload of a suffix of fewer than k bases is its piece's rank. So rows compare, as arrays of words,
//! just as their suffixes sort in the index.
//!
//! A *probe* is a row whose key is the reverse complement of a k-mer of the text, and whose length is k + 1.
//! It is no part of the index. If the text has the k-mer on both strands, the probe sorts next to a row with
//! the same key.

use super::{Error, PIECE_KMERS, Result, Totals};
use crate::index::Shape;

/// The bit at which the suffix's length (capped at k) starts, in the last word of a suffix's sort record.
pub const LENGTH_SHIFT: u32 = 55;

/// A suffix's sort record ends in a word with flags below this bit, and data such as a k-mer's count from this bit up.
pub const PAYLOAD_SHIFT: u32 = flag::COUNT as u32;

/// The bit positions of the flags in the last word of the record by which a suffix is sorted.
pub mod flag {
    /// The flag that holds the low bit of the suffix's BWT symbol, the base before the suffix.
    pub const LOW: usize = 0;
    /// The flag that holds the high bit of the suffix's BWT symbol, the base before the suffix.
    pub const HIGH: usize = 1;
    /// The flag that is set if the symbol before the suffix is `$`, not a base.
    pub const SENTINEL: usize = 2;
    /// The flag that is set if the suffix has at least k bases before its `$`.
    pub const STARTS_KMER: usize = 3;
    /// The flag that is set if the index stores the sequence and offset of the suffix's first k-mer.
    pub const HAS_LOCATION: usize = 4;
    /// The flag that is set for a BWT row if the index stores the colour set of the k-mer that starts at that row.
    pub const HAS_SET: usize = 5;
    pub const COUNT: usize = 6;
}

/// Evaluates `$body` with the constant `$N` set to `$words`, the number of 64-bit words in a suffix's sort record.
/// `$words` is rounded up to one of the few widths that code is compiled for, at most 11.
#[macro_export]
macro_rules! with_row_words {
    ($words:expr, $N:ident, $body:expr) => {
        $crate::with_row_words!($words, $N, $body, [2, 3, 4, 5, 7, 9], 11)
    };
    ($words:expr, $N:ident, $body:expr, [$($width:literal),*], $widest:literal) => {
        match $words {
            $(words if words <= $width => {
                const $N: usize = $width;
                $body
            })*
            _ => {
                const $N: usize = $widest;
                $body
            }
        }
    };
}

/// A bit field in the record by which a suffix is sorted. The default field has no bits, and reads as 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct Field {
    /// How many words before the last word of a suffix's sort record this bit field lies.
    from_end: usize,
    shift: u32,
    mask: u64,
}

impl Field {
    /// Stores `number` in this bit field of the record `row`. The field must still be zero.
    #[inline(always)]
    pub fn put<const N: usize>(self, row: &mut [u64; N], number: u64) {
        row[N - 1 - self.from_end] |= number << self.shift;
    }

    /// Reads this bit field of the record `row`.
    #[inline(always)]
    pub fn get<const N: usize>(self, row: &[u64; N]) -> u64 {
        row[N - 1 - self.from_end] >> self.shift & self.mask
    }
}

/// The width of the records by which suffixes are sorted, and where they hold a count, a colour set and a location.
#[derive(Clone, Copy, Debug)]
pub struct RowLayout {
    pub words: usize,
    pub count: Field,
    pub set: Field,
    /// The bit field that locates a suffix's first k-mer: the sequence number in the high bits, the offset in the low.
    pub location: Field,
    /// The bits needed to number the pieces into which one long sequence is cut. That number orders equal suffixes.
    pub piece_bits: u32,
}

impl RowLayout {
    /// Lays out the smallest record for sorting a suffix. `shape` says whether it needs a count, a colour set and a
    /// location. `totals` has the number and greatest length of the sequences, which decide a location's width.
    pub fn new(shape: Shape, totals: &Totals) -> Result<Self> {
        let bits_of = |number: u64| u64::BITS - number.leading_zeros();
        let sequence_bits = bits_of(totals.sequences);
        let piece_bits = bits_of(totals.longest / PIECE_KMERS as u64);
        if shape.locate && totals.sample_bytes() > 8 {
            return Err(Error::Unlocatable);
        }
        if sequence_bits + piece_bits > LENGTH_SHIFT - PAYLOAD_SHIFT {
            return Err(Error::TooManyPieces);
        }
        let mut from_end = 0;
        let mut free_bits = PAYLOAD_SHIFT..LENGTH_SHIFT;
        let mut place = |is_wanted: bool, bits: u32| {
            if !is_wanted || bits == 0 {
                return Field::default();
            }
            if bits as usize > free_bits.len() {
                from_end += 1;
                free_bits = 0..u64::BITS;
            }
            free_bits.start += bits;
            Field { from_end, shift: free_bits.start - bits, mask: u64::MAX >> (u64::BITS - bits) }
        };
        let count = place(shape.counts, u32::BITS);
        let set = place(shape.colors, u32::BITS);
        let location = place(shape.locate, sequence_bits + totals.offset_bits());
        let words = with_row_words!(shape.k.div_ceil(32) + from_end + 1, N, N);
        Ok(Self { words, count, set, location, piece_bits })
    }
}

/// A mask of the bits in word number `word` that a string of `bases` bases fills, at 2 bits a base from the top.
pub fn key_mask(bases: usize, word: usize) -> u64 {
    !u64::MAX.unbounded_shr(2 * bases.saturating_sub(32 * word) as u32)
}
