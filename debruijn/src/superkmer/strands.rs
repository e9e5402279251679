//! Both strands of one tile, laid out so that any super-k-mer's bases can be copied without shifting them.

use super::MOST_JUNCTIONS;
use crate::minimizer::window::TILE;
use crate::packed::{reverse_complement_word, word_at};

/// The length in words of one buffer for both strands of a chunk of input, whose last super-k-mer may run past it.
const STRAND_WORDS: usize = 256;

const MOST_RECORD_WORDS: usize = 10;

/// A chunk of sequence and then its reverse complement, in four copies that are each shifted by one more base. So any
/// stretch of either strand starts on a byte boundary in one of the copies.
pub(super) struct TileStrands {
    copies: Box<[u64; 4 * STRAND_WORDS + MOST_RECORD_WORDS]>,
    /// The length of both strands together. A stretch that ends at `i` has its reverse complement at `mirror - i`.
    pub mirror: usize,
}

impl Default for TileStrands {
    fn default() -> Self {
        Self { copies: Box::new([0; _]), mirror: 0 }
    }
}

impl TileStrands {
    #[inline(always)]
    pub fn fill(&mut self, bases: &[u8], len: usize) {
        let words = len.div_ceil(32);
        let (first, shifted) = self.copies.split_at_mut(STRAND_WORDS);
        let (forward, reverse) = first[..2 * words].split_at_mut(words);
        forward.iter_mut().enumerate().for_each(|(index, word)| *word = word_at(bases, 32 * index));
        reverse
            .iter_mut()
            .zip(forward.iter().rev())
            .for_each(|(other, word)| *other = reverse_complement_word(*word));
        for (shift, copy) in [2, 4, 6].into_iter().zip(shifted.chunks_mut(STRAND_WORDS)) {
            for ((word, low), high) in copy[..2 * words].iter_mut().zip(&*first).zip(&first[1..]) {
                *word = low >> shift | high << (64 - shift);
            }
        }
        self.mirror = 64 * words;
    }

    /// The offset of the byte that starts with the base at `position`.
    #[inline(always)]
    pub fn offset(position: u32) -> u32 {
        const COPY: u32 = 8 * STRAND_WORDS as u32;
        position % 4 * COPY + position / 4 % COPY
    }

    #[inline(always)]
    pub fn words<const N: usize>(&self, offset: u32) -> &[u8] {
        &bytemuck::cast_slice(&self.copies[..])[offset as usize % (32 * STRAND_WORDS)..][..8 * N]
    }
}

const _: () = assert!(cfg!(target_endian = "little"), "the words of a strand are read as bytes");
const _: () = assert!(2 * (TILE + 8 + MOST_JUNCTIONS + 255).div_ceil(32) < STRAND_WORDS);
