//! All that the index needs `unsafe` for: instructions chosen at run time, and mapped memory.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;

use memmap2::{Mmap, MmapMut};

use crate::cpu;

/// Runs `kernel` compiled with POPCNT, BMI2 and AVX2 if the CPU has them, and as it is otherwise.
///
/// Only code that is inlined into the closure gains, so mark it `#[inline(always)]`.
#[inline(always)]
pub fn accelerated<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if cpu::has_avx2() {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn run<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `has_avx2` found each of the features that `run` enables.
        return unsafe { run(kernel) };
    }
    kernel()
}

/// Starts loading the cache line of `items[index]`, which need not exist.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    let _address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch changes no state of the program, and faults on no address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(_address.cast());
    }
}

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

/// Maps a file for reading.
pub fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: the bytes stay as they are unless another program rewrites the file in place, which
    // the docs forbid. Unitide itself replaces an index by renaming, which leaves this one intact.
    let map = unsafe { Mmap::map(file)? };
    // Random reads miss the TLB far less on huge pages. It is a hint, so a refusal is harmless.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}

/// Zeroed memory for random access, aligned to a page, which goes back to the system when dropped.
pub fn zeroed(bytes: usize) -> io::Result<MmapMut> {
    let map = MmapMut::map_anon(bytes)?;
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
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
