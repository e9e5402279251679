//! Super-k-mers: runs of junctions that share a minimizer, with the base on either side.
//!
//! Each occurrence of a junction is in exactly one super-k-mer, with both k-mers that touch it there.
//! So a k-mer whose junctions lie in two buckets reaches both.
//!
//! A record is its minimizer's tag (2 bytes), the number of bases beyond k − 2 (1), flags with a small
//! count (1), the packed bases, and a large count (4) if it has one. Bits past the last base are junk.
//! It is written on its smaller strand, so that equal records from both strands can be merged.
//!
//! In a build with samples, what follows the bases says which samples have it (`tally`).

mod cut;
pub mod tally;

use std::hint::select_unpredictable;

pub use self::cut::{Cutter, Sink};

/// The most junctions in a record, so that it fits two words more than a junction does.
pub(crate) const MOST_JUNCTIONS: usize = 47;

/// The bytes before the bases.
pub const HEADER: usize = 4;

/// The most bytes in a record that has no list of samples.
pub const LONGEST_RECORD: usize = HEADER + (255 + MOST_JUNCTIONS).div_ceil(4) + 4;

/// The first base comes before the first junction.
pub(crate) const LEFT: u8 = 1;
/// The last base comes after the last junction.
pub(crate) const RIGHT: u8 = 2;
/// The k-mers are kept whatever their counts.
pub(crate) const FORCED: u8 = 4;
/// A count follows the bases.
const COUNTED: u8 = 8;
/// Otherwise the count less 1 is in the bits of the flags from this one up.
const COUNT_SHIFT: u32 = 4;
/// All the bits of the flags that tell the count.
pub(crate) const COUNT_BITS: u8 = u8::MAX << COUNT_SHIFT | COUNTED;

/// What the length of a record depends on beside its header.
#[derive(Clone, Copy, Debug)]
pub struct Framing {
    /// The k-mer length.
    pub k: usize,
    /// The bits of the flags that are the bytes of a list of samples.
    list_bits: u8,
}

impl Framing {
    /// That of a build with samples, or of one without.
    pub fn new(k: usize, has_samples: bool) -> Self {
        Self { k, list_bits: if has_samples { tally::LIST_BITS } else { 0 } }
    }

    /// Whether the records say which samples have them.
    pub fn has_samples(self) -> bool {
        self.list_bits != 0
    }

    /// The most bytes in a record.
    #[inline(always)]
    pub fn longest(self) -> usize {
        LONGEST_RECORD + usize::from(self.list_bits)
    }

    /// The tag and the length of the record at the start of `bytes`, if it is all there.
    #[inline(always)]
    pub fn peek(self, bytes: &[u8]) -> Option<(u16, usize)> {
        let &[low, high, extra, flags] = bytes.first_chunk()?;
        let trailer = usize::from(((flags & COUNTED) / 2) | (flags & self.list_bits));
        let len = HEADER + trailer + (self.k + 1 + usize::from(extra)) / 4;
        (len <= bytes.len()).then_some((u16::from_le_bytes([low, high]), len))
    }
}

/// As [`Framing::peek`], in a build without samples.
#[inline(always)]
pub fn peek(bytes: &[u8], k: usize) -> Option<(u16, usize)> {
    Framing::new(k, false).peek(bytes)
}

/// The count of a whole record with these flags.
#[inline(always)]
pub(crate) fn count_of(record: &[u8], flags: u8) -> u32 {
    let large = record.last_chunk().map_or(0, |count| u32::from_le_bytes(*count));
    select_unpredictable(flags & COUNTED == 0, u32::from(flags >> COUNT_SHIFT) + 1, large)
}

/// The flags that tell a count, which is at least 1.
#[inline(always)]
pub(crate) fn count_flags(count: u32) -> u8 {
    let is_small = count <= 1 << (8 - COUNT_SHIFT);
    select_unpredictable(is_small, (count.wrapping_sub(1) << COUNT_SHIFT) as u8, COUNTED)
}

/// The fields before a record's bases.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub tag: u16,
    pub extra: u8,
    pub flags: u8,
}

impl Header {
    #[inline(always)]
    pub fn of(word: u64) -> Self {
        Self { tag: word as u16, extra: (word >> 16) as u8, flags: (word >> 24) as u8 }
    }

    #[inline(always)]
    pub fn left(self) -> usize {
        usize::from(self.flags & LEFT)
    }

    #[inline(always)]
    pub fn right(self) -> usize {
        usize::from(self.flags & RIGHT != 0)
    }

    #[inline(always)]
    pub fn junctions(self) -> usize {
        usize::from(self.extra) - self.left() - self.right()
    }

    /// The bytes of the count that follows the bases.
    #[inline(always)]
    pub fn count_bytes(self) -> usize {
        usize::from(self.flags & COUNTED) / 2
    }

    /// The number of bases in the record.
    #[inline(always)]
    pub fn bases(self, k: usize) -> usize {
        k - 2 + usize::from(self.extra)
    }

    /// Appends the record whose bases start at `start`, and are followed by `trailer`. It writes `R`
    /// whole words and takes back the excess, as a copy of varying length would mispredict.
    #[inline(always)]
    pub fn write<const R: usize>(
        self,
        k: usize,
        bases: &[u8],
        start: usize,
        trailer: &[u8],
        buffer: &mut Vec<u8>,
    ) {
        let source: [u64; R] = load(bases, start / 4);
        let shift = start % 4 * 2;
        let header = u64::from(self.tag) | u64::from(self.extra) << 16 | u64::from(self.flags) << 24;
        let words: [[u8; 8]; R] = std::array::from_fn(|i| {
            let below = if i == 0 { header } else { source[i - 1] >> (32 + shift) };
            ((if i == 0 { source[0] >> shift << 32 } else { source[i] << (32 - shift) }) | below)
                .to_le_bytes()
        });
        let end = buffer.len() + HEADER + (k + 1 + usize::from(self.extra)) / 4;
        buffer.extend_from_slice(words.as_flattened());
        buffer.truncate(end);
        buffer.extend_from_slice(trailer);
    }
}

/// The `R` words from byte `from` on. Those past the end are zero.
#[inline(always)]
pub(crate) fn load<const R: usize>(bytes: &[u8], from: usize) -> [u64; R] {
    #[cold]
    fn pad<'a, const R: usize>(bytes: &[u8], spare: &'a mut Option<[[u8; 8]; R]>) -> &'a [[u8; 8]; R] {
        let words = spare.insert([[0; 8]; R]);
        words.as_flattened_mut()[..bytes.len()].copy_from_slice(bytes);
        words
    }
    // Choosing the source rather than the result keeps the words out of a round trip through the stack.
    let mut spare = None;
    let words: &[[u8; 8]; R] =
        bytes[from..].as_chunks().0.first_chunk().unwrap_or_else(|| pad(&bytes[from..], &mut spare));
    std::array::from_fn(|i| u64::from_le_bytes(words[i]))
}
