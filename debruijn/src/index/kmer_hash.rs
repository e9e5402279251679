//! A rolling hash of k-mers of any length, which is the same for a k-mer and its reverse complement.

use crate::kmer::GOLDEN;
use crate::packed::mask;

/// For k up to this length, no two canonical k-mers have the same hash.
pub const EXACT: usize = 32;

/// The last `width` bases that were read, at most 32, packed as the forward and the reverse strand.
#[derive(Clone, Copy)]
struct Window {
    strands: [u64; 2],
    width: usize,
}

impl Window {
    /// A window that has read the first `width − 1` of `codes`, so that the next [`roll`](Self::roll) fills it.
    #[inline(always)]
    fn before(codes: &[u8], width: usize) -> Self {
        let mut window = Self { strands: [0; 2], width };
        codes[..width - 1].iter().for_each(|&base| _ = window.roll(base));
        window
    }

    #[inline(always)]
    fn roll(&mut self, base: u8) -> [u64; 2] {
        let [forward, reverse] = self.strands;
        let base = u64::from(base);
        self.strands =
            [(forward << 2 | base) & mask(self.width), reverse >> 2 | (base ^ 3) << (2 * self.width - 2)];
        self.strands
    }
}

/// Calls `visit` with the hash of each k-mer in `codes`, and whether the hash is taken from the reverse complement.
///
/// The hash's high bits are the best mixed. If `k` is above [`EXACT`], only `EXACT` bases at each end are hashed.
#[inline(always)]
pub fn for_each_hash(codes: &[u8], k: usize, mut visit: impl FnMut(u64, bool)) {
    let mut emit =
        |[forward, reverse]: [u64; 2]| visit(forward.min(reverse).wrapping_mul(GOLDEN), reverse < forward);
    let mut head = Window::before(codes, k.min(EXACT));
    if k <= EXACT {
        return codes[k - 1..].iter().for_each(|&base| emit(head.roll(base)));
    }
    let mut tail = Window::before(&codes[k - EXACT..], EXACT);
    for (&first, &second) in codes[EXACT - 1..].iter().zip(&codes[k - 1..]) {
        let (head, tail) = (head.roll(first), tail.roll(second));
        emit([head[0].wrapping_mul(GOLDEN) ^ tail[0], tail[1].wrapping_mul(GOLDEN) ^ head[1]]);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn hashes(codes: &[u8], k: usize) -> Vec<(u64, bool)> {
        let mut hashes = Vec::new();
        for_each_hash(codes, k, |hash, is_flipped| hashes.push((hash, is_flipped)));
        hashes
    }

    #[test]
    fn a_hash_is_that_of_both_strands_of_one_kmer() {
        let codes: Vec<u8> = (0..600).map(|at| crate::kmer::mix(at) as u8 % 4).collect();
        for k in [3, 9, 31, 32, 33, 255] {
            let rolled = hashes(&codes, k);
            for (kmer, &(hash, is_flipped)) in codes.windows(k).zip(&rolled) {
                let opposite: Vec<u8> = kmer.iter().rev().map(|base| base ^ 3).collect();
                assert_eq!(
                    [hashes(kmer, k), hashes(&opposite, k)],
                    [[(hash, is_flipped)], [(hash, !is_flipped)]]
                );
            }
            assert_eq!(
                HashSet::<_>::from_iter(rolled).len(),
                HashSet::<_>::from_iter(codes.windows(k)).len()
            );
        }
    }
}
