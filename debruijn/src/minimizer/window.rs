//! The bucket of the junction at every position of a sequence, and where it changes.
//!
//! Each step has an AVX2 kernel and a scalar twin.

#![allow(unsafe_code)]

use super::Order;
use crate::packed::{mask, word_at};

/// Positions handled at a time. Two arrays of them stay in the L1 cache; a window's worth is
/// computed twice at each seam.
const TILE: usize = 4096;

/// The buckets of one sequence's junctions.
#[derive(Default)]
pub(crate) struct Windows {
    /// The bucket of the junction that starts at each position.
    pub buckets: Vec<u16>,
    /// Bit `i` is set where `buckets[i]` and `buckets[i + 1]` differ. Eight spare bytes follow.
    pub changes: Vec<u8>,
    tiles: [Vec<u16>; 2],
}

impl Windows {
    /// Covers the first `len` positions of `bases`. Those too near the end get any bucket.
    pub fn compute(&mut self, order: &Order, bases: &[u8], len: usize) {
        #[cfg(target_arch = "x86_64")]
        if crate::cpu::has_avx2() {
            // SAFETY: the CPU has AVX2.
            return unsafe { avx2::compute(self, order, bases, len) };
        }
        self.compute_with(order, bases, len, look_up, mark_changes);
    }

    #[inline(always)]
    fn compute_with(
        &mut self,
        order: &Order,
        bases: &[u8],
        len: usize,
        look_up: impl Fn(&Order, &[u8], &mut [u16]),
        mark_changes: impl Fn(&[u16], &mut [u8]),
    ) {
        let (len, window) = (len.next_multiple_of(32), order.layout().window());
        self.buckets.resize(len + 1, 0);
        self.changes.resize(len / 8 + 8, 0);
        for (tile, buckets) in self.buckets[..len].chunks_mut(TILE).enumerate() {
            let lmers = (buckets.len() + window - 1).next_multiple_of(16);
            let [values, spare] = &mut self.tiles;
            values.resize(lmers, 0);
            spare.resize(lmers, 0);
            look_up(order, bases.get(tile * TILE / 4..).unwrap_or_default(), values);
            buckets.copy_from_slice(&minima(values, spare, window)[..buckets.len()]);
        }
        mark_changes(&self.buckets, &mut self.changes[..len / 8]);
    }
}

/// The least of each `window` values in a row, by doubling the span that each entry covers. Every
/// pass is a plain element-wise minimum, which the compiler turns into vector code.
#[inline(always)]
pub(crate) fn minima<'a, T: Copy + Ord>(
    mut values: &'a mut [T],
    mut spare: &'a mut [T],
    window: usize,
) -> &'a [T] {
    let (mut span, mut len) = (1, values.len());
    while span < window {
        let step = span.min(window - span);
        len -= step;
        for ((least, &a), &b) in spare[..len].iter_mut().zip(&values[..len]).zip(&values[step..step + len]) {
            *least = a.min(b);
        }
        std::mem::swap(&mut values, &mut spare);
        span += step;
    }
    &values[..len]
}

fn look_up(order: &Order, bases: &[u8], values: &mut [u16]) {
    let (table, mask) = (order.table(), mask(order.layout().l));
    for (index, group) in values.as_chunks_mut::<16>().0.iter_mut().enumerate() {
        let word = word_at(bases, index * 16);
        *group = std::array::from_fn(|i| table[(word >> (2 * i) & mask) as usize]);
    }
}

fn mark_changes(buckets: &[u16], changes: &mut [u8]) {
    for (index, byte) in changes.iter_mut().enumerate() {
        let nine = &buckets[index * 8..index * 8 + 9];
        *byte = (0..8).fold(0, |bits, i| bits | u8::from(nine[i] != nine[i + 1]) << i);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, pod_read_unaligned};

    use super::{Order, Windows, mask, word_at};

    #[target_feature(enable = "avx2")]
    pub fn compute(windows: &mut Windows, order: &Order, bases: &[u8], len: usize) {
        windows.compute_with(order, bases, len, |a, b, c| look_up(a, b, c), |a, b| mark_changes(a, b));
    }

    #[target_feature(enable = "avx2")]
    fn look_up(order: &Order, bases: &[u8], values: &mut [u16]) {
        let (table, l) = (order.table(), order.layout().l);
        assert!(l <= 12 && table.len() > 1 << (2 * l));
        let (mask, shifts) = (_mm256_set1_epi32(mask(l) as i32), _mm256_setr_epi32(0, 2, 4, 6, 0, 2, 4, 6));
        // Four l-mers start in each byte, and the four bytes from there hold them all.
        let from = |byte: i32| 0x0302_0100 + byte * 0x0101_0101;
        let halves =
            [[0, 2], [1, 3]].map(|[a, b]| _mm256_set_m128i(_mm_set1_epi32(from(b)), _mm_set1_epi32(from(a))));
        for (index, group) in values.as_chunks_mut::<16>().0.iter_mut().enumerate() {
            let word = _mm256_set1_epi64x(word_at(bases, index * 16) as i64);
            let gather = |bytes: __m256i| {
                let lmers =
                    _mm256_and_si256(_mm256_srlv_epi32(_mm256_shuffle_epi8(word, bytes), shifts), mask);
                // SAFETY: each index is below 4^l, and the table has an entry more than that, as
                // asserted, for the upper half of the last load.
                let pairs = unsafe { _mm256_i32gather_epi32::<2>(table.as_ptr().cast(), lmers) };
                _mm256_and_si256(pairs, _mm256_set1_epi32(0xffff))
            };
            *group = cast(_mm256_packus_epi32(gather(halves[0]), gather(halves[1])));
        }
    }

    #[target_feature(enable = "avx2")]
    fn mark_changes(buckets: &[u16], changes: &mut [u8]) {
        for (index, bits) in changes.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let run = &buckets[index * 32..index * 32 + 33];
            let load = |at: usize| pod_read_unaligned::<__m256i>(bytemuck::cast_slice(&run[at..at + 16]));
            let same = |at: usize| _mm256_cmpeq_epi16(load(at), load(at + 1));
            let bytes = _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi16(same(0), same(16)));
            *bits = (!_mm256_movemask_epi8(bytes)).to_le_bytes();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmer::mix;
    use crate::minimizer::{Layout, Ordering};

    #[test]
    fn the_chosen_kernels_and_their_scalar_twins_agree_with_a_naive_scan() {
        let bases: Vec<u8> = (0..2300).map(|i| mix(i) as u8).collect();
        let len = bases.len() * 4 - 3;
        for (k, l) in [(3, 2), (12, 7), (31, 9), (33, 12), (255, 8)] {
            let layout = Layout { k, l, partitions: 256, bucket_bits: 8 };
            let order = Order::new(layout, Ordering::Frequency, &bases, std::iter::once(0..len));
            let lmer = |at| order.table()[(word_at(&bases, at) & mask(l)) as usize];
            let naive: Vec<u16> =
                (0..len + 2 - k).map(|at| (at..at + k - l).map(lmer).min().unwrap()).collect();
            let (mut chosen, mut scalar) = (Windows::default(), Windows::default());
            chosen.compute(&order, &bases, len);
            scalar.compute_with(&order, &bases, len, look_up, mark_changes);
            for windows in [chosen, scalar] {
                assert_eq!(windows.buckets[..naive.len()], naive);
                for (at, pair) in naive.windows(2).enumerate() {
                    assert_eq!(windows.changes[at / 8] >> (at % 8) & 1 == 1, pair[0] != pair[1]);
                }
            }
        }
    }
}
