//! All that the index needs `unsafe` for: instructions chosen at run time, and shared counters.

#![allow(unsafe_code)]

use std::sync::atomic::AtomicU8;

use crate::cpu;
pub use crate::cpu::{accelerated, copied, map, prefetch, zeroed};

/// Spreads the low bits of a word over the set bits of a mask.
#[derive(Clone, Copy)]
pub struct Depositor {
    has_pdep: bool,
}

impl Depositor {
    pub fn new() -> Self {
        Self { has_pdep: cpu::has_avx2() }
    }

    #[inline(always)]
    pub fn deposit(self, mut bits: u64, mut mask: u64) -> u64 {
        if self.has_pdep {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: `has_avx2` found BMI2.
            return unsafe { std::arch::x86_64::_pdep_u64(bits, mask) };
        }
        let mut spread = 0;
        while mask != 0 {
            spread |= (mask & mask.wrapping_neg()) * (bits & 1);
            bits >>= 1;
            mask &= mask - 1;
        }
        spread
    }
}

/// The same bytes, for several threads to change at once.
pub fn atomics(bytes: &mut [u8]) -> &[AtomicU8] {
    // SAFETY: an `AtomicU8` is laid out as a `u8` is, and nothing else can reach the bytes meanwhile.
    unsafe { std::slice::from_raw_parts(bytes.as_mut_ptr().cast(), bytes.len()) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn both_deposits_fill_the_mask_in_order(bits: u64, mask: u64) {
            let places = (0..64).filter(|place| mask >> place & 1 == 1);
            let expected: u64 = places.enumerate().map(|(bit, place)| (bits >> bit & 1) << place).sum();
            prop_assert_eq!(Depositor::new().deposit(bits, mask), expected);
            prop_assert_eq!(Depositor { has_pdep: false }.deposit(bits, mask), expected);
        }
    }
}
