//! Counts a base among the first rows of a 64-byte BWT block: a NEON kernel and its scalar version.
//!
//! aarch64 counts bits only in vectors, so it always uses NEON. On x86-64, single rank queries use the scalar code.

#![allow(unsafe_code)]

use crate::index::block::Line;

/// The number of rows of `line`, among those in `mask`, whose high and low bits are both 1 after an XOR with `flips`.
#[inline(always)]
pub fn count(line: &Line, flips: [u64; 2], mask: &[u64; 4]) -> u64 {
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every aarch64 CPU has NEON.
    return unsafe { neon(line, flips, mask) };
    #[cfg(not(target_arch = "aarch64"))]
    scalar(line, flips, mask)
}

#[cfg(any(test, not(target_arch = "aarch64")))]
#[inline(always)]
fn scalar(line: &Line, [high, low]: [u64; 2], mask: &[u64; 4]) -> u64 {
    let ones =
        |word: usize| u64::from(((line[word] ^ high) & (line[4 + word] ^ low) & mask[word]).count_ones());
    ones(0) + ones(1) + ones(2) + ones(3)
}

#[cfg(target_arch = "aarch64")]
#[inline]
#[target_feature(enable = "neon")]
fn neon(line: &Line, [high, low]: [u64; 2], mask: &[u64; 4]) -> u64 {
    use std::arch::aarch64::*;

    let line: [uint64x2_t; 4] = bytemuck::cast(*line);
    let mask: [uint64x2_t; 2] = bytemuck::cast(*mask);
    let ones = |half: usize| {
        let matches =
            vandq_u64(veorq_u64(line[half], vdupq_n_u64(high)), veorq_u64(line[2 + half], vdupq_n_u64(low)));
        vcntq_u8(vreinterpretq_u8_u64(vandq_u64(matches, mask[half])))
    };
    vaddlvq_u8(vaddq_u8(ones(0), ones(1))).into()
}

#[cfg(test)]
mod tests {
    use super::super::{BEFORE, FLIPS};
    use super::*;

    #[test]
    fn the_chosen_kernel_and_its_scalar_twin_count_as_the_bits_say() {
        for seed in 0..20 {
            let line: Line = std::array::from_fn(|word| crate::kmer::mix(8 * seed + word as u64));
            let base =
                |row: usize| (line[row / 64] >> (row % 64) & 1) << 1 | line[4 + row / 64] >> (row % 64) & 1;
            for (wanted, offset) in (0..4).flat_map(|wanted| (0..256).map(move |offset| (wanted, offset))) {
                let expected = (0..offset).filter(|&row| base(row) == wanted as u64).count() as u64;
                assert_eq!(
                    [count, scalar].map(|kernel| kernel(&line, FLIPS[wanted], &BEFORE[offset].0)),
                    [expected; 2]
                );
            }
        }
    }
}
