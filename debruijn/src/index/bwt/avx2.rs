//! The vector kernel that computes four ranks at a time. [`Bwt::rank`] is the scalar twin.
//!
//! Once the lines are prefetched, a rank takes the time of its instructions. So all that can be is
//! worked out in vectors, nothing branches on the data, and one clamp stands in for checks of bounds.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ptr::with_exposed_provenance as pointer;

use bytemuck::cast;

use super::many::{MANY, Many, Set};
use super::{Bwt, SUPERBLOCK};
use crate::cpu::{has_vectors, prefetch};
use crate::index::block::{Block, RANK_MASK};

/// For each base: what turns its high bit into one, and its low bit, and where in a line its tally is.
static BASES: [[i64; 4]; 4] = [[!0, !0, 28, 0], [!0, 0, 30, 0], [0, !0, 60, 0], [0, 0, 62, 0]];

/// Up to this many lines, a 32-bit multiplication finds the line of a row.
const MOST_LINES: usize = 1 << 28;

/// What each rank reads. The vectors that work it out are kept, for scalar loads to take apart.
pub struct Places {
    /// The addresses of its line, its whole rank and its entry in [`BASES`].
    lines: Many<usize>,
    wholes: Many<usize>,
    bases: Many<usize>,
    /// Its row's offset in the line.
    offsets: Many<usize>,
}

impl Default for Places {
    fn default() -> Self {
        Self { lines: [0; MANY], wholes: [0; MANY], bases: [0; MANY], offsets: [0; MANY] }
    }
}

impl Places {
    /// The block and the offset that a rank has read.
    #[inline(always)]
    pub fn of(&self, bwt: &Bwt, index: usize) -> (usize, usize) {
        ((self.lines[index] - bwt.lines.as_ptr().addr()) / 64, self.offsets[index])
    }
}

/// Whether [`ranks`] can run on this CPU and BWT.
#[inline]
pub fn can_rank(bwt: &Bwt) -> bool {
    let most = MOST_LINES.min(bwt.ranks.len() * SUPERBLOCK);
    has_vectors() && bwt.block == Block::LINE && (1..=most).contains(&bwt.lines.len())
}

/// Turns the first `len` rows into their ranks, and starts loading the lines of those. With `HERE` it
/// also tells whether each base is stored at its row. It may do the same to up to three more.
///
/// A sentinel is stored as a base, and this counts it as that base. It returns the searches whose ranks
/// may be too high for that reason, for the caller to correct.
#[inline(always)]
pub fn ranks<const HERE: bool>(
    bwt: &Bwt,
    bases: &Many<u8>,
    rows: &mut Many<u64>,
    here: &mut Many<bool>,
    len: usize,
    places: &mut Places,
) -> Set {
    assert!(can_rank(bwt));
    let fours = len.min(MANY).div_ceil(4);
    // SAFETY: `can_rank` found the CPU's features, and whole ranks for all of at least one line. So
    // `place` leaves the addresses of data that `bwt` borrows, for as many ranks as `count` reads.
    unsafe {
        place(bwt, bases, rows, fours, places);
        count::<HERE>(bwt, places, rows, here, fours)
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
/// [`place`] has filled the first `fours` of `places` for `bwt`, which [`can_rank`].
#[target_feature(enable = "avx2,bmi2")]
unsafe fn count<const HERE: bool>(
    bwt: &Bwt,
    places: &Places,
    rows: &mut Many<u64>,
    here: &mut Many<bool>,
    fours: usize,
) -> Set {
    let mut unsure = [0u8; MANY / 4];
    let mut next_blocks = [0usize; 4];
    for (four, unsure) in unsure[..fours.min(MANY / 4)].iter_mut().enumerate() {
        let mut one = |index: usize| {
            // SAFETY: the caller vouches for the addresses, and a tally is within its line.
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
            // A shift by 64 or more, or by a negative count, leaves nothing of a word.
            let offset = splat(places.offsets[index]);
            if HERE {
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
        // A few prefetches at a time keep the memory busy, and the CPU drops none. They go through
        // the stack and a turn late, which takes fewer instructions than leaving the vector.
        next_blocks.iter().for_each(|&block| prefetch(bwt.lines, block));
        next_blocks = cast(blocks(ranks));
        std::hint::black_box(&mut next_blocks);
    }
    next_blocks.iter().for_each(|&block| prefetch(bwt.lines, block));
    let mut halves = [0u32; MANY / 32];
    for (half, nibbles) in halves.iter_mut().zip(unsure.as_chunks().0) {
        *half = _pext_u64(u64::from_le_bytes(*nibbles), 0x0f0f_0f0f_0f0f_0f0f) as u32;
    }
    Set(cast(halves))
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

/// Divides rows by the 32 × 7 of a line.
#[inline]
#[target_feature(enable = "avx2")]
fn blocks(rows: __m256i) -> __m256i {
    _mm256_srli_epi64::<34>(_mm256_mul_epu32(_mm256_srli_epi64::<5>(rows), splat((1usize << 34).div_ceil(7))))
}

/// The set bits of each byte.
#[inline]
#[target_feature(enable = "avx2")]
fn ones(bits: __m256i) -> __m256i {
    let table = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    let nibbles = |bits| _mm256_shuffle_epi8(table, _mm256_and_si256(bits, _mm256_set1_epi8(15)));
    _mm256_add_epi8(nibbles(bits), nibbles(_mm256_srli_epi16::<4>(bits)))
}

/// The sum of the bytes of each of four vectors, which are at most 8 each.
#[inline]
#[target_feature(enable = "avx2")]
fn sums([a, b, c, d]: [__m256i; 4]) -> __m256i {
    let fold = |a, b| _mm256_add_epi8(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
    let ab = fold(a, b);
    let cd = fold(c, d);
    let all = _mm256_add_epi8(_mm256_permute2x128_si256::<0x21>(ab, cd), _mm256_blend_epi32::<0xf0>(ab, cd));
    _mm256_sad_epu8(all, _mm256_setzero_si256())
}
