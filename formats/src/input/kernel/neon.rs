//! The NEON kernel that classifies and packs text on aarch64.

#![allow(unsafe_code)]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::{CODES, Kernel, LANES, LOWER_CASE};

#[derive(Clone, Copy)]
pub struct Neon;

/// The number of bytes in `chunk` before the first byte that `stops` flags. `stops` tests 16 bytes at a time.
#[inline]
#[target_feature(enable = "neon")]
fn before_stop(chunk: &[u8; LANES], stops: impl Fn(uint8x16_t) -> uint8x16_t) -> usize {
    // The narrowing shift turns each byte's comparison result into four bits, so that 32 results fit one `u128`.
    let nibbles =
        cast::<_, [uint8x16_t; 2]>(*chunk).map(|half| vshrn_n_u16::<4>(vreinterpretq_u16_u8(stops(half))));
    cast::<_, u128>(nibbles).trailing_zeros() as usize / 4
}

#[inline]
#[target_feature(enable = "neon")]
fn bases(chunk: &[u8; LANES]) -> (usize, u64) {
    let look_up = |table: [u8; 16], text| vqtbl1q_u8(cast(table), vandq_u8(text, vdupq_n_u8(15)));
    let count = before_stop(chunk, |text| {
        vmvnq_u8(vceqq_u8(look_up(LOWER_CASE, text), vorrq_u8(text, vdupq_n_u8(0x20))))
    });
    // Four 2-bit base codes are packed into a byte by shifting them by 0, 2, 4 and 6 bits and adding pairs twice.
    let places: int8x16_t = cast([0x0604_0200u32; 4]);
    let [first, second] =
        cast::<_, [uint8x16_t; 2]>(*chunk).map(|text| vshlq_u8(look_up(CODES, text), places));
    let pairs = vpaddq_u8(first, second);
    (count, cast(vget_low_u8(vpaddq_u8(pairs, pairs))))
}

#[inline]
#[target_feature(enable = "neon")]
fn line(chunk: &[u8; LANES]) -> usize {
    before_stop(chunk, |text| {
        vorrq_u8(
            vorrq_u8(vceqq_u8(text, vdupq_n_u8(b'\n')), vceqq_u8(text, vdupq_n_u8(b'\r'))),
            vceqzq_u8(text),
        )
    })
}

#[inline]
#[target_feature(enable = "neon")]
fn graphic(chunk: &[u8; LANES]) -> usize {
    before_stop(chunk, |text| vcgtq_u8(vsubq_u8(text, vdupq_n_u8(b'!')), vdupq_n_u8(b'~' - b'!')))
}

impl Kernel for Neon {
    #[inline(always)]
    fn bases(self, chunk: &[u8; LANES]) -> (usize, u64) {
        // SAFETY: every aarch64 CPU has NEON.
        unsafe { bases(chunk) }
    }

    #[inline(always)]
    fn line(self, chunk: &[u8; LANES]) -> usize {
        // SAFETY: every aarch64 CPU has NEON.
        unsafe { line(chunk) }
    }

    #[inline(always)]
    fn graphic(self, chunk: &[u8; LANES]) -> usize {
        // SAFETY: every aarch64 CPU has NEON.
        unsafe { graphic(chunk) }
    }
}
