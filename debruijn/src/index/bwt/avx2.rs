//! The AVX2 kernel that computes four BWT ranks at a time. [`Bwt::rank`] is the scalar version.
//!
//! Once the cache lines are prefetched, a rank's cost is its instructions. So as much as possible is computed in
//! vectors, nothing branches on the data, and clamping the block number replaces all bounds checks.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ptr::with_exposed_provenance as pointer;

use bytemuck::cast;

use super::many::{MANY, Many, SearchSet};
use super::{Bwt, SUPERBLOCK};
use crate::cpu::{has_vectors, prefetch};
use crate::index::block::{Block, RANK_MASK};

/// For each base: XOR masks that turn its high bit and its low bit into ones, and its counter's byte offset in a block.
static BASES: [[i64; 4]; 4] = [[!0, !0, 28, 0], [!0, 0, 30, 0], [0, !0, 60, 0], [0, 0, 62, 0]];

/// In a BWT of up to this many cache lines, a 32-bit multiplication can find the line that holds a row.
const MOST_LINES: usize = 1 << 28;

/// The addresses that each rank query will read. They are computed in vectors, and stored for scalar loads to use.
pub struct Places {
    /// For each rank query, the address of the BWT block that holds the query's row.
    lines: Many<usize>,
    /// For each rank query, the address of a 64-bit rank sampled at an earlier row. A BWT block keeps only 15 bits.
    wholes: Many<usize>,
    bases: Many<usize>,
    /// For each query, the offset of its row within its BWT block.
    offsets: Many<usize>,
}

impl Default for Places {
    fn default() -> Self {
        Self { lines: [0; MANY], wholes: [0; MANY], bases: [0; MANY], offsets: [0; MANY] }
    }
}

impl Places {
    /// The number of the BWT block that rank query `index` has read, and the offset of the query's row in that block.
    #[inline(always)]
    pub fn of(&self, bwt: &Bwt, index: usize) -> (usize, usize) {
        ((self.lines[index] - bwt.lines.as_ptr().addr()) / 64, self.offsets[index])
    }
}

#[inline]
pub fn can_rank(bwt: &Bwt) -> bool {
    let most = MOST_LINES.min(bwt.ranks.len() * SUPERBLOCK);
    has_vectors() && bwt.block == Block::LINE && (1..=most).contains(&bwt.lines.len())
}

/// What [`ranks`] does beside computing ranks. Each use of the kernel is compiled for one of these.
pub enum Extra<'a> {
    Nothing,
    /// Sets each flag to whether the BWT had the base at the old row, and prefetches the new rows.
    Flags(&'a mut Many<bool>),
    /// Prefetches the ranges from these rows up to the new rows, except for the ranges that are empty.
    RangesFrom(&'a Many<u64>),
}

/// The numbers that name the kinds of [`Extra`] in a const parameter.
const NOTHING: u8 = 0;
const FLAGS: u8 = 1;
const RANGES: u8 = 2;

/// Sets `rows[i]` to the LF mapping of `bases[i]` at `rows[i]`, for each `i` below `len` (rounded up to four).
///
/// A `$` is stored as a base, and is counted as that base. Returns the indices `i` whose results may thus be too high.
#[inline(always)]
pub fn ranks(
    bwt: &Bwt,
    bases: &Many<u8>,
    rows: &mut Many<u64>,
    extra: Extra<'_>,
    len: usize,
    places: &mut Places,
) -> SearchSet {
    assert!(can_rank(bwt));
    let fours = len.min(MANY).div_ceil(4);
    // SAFETY: `can_rank` checked the CPU's features, and that `bwt` has at least one block and sampled ranks for all
    // blocks. So `place` writes valid addresses for `fours` groups of four rows, and `count` reads only those.
    unsafe {
        place(bwt, bases, rows, fours, places);
        match extra {
            Extra::Nothing => count::<NOTHING>(bwt, places, rows, &[0; MANY], &mut [false; MANY], fours),
            Extra::Flags(here) => count::<FLAGS>(bwt, places, rows, &[0; MANY], here, fours),
            Extra::RangesFrom(starts) => {
                count::<RANGES>(bwt, places, rows, starts, &mut [false; MANY], fours)
            }
        }
    }
}

#[target_feature(enable = "avx2")]
fn place(bwt: &Bwt, bases: &Many<u8>, rows: &Many<u64>, fours: usize, places: &mut Places) {
    let lines = bwt.lines.as_ptr().expose_provenance();
    let wholes = bwt.ranks.as_ptr().expose_provenance();
    for four in 0..fours.min(MANY / 4) {
        let rows: __m256i = cast(rows.as_chunks::<4>().0[four]);
        let bases = _mm256_cvtepu8_epi64(_mm_cvtsi32_si128(cast(bases.as_chunks::<4>().0[four])));
        let bases = _mm256_and_si256(bases, splat(3));
        let blocks = _mm256_min_epu32(blocks(rows), splat(bwt.lines.len() - 1));
        let supers = _mm256_srli_epi64::<{ SUPERBLOCK.ilog2() as i32 }>(blocks);
        let ranks = _mm256_add_epi64(_mm256_slli_epi64::<2>(supers), bases);
        let keep = |part: &mut Many<usize>, start: usize, more: __m256i| {
            part.as_chunks_mut::<4>().0[four] = cast(_mm256_add_epi64(splat(start), more));
        };
        keep(&mut places.lines, lines, _mm256_slli_epi64::<6>(blocks));
        keep(&mut places.wholes, wholes, _mm256_slli_epi64::<3>(ranks));
        keep(&mut places.bases, BASES.as_ptr().expose_provenance(), _mm256_slli_epi64::<5>(bases));
        let firsts = _mm256_mul_epu32(blocks, splat(Block::LINE.rows() as usize));
        keep(&mut places.offsets, 0, _mm256_sub_epi64(rows, firsts));
    }
}

/// # Safety
///
/// [`can_rank`] must hold for `bwt`, and [`place`] must have filled `4 * fours` entries of `places` for `bwt`.
#[target_feature(enable = "avx2,bmi2")]
unsafe fn count<const EXTRA: u8>(
    bwt: &Bwt,
    places: &Places,
    rows: &mut Many<u64>,
    starts: &Many<u64>,
    here: &mut Many<bool>,
    fours: usize,
) -> SearchSet {
    let mut unsure = [0u8; MANY / 4];
    let mut next_blocks = [0usize; 8];
    let prefetches = [0, 4, 8][usize::from(EXTRA)];
    for (four, unsure) in unsure[..fours.min(MANY / 4)].iter_mut().enumerate() {
        let mut one = |index: usize| {
            // SAFETY: the caller guarantees that the addresses are valid, and a counter lies within its line.
            let (line, whole, [flip_high, flip_low], tally) = unsafe {
                let [high, low, at, _] = *pointer::<[i64; 4]>(places.bases[index]);
                let line = pointer::<[__m256i; 2]>(places.lines[index]);
                let tally = *line.cast::<i16>().byte_offset(at as isize);
                (line.read_unaligned(), *pointer::<i64>(places.wholes[index]), [high, low], tally)
            };
            let matches = _mm256_and_si256(
                _mm256_xor_si256(line[0], _mm256_set1_epi64x(flip_high)),
                _mm256_xor_si256(line[1], _mm256_set1_epi64x(flip_low)),
            );
            // A vector shift by 64 or more, or by a negative count, turns a word into zero.
            let offset = splat(places.offsets[index]);
            if EXTRA == FLAGS {
                let to_top = _mm256_sub_epi64(_mm256_setr_epi64x(63, 127, 191, 255), offset);
                here[index] = top_bits(_mm256_sllv_epi64(matches, to_top)) != 0;
            }
            let later = _mm256_subs_epu16(_mm256_setr_epi64x(64, 128, 192, 256), offset);
            (ones(_mm256_sllv_epi64(matches, later)), tally, whole)
        };
        let a = one(4 * four);
        let b = one(4 * four + 1);
        let c = one(4 * four + 2);
        let d = one(4 * four + 3);
        let tallies = _mm256_cvtepi16_epi64(_mm_setr_epi16(a.1, b.1, c.1, d.1, 0, 0, 0, 0));
        let wholes = _mm256_setr_epi64x(a.2, b.2, c.2, d.2);
        let parts = _mm256_and_si256(_mm256_sub_epi64(tallies, wholes), splat(RANK_MASK as usize));
        let ranks = _mm256_add_epi64(_mm256_add_epi64(wholes, parts), sums([a.0, b.0, c.0, d.0]));
        rows.as_chunks_mut::<4>().0[four] = cast(ranks);
        *unsure = top_bits(tallies);
        // A few prefetches per iteration keep the memory busy, and the CPU drops none. They lag by one iteration, as
        // reloading block numbers from memory takes fewer instructions than extracting them from a SIMD register.
        next_blocks[..prefetches].iter().for_each(|&block| prefetch(bwt.lines, block));
        if EXTRA == FLAGS {
            next_blocks.as_chunks_mut::<4>().0[0] = cast(blocks(ranks));
        } else if EXTRA == RANGES {
            let starts: __m256i = cast(starts.as_chunks::<4>().0[four]);
            let is_empty = _mm256_cmpeq_epi64(starts, ranks);
            let unless_empty = |rows| _mm256_andnot_si256(is_empty, blocks(rows));
            next_blocks = cast([unless_empty(starts), unless_empty(ranks)]);
        }
        std::hint::black_box(&mut next_blocks);
    }
    next_blocks[..prefetches].iter().for_each(|&block| prefetch(bwt.lines, block));
    let mut halves = [0u32; MANY / 32];
    for (half, nibbles) in halves.iter_mut().zip(unsure.as_chunks().0) {
        *half = _pext_u64(u64::from_le_bytes(*nibbles), 0x0f0f_0f0f_0f0f_0f0f) as u32;
    }
    SearchSet(cast(halves))
}

#[inline]
#[target_feature(enable = "avx2")]
fn splat(word: usize) -> __m256i {
    _mm256_set1_epi64x(word as i64)
}

#[inline]
#[target_feature(enable = "avx2")]
fn top_bits(words: __m256i) -> u8 {
    _mm256_movemask_pd(_mm256_castsi256_pd(words)) as u8
}

/// The block number of each of four rows: the row divided by 224 (32 × 7), the rows in one cache line.
#[inline]
#[target_feature(enable = "avx2")]
fn blocks(rows: __m256i) -> __m256i {
    _mm256_srli_epi64::<34>(_mm256_mul_epu32(_mm256_srli_epi64::<5>(rows), splat((1usize << 34).div_ceil(7))))
}

/// The number of set bits in each byte of `bits`.
#[inline]
#[target_feature(enable = "avx2")]
fn ones(bits: __m256i) -> __m256i {
    let table = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    let nibbles = |bits| _mm256_shuffle_epi8(table, _mm256_and_si256(bits, _mm256_set1_epi8(15)));
    _mm256_add_epi8(nibbles(bits), nibbles(_mm256_srli_epi16::<4>(bits)))
}

/// For each of four vectors, the sum of its bytes. No byte may be above 8.
#[inline]
#[target_feature(enable = "avx2")]
fn sums([a, b, c, d]: [__m256i; 4]) -> __m256i {
    let fold = |a, b| _mm256_add_epi8(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
    let ab = fold(a, b);
    let cd = fold(c, d);
    let all = _mm256_add_epi8(_mm256_permute2x128_si256::<0x21>(ab, cd), _mm256_blend_epi32::<0xf0>(ab, cd));
    _mm256_sad_epu8(all, _mm256_setzero_si256())
}
