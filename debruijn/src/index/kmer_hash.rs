//! A hash of a k-mer of any length, which moves along a sequence a base at a time.

use super::prefixes::gather;
use crate::kmer::GOLDEN;
use crate::packed::mask;

/// The first and the last 32 bases of a k-mer, or twice all of a shorter one.
pub struct KmerHash {
    ends: [u64; 2],
    mask: u64,
    /// Where the second of them starts.
    second: usize,
}

impl KmerHash {
    #[inline(always)]
    pub fn new(kmer: &[u8]) -> Self {
        let width = kmer.len().min(32);
        let second = kmer.len() - width;
        let first = pack(&kmer[..width]);
        Self {
            ends: [first, if second == 0 { first } else { pack(&kmer[second..]) }],
            mask: mask(width),
            second,
        }
    }

    /// Moves to the `kmer` that starts one base earlier.
    #[inline(always)]
    pub fn roll_left(&mut self, kmer: &[u8]) {
        for (end, base) in self.ends.iter_mut().zip([kmer[0], kmer[self.second]]) {
            *end = (*end << 2 | u64::from(base)) & self.mask;
        }
    }

    #[inline(always)]
    pub fn hash(&self) -> u64 {
        let product = u128::from(self.ends[0].wrapping_add(self.ends[1].wrapping_mul(GOLDEN << 1)))
            * u128::from(GOLDEN);
        product as u64 ^ (product >> 64) as u64
    }
}

/// Packs up to 32 bases, the first lowest.
#[inline(always)]
fn pack(codes: &[u8]) -> u64 {
    let Some(last) = codes.len().checked_sub(8) else {
        return codes.iter().rfold(0, |word, &base| word << 2 | u64::from(base));
    };
    // Parts that overlap have the same bits there.
    let eight = |at: usize| (gather(bytemuck::pod_read_unaligned(&codes[at..at + 8])) as u64) << (2 * at);
    eight(0) | eight(last.min(8)) | eight(last.min(16)) | eight(last)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rolled_hash_is_that_of_its_kmer() {
        let codes: Vec<u8> = (0..300).map(|at| crate::kmer::mix(at) as u8 % 4).collect();
        for k in [3, 8, 9, 31, 32, 33, 255] {
            let mut rolled = KmerHash::new(&codes[300 - k..]);
            for kmer in codes.windows(k).rev().skip(1) {
                rolled.roll_left(kmer);
                assert_eq!(rolled.hash(), KmerHash::new(kmer).hash());
            }
        }
    }
}
