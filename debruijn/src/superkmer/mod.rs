//! Super-k-mers: runs of junctions, or (k−1)-mers, that share a minimizer, with one more base on either side.
//!
//! Each occurrence of a junction is in exactly one super-k-mer, with both k-mers that contain it there. So a k-mer
//! whose two junctions lie in different buckets reaches both buckets.
//!
//! A record is a header of 4 bytes, the packed bases, and a large count (4 bytes) if there is one. From its lowest bit
//! up, the header holds a hash of the minimizer (13 bits), the minimizer's place (5), the number of bases beyond k − 2
//! (6), and flags with a small count (8). Bits past the last base are junk. A record is written on the strand on which its
//! minimizer is smaller, or else its first bases, so that equal records from both strands can be merged.
//!
//! In scratch files, records are stored in a shorter form (see `block`). In a build with samples, the bytes after the bases say which samples contain the super-k-mer (see `tally`).

pub mod block;
mod borders;
mod cut;
mod cuts;
mod strands;
pub mod tally;

use std::hint::select_unpredictable;

pub use self::cut::{Cutter, Sink};

/// The most (k−1)-mers in one super-k-mer, chosen so that its record takes only two words more than a (k−1)-mer.
pub(crate) const MOST_JUNCTIONS: usize = 47;

/// The number of bytes in a super-k-mer record before its bases.
pub const HEADER: usize = 4;

/// The number of bits in a record's hash of its minimizer.
pub const TAG_BITS: u32 = 13;

/// The bit of a header at which the number of bases beyond k − 2 starts. The minimizer's place lies below it.
const EXTRA_SHIFT: u32 = 18;

/// A header can tell the minimizer's place only if a (k−1)-mer has at most this many l-mers.
pub(crate) const MOST_ANCHORS: usize = (1 << (EXTRA_SHIFT - TAG_BITS)) - 1;

/// The most bytes in a super-k-mer record that has no list of samples.
pub const LONGEST_RECORD: usize = HEADER + (255 + MOST_JUNCTIONS).div_ceil(4) + 4;

/// A record flag: the super-k-mer has one extra base before the first (k−1)-mer that shares its minimizer.
pub(crate) const LEFT: u8 = 1;
/// A record flag: the super-k-mer has one extra base after the last (k−1)-mer that shares its minimizer.
pub(crate) const RIGHT: u8 = 2;
/// A record flag: the super-k-mer's k-mers are kept regardless of the abundance thresholds.
pub(crate) const FORCED: u8 = 4;
/// A record flag: a 4-byte count follows the super-k-mer's bases.
const COUNTED: u8 = 8;
/// A super-k-mer's count of at most 16 is stored in its flags byte, less 1 and shifted left by this many bits.
const COUNT_SHIFT: u32 = 4;
/// All the bits of a super-k-mer record's flags that encode its count.
pub(crate) const COUNT_BITS: u8 = u8::MAX << COUNT_SHIFT | COUNTED;

/// The settings needed to find a super-k-mer record's length from its header: k, and whether the build has samples.
#[derive(Clone, Copy, Debug)]
pub struct Framing {
    /// The k-mer length.
    pub k: usize,
    /// The mask of the flag bits that give the byte length of a record's list of samples, or 0 without samples.
    list_bits: u8,
}

impl Framing {
    /// The record layout for k-mers of length `k`, in a build with samples if `has_samples`.
    pub fn new(k: usize, has_samples: bool) -> Self {
        Self { k, list_bits: if has_samples { tally::LIST_BITS } else { 0 } }
    }

    /// Whether each super-k-mer record says which samples contain it.
    pub fn has_samples(self) -> bool {
        self.list_bits != 0
    }

    /// The most bytes that one super-k-mer record can take.
    #[inline(always)]
    pub fn longest(self) -> usize {
        LONGEST_RECORD + usize::from(self.list_bits)
    }

    /// The minimizer hash and the byte length of the record that starts `bytes`, or `None` if the record is incomplete.
    #[inline(always)]
    pub fn peek(self, bytes: &[u8]) -> Option<(u16, usize)> {
        let Header { tag, extra, flags, .. } = Header::of(u32::from_le_bytes(*bytes.first_chunk()?).into());
        let trailer = usize::from(((flags & COUNTED) / 2) | (flags & self.list_bits));
        let len = HEADER + trailer + (self.k + 1 + usize::from(extra)) / 4;
        (len <= bytes.len()).then_some((tag, len))
    }
}

/// The count of a super-k-mer with these `flags`, whose bases are followed by the bytes `after`.
#[inline(always)]
pub(crate) fn count_at(after: &[u8; 4], flags: u8) -> u32 {
    select_unpredictable(
        flags & COUNTED == 0,
        u32::from(flags >> COUNT_SHIFT) + 1,
        u32::from_le_bytes(*after),
    )
}

/// The flag bits for a super-k-mer's `count`: the count itself if 1 to 16, or else a flag that it follows the bases.
#[inline(always)]
pub(crate) fn count_flags(count: u32) -> u8 {
    let is_small = count <= 1 << (8 - COUNT_SHIFT);
    select_unpredictable(is_small, (count.wrapping_sub(1) << COUNT_SHIFT) as u8, COUNTED)
}

/// The header of a super-k-mer record.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    /// A hash of the minimizer.
    pub tag: u16,
    /// Which l-mer of the first (k−1)-mer is the minimizer, counted from 1. It is 0 if the minimizer occurs twice in the
    /// super-k-mer, or if its place was not looked for.
    pub anchor: u8,
    /// The number of bases beyond k − 2.
    pub extra: u8,
    pub flags: u8,
}

impl Header {
    /// The header in the low 32 bits of `word`.
    #[inline(always)]
    pub fn of(word: u64) -> Self {
        Self {
            tag: word as u16 % (1 << TAG_BITS),
            anchor: (word >> TAG_BITS) as u8 & MOST_ANCHORS as u8,
            extra: (word >> 16) as u8 >> (EXTRA_SHIFT - 16),
            flags: (word >> 24) as u8,
        }
    }

    /// The header as it is stored.
    #[inline(always)]
    pub fn bits(self) -> u32 {
        let Self { tag, anchor, extra, flags } = self;
        Self::pack(tag.into(), anchor.into(), extra.into(), flags.into())
    }

    /// The header with these fields, as it is stored.
    #[inline(always)]
    pub fn pack(tag: u32, anchor: u32, extra: u32, flags: u32) -> u32 {
        tag | anchor << TAG_BITS | extra << EXTRA_SHIFT | flags << 24
    }

    #[inline(always)]
    pub fn left(self) -> usize {
        usize::from(self.flags & LEFT)
    }

    #[inline(always)]
    pub fn right(self) -> usize {
        usize::from(self.flags & RIGHT != 0)
    }

    /// The position of the minimizer among the record's bases. The record must have an anchor.
    #[inline(always)]
    pub fn minimizer_place(self) -> usize {
        self.left() + usize::from(self.anchor) - 1
    }

    #[inline(always)]
    pub fn junctions(self) -> usize {
        usize::from(self.extra) - self.left() - self.right()
    }

    /// The number of ends that the record's k-mers have at its own junctions.
    #[inline(always)]
    pub fn kmer_ends(self) -> u64 {
        (2 * self.junctions() - 2 + self.left() + self.right()) as u64
    }

    #[inline(always)]
    pub fn count_bytes(self) -> usize {
        usize::from(self.flags & COUNTED) / 2
    }

    #[inline(always)]
    pub fn bases(self, k: usize) -> usize {
        k - 2 + usize::from(self.extra)
    }

    /// Appends to `buffer` a record with this header, the `bases` from position `start` on, and `trailer`. It copies
    /// `R` whole words and truncates the excess, as a copy of varying length would mispredict.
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
        let header = u64::from(self.bits());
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

/// Loads `R` little-endian words from `bytes`, starting at byte `from`. Bytes past the end read as zero.
#[inline(always)]
pub(crate) fn load<const R: usize>(bytes: &[u8], from: usize) -> [u64; R] {
    #[cold]
    fn pad<'a, const R: usize>(bytes: &[u8], spare: &'a mut Option<[[u8; 8]; R]>) -> &'a [[u8; 8]; R] {
        let words = spare.insert([[0; 8]; R]);
        words.as_flattened_mut()[..bytes.len()].copy_from_slice(bytes);
        words
    }
    // A short input is copied to a padded buffer first, so that one load serves both cases and stays in registers.
    let mut spare = None;
    let words: &[[u8; 8]; R] =
        bytes[from..].as_chunks().0.first_chunk().unwrap_or_else(|| pad(&bytes[from..], &mut spare));
    std::array::from_fn(|i| u64::from_le_bytes(words[i]))
}
