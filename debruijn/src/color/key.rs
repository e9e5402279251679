//! Sort keys for sets of samples: byte strings whose order is the order of the sets in a colours file.
//!
//! A set is *dense* if it has more than half of the samples. The *minority* of a dense set is the samples that it
//! lacks, and that of any other set is its members. Dense sets sort last, and otherwise sets sort by their minorities,
//! compared as lists. So sets that differ in a few high-numbered samples are neighbours.
//!
//! A key is a byte that says whether the set is dense, and then the gap before each sample of the
//! minority in one to three bytes, high bits first.

use super::BLOCK_SAMPLES;
use super::set::{block_mask, members};

/// The flag in the first byte of a gap between sample numbers that says that the gap is encoded in two bytes.
const TWO_BYTES: u8 = 0x80;
const THREE_BYTES: u8 = 0xc0;

/// Appends to `key` the sort key of a set of sample numbers below `samples`. `blocks` gives the set as ascending pairs
/// of a block number and a bitmap of that block's 64 samples, and leaves out empty blocks.
#[inline]
pub fn write(blocks: &[[u64; 2]], samples: usize, key: &mut Vec<u8>) {
    let size: usize = blocks.iter().map(|[_, word]| word.count_ones() as usize).sum();
    let is_dense = 2 * size > samples;
    key.push(is_dense.into());
    let mut next = 0;
    let mut write_block = |block: usize, word: u64| {
        for sample in members(block, word) {
            match sample - next {
                gap @ ..0x80 => key.push(gap as u8),
                gap @ ..0x4000 => key.extend([TWO_BYTES | (gap >> 8) as u8, gap as u8]),
                gap => key.extend([THREE_BYTES | (gap >> 16) as u8, (gap >> 8) as u8, gap as u8]),
            }
            next = sample + 1;
        }
    };
    if !is_dense {
        return blocks.iter().for_each(|&[block, word]| write_block(block as usize, word));
    }
    let mut present = blocks.iter().peekable();
    for block in 0..samples.div_ceil(BLOCK_SAMPLES) {
        let word = present.next_if(|[next, _]| *next == block as u64).map_or(0, |[_, word]| *word);
        write_block(block, !word & block_mask(block, samples));
    }
}

/// The sort key of a set of sample numbers below `samples`, given as the index and value of each non-zero bitmap word.
pub fn of(blocks: &[[u64; 2]], samples: usize) -> Vec<u8> {
    let mut key = Vec::new();
    write(blocks, samples, &mut key);
    key
}

/// Decodes a sort key: whether its set has over half of all samples, and the absent samples if so, or else the members.
#[inline]
pub(super) fn read(key: &[u8]) -> (bool, impl Iterator<Item = usize>) {
    let mut rest = &key[1..];
    let mut next = 0;
    let minority = std::iter::from_fn(move || {
        let (len, gap) = match *rest {
            [low @ ..TWO_BYTES, ..] => (1, [0, 0, 0, low]),
            [middle @ ..THREE_BYTES, low, ..] => (2, [0, 0, middle ^ TWO_BYTES, low]),
            [high, middle, low, ..] => (3, [0, high ^ THREE_BYTES, middle, low]),
            _ => return None,
        };
        rest = &rest[len..];
        next += u32::from_be_bytes(gap) as usize + 1;
        Some(next - 1)
    });
    (key[0] == 1, minority)
}
