//! Blocks: the form in which super-k-mers lie in scratch files.
//!
//! The records of a block are sorted by the hash of their minimizer, and each minimizer is stored once. A record then
//! needs only its *shape*, which is its header without the hash, and its *flanks*, the bases on either side of the
//! minimizer. At k=31 that saves nearly a third of the bytes. Other records, such as those that do not tell their
//! minimizer's place, are stored *plain*.
//!
//! A block starts with the byte lengths of its four sections, in 4 bytes each. The sections hold:
//!
//! 1. the plain records;
//! 2. the *heads*, all of one size: a shape, and as many whole bytes of flanks as every record has;
//! 3. the *tails*: the remaining bits of the flanks, with no gaps between records;
//! 4. the minimizers.

mod read;
#[cfg(test)]
mod tests;
mod write;

pub use self::read::{Block, BlockReader};
pub use self::write::BlockWriter;
use super::{COUNTED, EXTRA_SHIFT, FORCED, HEADER, MOST_ANCHORS, TAG_BITS};
use crate::minimizer::Partitioning;

const SECTIONS: usize = 4;

/// The most bases in a flank. With so many, a head and a tail each still fit one load.
const LONGEST_FLANK: usize = 24;

/// Heads and tails are read and written as whole words, so their sections end with this many spare bytes.
const SPARE: usize = 8;

/// A record that is not plain has at most this many bytes: a header and two words of bases.
const RECORD_ROOM: usize = HEADER + 16;

/// A record with any of these flags is stored plain. The highest bit stands for a count of 9 to 16.
const PLAIN_FLAGS: u8 = FORCED | COUNTED | 0x80;

const SHAPE_BITS: u64 = 16;

/// A shape has this many bits that follow the hash in a header, and then those of the count.
const COPIED_BITS: u64 = 13;
const COUNT_START: u64 = 28;

/// The bit of a shape that is set if the record has the next minimizer. In a header, only a long record has that bit.
const NEXT_MINIMIZER: u64 = 1 << 10;

/// Whether the records of `layout` are short enough to be stored without their minimizers.
pub fn can_shorten(layout: &Partitioning) -> bool {
    layout.window() <= LONGEST_FLANK
}

/// A record that is not plain, as it is counted.
#[derive(Clone, Copy)]
struct Whole {
    header: u64,
    bases: [u64; 2],
}

/// A record that is not plain, as it is stored. Its shape lacks [`NEXT_MINIMIZER`].
#[derive(Clone, Copy)]
struct Parts {
    minimizer: u64,
    head: u64,
    tail: u64,
}

/// Converts between whole records and their parts. All numbers have 64 bits, so that loops over records use vectors.
#[derive(Clone, Copy)]
struct Coder {
    k: u64,
    minimizer_bits: u64,
    /// The number of bits of the flanks that a head holds. It is a multiple of 8.
    head_bits: u64,
}

impl Coder {
    fn of(layout: &Partitioning) -> Self {
        let head_bits = (layout.window() as u64 - 1) / 4 * 8;
        Self { k: layout.k as u64, minimizer_bits: 2 * layout.l as u64, head_bits }
    }

    /// The head and the tail of the result may have junk above their bits.
    #[inline(always)]
    fn split(self, Whole { header, bases }: Whole) -> Parts {
        let shape = low(header >> TAG_BITS, COPIED_BITS) | header >> COUNT_START << COPIED_BITS;
        let left = left_bits(shape);
        let lowered = down(bases, self.minimizer_bits);
        let flanks = [lowered ^ low(lowered ^ bases[0], left), bases[1] >> self.minimizer_bits];
        Parts {
            minimizer: low(down(bases, left), self.minimizer_bits),
            head: flanks[0] << SHAPE_BITS | shape,
            tail: down(flanks, self.head_bits),
        }
    }

    /// The header of the result lacks the minimizer's hash.
    #[inline(always)]
    fn join(self, Parts { minimizer, head, tail }: Parts) -> Whole {
        let shape = low(head, SHAPE_BITS) & !NEXT_MINIMIZER;
        let left = left_bits(shape);
        let tail = up(tail, self.head_bits);
        let flanks = low(head >> SHAPE_BITS, self.head_bits) | tail[0];
        let before = low(flanks, left);
        let minimizer = up(minimizer, left);
        let after = up(flanks ^ before, self.minimizer_bits);
        Whole {
            header: low(shape, COPIED_BITS) << TAG_BITS | shape >> COPIED_BITS << COUNT_START,
            bases: [
                before | minimizer[0] | after[0],
                minimizer[1] | after[1] | tail[1] << self.minimizer_bits,
            ],
        }
    }

    #[inline(always)]
    fn minimizer_bytes(self) -> usize {
        self.minimizer_bits.div_ceil(8) as usize
    }

    #[inline(always)]
    fn head_bytes(self) -> usize {
        (SHAPE_BITS + self.head_bits) as usize / 8
    }

    #[inline(always)]
    fn record_bytes(self, header: u32) -> usize {
        // Finding the next record waits for this. The bits below the number of bases drop out, and need no step of their own.
        (usize::from((header >> 16) as u8) + 4 * (4 * HEADER + self.k as usize + 1)) / 16
    }

    #[inline(always)]
    fn tail_bits(self, head: u64) -> u64 {
        let bases = self.k - 2 + low(head >> (EXTRA_SHIFT - TAG_BITS), 5);
        (2 * bases).wrapping_sub(self.minimizer_bits + self.head_bits)
    }
}

/// The number of bits in the left flank of a record of this `shape`.
#[inline(always)]
fn left_bits(shape: u64) -> u64 {
    let anchor = shape & MOST_ANCHORS as u64;
    let left_flag = shape >> (24 - TAG_BITS) & 1;
    (2 * (anchor + left_flag)).wrapping_sub(2) % 64
}

#[inline(always)]
fn low(word: u64, bits: u64) -> u64 {
    word & !(u64::MAX << (bits % 64))
}

/// The first word of two `words` that are shifted down by under 64 `bits`.
#[inline(always)]
fn down(words: [u64; 2], bits: u64) -> u64 {
    words[0] >> (bits % 64) | words[1] << 1 << (63 - bits % 64)
}

/// The two words that `word` lies in when it is shifted up by under 64 `bits`.
#[inline(always)]
fn up(word: u64, bits: u64) -> [u64; 2] {
    [word << (bits % 64), word >> 1 >> (63 - bits % 64)]
}
