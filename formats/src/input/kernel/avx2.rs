//! The AVX2 kernel that classifies and packs text on x86-64.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{CODES, Kernel, LANES, LOWER_CASE, WithKernel};

/// A value that proves that the CPU has AVX2, BMI1 and BMI2, because it is made only after testing for them.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    #[inline]
    pub fn detect() -> Option<Self> {
        debruijn::cpu::has_vectors().then_some(Self(()))
    }

    #[inline]
    pub fn run<J: WithKernel>(self, job: J) -> J::Output {
        #[target_feature(enable = "avx2,bmi1,bmi2")]
        fn enabled<J: WithKernel>(kernel: Avx2, job: J) -> J::Output {
            job.run(kernel)
        }
        // SAFETY: an `Avx2` exists only if the CPU has AVX2, BMI1 and BMI2.
        unsafe { enabled(self, job) }
    }
}

impl Kernel for Avx2 {
    #[inline(always)]
    fn bases(self, chunk: &[u8; LANES]) -> (usize, u64) {
        // SAFETY: `self` exists only if the CPU has AVX2, and each unaligned load reads exactly one whole array.
        unsafe {
            let text = _mm256_loadu_si256(chunk.as_ptr().cast());
            let letters = _mm256_broadcastsi128_si256(_mm_loadu_si128(LOWER_CASE.as_ptr().cast()));
            let codes = _mm256_broadcastsi128_si256(_mm_loadu_si128(CODES.as_ptr().cast()));
            let lower = _mm256_or_si256(text, _mm256_set1_epi8(0x20));
            let is_base = _mm256_cmpeq_epi8(_mm256_shuffle_epi8(letters, text), lower);
            let count = (_mm256_movemask_epi8(is_base) as u32).trailing_ones();

            let pairs = _mm256_maddubs_epi16(_mm256_shuffle_epi8(codes, text), _mm256_set1_epi16(0x0401));
            let quads = _mm256_madd_epi16(pairs, _mm256_set1_epi32(0x0010_0001));
            let halves = _mm256_shuffle_epi8(quads, _mm256_set1_epi32(0x0c08_0400));
            let low = _mm256_castsi256_si128(halves);
            let word = _mm_unpacklo_epi32(low, _mm256_extracti128_si256::<1>(halves));
            (count as usize, _mm_cvtsi128_si64(word) as u64)
        }
    }

    #[inline(always)]
    fn line(self, chunk: &[u8; LANES]) -> usize {
        // SAFETY: `self` exists only if the CPU has AVX2, and the unaligned load reads exactly the 32 input bytes.
        unsafe {
            let text = _mm256_loadu_si256(chunk.as_ptr().cast());
            let feeds = _mm256_cmpeq_epi8(text, _mm256_set1_epi8(b'\n' as i8));
            let returns = _mm256_cmpeq_epi8(text, _mm256_set1_epi8(b'\r' as i8));
            let zeros = _mm256_cmpeq_epi8(text, _mm256_setzero_si256());
            let stops = _mm256_or_si256(_mm256_or_si256(feeds, returns), zeros);
            (_mm256_movemask_epi8(stops) as u32).trailing_zeros() as usize
        }
    }

    #[inline(always)]
    fn graphic(self, chunk: &[u8; LANES]) -> usize {
        // SAFETY: `self` exists only if the CPU has AVX2, and the unaligned load reads exactly the 32 input bytes.
        unsafe {
            // Adding 1 makes bytes from 0x7f up negative or zero, so one signed comparison finds `!` to `~`.
            let text = _mm256_add_epi8(_mm256_loadu_si256(chunk.as_ptr().cast()), _mm256_set1_epi8(1));
            let is_graphic = _mm256_cmpgt_epi8(text, _mm256_set1_epi8(b'!' as i8));
            (_mm256_movemask_epi8(is_graphic) as u32).trailing_ones() as usize
        }
    }
}
