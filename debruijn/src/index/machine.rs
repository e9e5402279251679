//! All that the index needs `unsafe` for: CPU instructions chosen at run time, and bytes that threads share.

#![allow(unsafe_code)]

use std::sync::atomic::AtomicU8;

pub use crate::cpu::{accelerated, copied, map, prefetch, zeroed};

/// Spreads the low bits of a word over the set bits of a mask: x86's PDEP instruction, or a portable version.
#[derive(Clone, Copy)]
pub struct Depositor {
    has_pdep: bool,
}

impl Depositor {
    pub fn new() -> Self {
        Self { has_pdep: cfg!(target_arch = "x86_64") && crate::cpu::has_vectors() }
    }

    /// For each of `words`, moves its lowest bits, in order, to the positions of the set bits of `mask`.
    #[inline(always)]
    pub fn deposit<const N: usize>(self, words: [u64; N], mask: u64) -> [u64; N] {
        if self.has_pdep {
            #[cfg(target_arch = "x86_64")]
            return std::array::from_fn(
                #[inline(always)]
                // SAFETY: `has_vectors` found BMI2.
                |index| unsafe { std::arch::x86_64::_pdep_u64(words[index], mask) },
            );
        }
        deposit_by_shifts(words, mask)
    }
}

/// PDEP without the instruction: spreads the low bits of each of `words` over the set bits of `mask`. Each bit moves up
/// by the number of the mask's zeros below its target, in six steps, one for each binary digit of that number.
#[inline(always)]
fn deposit_by_shifts<const N: usize>(mut words: [u64; N], mask: u64) -> [u64; N] {
    // The six shifts are computed as those that move the mask's ones to the lowest bits, and applied in reverse.
    let mut ones = mask;
    let mut zeros = !mask << 1;
    let steps: [u64; 6] = std::array::from_fn(|digit| {
        let is_odd = (0..6).fold(zeros, |parity, power| parity ^ parity << (1 << power));
        let moving = ones & is_odd;
        ones = ones ^ moving | moving >> (1 << digit);
        zeros &= !is_odd;
        moving
    });
    for (digit, moving) in steps.into_iter().enumerate().rev() {
        words.iter_mut().for_each(|word| *word = *word & !moving | *word << (1 << digit) & moving);
    }
    words.map(|word| word & mask)
}

/// Views `bytes` as atomic bytes, so that several threads can change them at once.
pub fn atomics(bytes: &mut [u8]) -> &[AtomicU8] {
    // SAFETY: an `AtomicU8` is laid out as a `u8` is, and nothing else can reach the bytes meanwhile.
    unsafe { std::slice::from_raw_parts(bytes.as_mut_ptr().cast(), bytes.len()) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::color::members;
    use crate::kmer::mix;

    #[test]
    fn both_ways_put_each_bit_at_the_next_one_of_the_mask() {
        for seed in 0..3000 {
            let bits = mix(!seed);
            let mask =
                [mix(seed), mix(seed) & mix(seed + 9), u64::MAX << (seed % 64), 0][seed as usize % 7 % 4];
            let expected =
                (0..).zip(members(0, mask)).fold(0, |word, (bit, place)| word | (bits >> bit & 1) << place);
            assert_eq!(
                [deposit_by_shifts([bits], mask), Depositor::new().deposit([bits], mask)],
                [[expected]; 2]
            );
        }
    }
}
