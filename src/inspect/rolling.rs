//! Hashes of every window of a sequence on both strands, at the same cost for any width.

use debruijn::packed::{Packed, base_at};

/// The multiplier of the polynomial rolling hash. It is odd, so it has an `INVERSE` modulo 2⁶⁴.
const BASE: u64 = 0x9e37_79b9_7f4a_7c15;
const INVERSE: u64 = 0xf1de_83e1_9937_733d;
const _: () = assert!(BASE.wrapping_mul(INVERSE) == 1);
/// The value that each of the four nucleotides adds to the hash. Unrelated values keep short windows from colliding.
const VALUES: [u64; 4] =
    [0x243f_6a88_85a3_08d3, 0x1319_8a2e_0370_7344, 0xa409_3822_299f_31d0, 0x082e_fa98_ec4e_6c89];

/// A rolling hash of the windows of `width` bases in a sequence. Different windows seldom get the same hash.
pub struct Rolling {
    width: usize,
    /// The factor of a window's first base in the hash: `BASE` to the power `width - 1`.
    top: u64,
}

impl Rolling {
    pub fn new(width: usize) -> Self {
        Self { width, top: BASE.wrapping_pow(width as u32 - 1) }
    }

    /// Yields, for each window of `bases`, its hash and the hash of its reverse complement.
    pub fn hashes<'a>(&self, bases: &'a Packed) -> impl Iterator<Item = [u64; 2]> + 'a {
        let width = self.width;
        let top = self.top;
        let bytes = bases.bytes();
        let mut state = [0u64; 2];
        let enter = move |[forward, reverse]: [u64; 2], at: usize| {
            let base = usize::from(base_at(bytes, at));
            [
                forward.wrapping_mul(BASE).wrapping_add(VALUES[base]),
                reverse.wrapping_mul(INVERSE).wrapping_add(VALUES[base ^ 3].wrapping_mul(top)),
            ]
        };
        for at in 0..bases.len().min(width - 1) {
            state = enter(state, at);
        }
        (width - 1..bases.len()).map(move |at| {
            let [forward, reverse] = enter(state, at);
            let base = usize::from(base_at(bytes, at + 1 - width));
            state = [
                forward.wrapping_sub(VALUES[base].wrapping_mul(top)),
                reverse.wrapping_sub(VALUES[base ^ 3]),
            ];
            [forward, reverse]
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_hashes_alike_anywhere_and_from_the_other_strand() {
        let bases = Packed::from_letters(b"GATTACAGGCCTTTGATTACATC").unwrap();
        let mut reverse = Packed::default();
        reverse.extend_reversed(bases.padded(), 0..bases.len());
        let hashes: Vec<_> = Rolling::new(7).hashes(&bases).collect();
        let mirrored: Vec<_> = Rolling::new(7).hashes(&reverse).map(|[a, b]| [b, a]).collect();
        assert!(hashes.iter().eq(mirrored.iter().rev()));
        assert_eq!(hashes[0], hashes[14]);
        assert_eq!(hashes.iter().collect::<std::collections::HashSet<_>>().len(), hashes.len() - 1);
    }
}
