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

/// The lowest bit of a tag's length.
pub const LENGTH_SHIFT: u32 = 55;

/// The lowest bit of a tag's payload.
pub const PAYLOAD_SHIFT: u32 = flag::COUNT as u32;

/// The positions of the flags in a tag.
pub mod flag {
    /// The low bit of the base before the suffix.
    pub const LOW: usize = 0;
    /// The high bit of the base before the suffix.
    pub const HIGH: usize = 1;
    /// The suffix is a whole piece, so the symbol before it is a sentinel.
    pub const SENTINEL: usize = 2;
    /// The suffix has at least k bases.
    pub const STARTS_KMER: usize = 3;
    /// The index stores the location of the suffix's first k-mer.
    pub const HAS_LOCATION: usize = 4;
    /// The index stores the set of the suffix's first k-mer.
    pub const HAS_SET: usize = 5;
    pub const COUNT: usize = 6;
}

/// Evaluates `$body` with the constant `$N` set to `$words`, which is a plan's
/// [`row_words`](crate::index::build::Plan::row_words).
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

/// The place of a number in a row. The default place has no bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Field {
    /// The number of words between the field's word and the end of the row: 0 for the tag.
    from_end: usize,
    shift: u32,
    mask: u64,
}

impl Field {
    /// Stores `number` in a row whose field is still zero.
    #[inline(always)]
    pub fn put<const N: usize>(self, row: &mut [u64; N], number: u64) {
        row[N - 1 - self.from_end] |= number << self.shift;
    }

    /// The number that `row` has in this field.
    #[inline(always)]
    pub fn get<const N: usize>(self, row: &[u64; N]) -> u64 {
        row[N - 1 - self.from_end] >> self.shift & self.mask
    }
}

/// The width of an index's rows, and where they keep their numbers.
#[derive(Clone, Copy, Debug)]
pub struct RowLayout {
    pub words: usize,
    pub count: Field,
    pub set: Field,
    /// The location of the row's k-mer, in the form of a sample of the index file.
    pub location: Field,
    /// The low bits of a piece's rank, which number the pieces of one sequence. The sequence's number is above.
    pub piece_bits: u32,
}

impl RowLayout {
    /// The narrowest rows that hold what `shape` asks for, in a text of the size `totals`.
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

/// The bits that a key of `bases` bases takes in the row's word number `word`.
pub fn key_mask(bases: usize, word: usize) -> u64 {
    !u64::MAX.unbounded_shr(2 * bases.saturating_sub(32 * word) as u32)
}
