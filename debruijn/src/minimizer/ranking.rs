//! The order of l-mers by which minimizers are chosen.
//!
//! An l-mer's rank is a frequency class and then a hash. In the exact order of frequency, neighbouring l-mers have
//! similar ranks, so minimizers change more often and super-k-mers are shorter. A table of all 4^l ranks would also
//! miss the CPU cache at every base, while the table of classes fits in the cache.

use std::ops::Range;

use super::spacing::Spacing;
use crate::packed::{base_at, mask, reverse_complement_word, word_at};

/// The three orders of l-mers from which minimizers can be chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Ordering {
    /// The l-mers that are rarest in a sample of the input come first.
    #[default]
    Frequency,
    /// The l-mers are ordered by a hash.
    Random,
    /// The l-mers are in alphabetical order.
    Lexicographic,
}

/// The greatest minimizer length. The 32-bit key that orders minimizers has 30 bits for a hash, which fits 15 bases.
pub const LONGEST_MINIMIZER: usize = 15;

/// The number of counters (slots) for l-mer frequencies. Each l-mer of up to 8 bases has its own. Longer l-mers share
/// counters, by their pattern of purines and pyrimidines and then by a hash. Sharing hides small differences in
/// frequency, and still shows the repeats that would make a bucket huge.
pub(super) const SLOTS: usize = 1 << 16;
const LONGEST_WITH_OWN_SLOT: usize = 8;

/// Candidate minimizers are graded 0 to 3 by how many of these multiples of the mean count their own count exceeds.
/// Those of over 8 bases share counters, which blurs small differences, so [`Spacing`] picks between grades 0 and 1.
const CLASS_STARTS: [u64; 3] = [1, 2, 8];

/// The mask of the low bit of each 2-bit packed base, which is set for the pyrimidines C and T.
const PYRIMIDINES: u32 = 0x5555_5555;
const INTERLEAVE: u32 = 15;

/// The number of low bits of a minimizer rank that hold the l-mer's hash. The two bits above grade its frequency.
pub(super) const HASH_BITS: u32 = 30;

/// The constants that turn a packed l-mer into its hash, and into the index (slot) of its frequency counter.
#[derive(Clone, Copy)]
pub(super) struct Hashing {
    /// A table counts how often l-mers occur. This mask selects the bits of an l-mer that are copied into its index.
    pub pattern_bits: u32,
    pub pattern_shift: u32,
    /// A table counts how often l-mers occur. This mask selects the index bits that are taken from the l-mer's hash.
    pub hashed_bits: u32,
    pub offset: u32,
    pub factors: [u32; 2],
    pub fold_shift: u32,
}

/// Gives each l-mer a rank, which is the same on both strands.
pub struct Ranking {
    pub(super) l: usize,
    pub(super) hashing: Hashing,
    /// A 2-bit grade, from rare to common, for each entry of the table that counted l-mers in a sample of the input.
    /// The array fits the L1 cache.
    pub(super) classes: Box<[u8; SLOTS / 4]>,
}

impl Ranking {
    /// Orders the minimizers of `l` ≥ 2 bases, counting their frequencies in the packed `bases` at the ranges `sample`.
    pub fn new(
        l: usize,
        ordering: Ordering,
        bases: &[u8],
        sample: impl Iterator<Item = Range<usize>>,
    ) -> Self {
        assert!((2..=LONGEST_MINIMIZER).contains(&l));
        let (pattern_bits, pattern_shift) = if l <= LONGEST_WITH_OWN_SLOT {
            (SLOTS as u32 - 1, 0)
        } else {
            (PYRIMIDINES & mask(l) as u32, INTERLEAVE)
        };
        let hashed_bits = !(pattern_bits | pattern_bits >> pattern_shift) % SLOTS as u32;
        // The hash's offset keeps the l-mer AAA…, which packs to 0, from being the smallest minimizer.
        let (offset, factors, fold_shift) = match ordering {
            Ordering::Lexicographic => (0, [1 << (32 - 2 * l), 1], 32),
            _ => (0x6a09_e667, [0x9e37_79b1, 0x85eb_ca6b], 15),
        };
        let hashing = Hashing { pattern_bits, pattern_shift, hashed_bits, offset, factors, fold_shift };
        let mut ranking = Self { l, hashing, classes: Box::new([0; SLOTS / 4]) };
        if ordering == Ordering::Frequency {
            ranking.classify(bases, sample);
        }
        ranking
    }

    fn classify(&mut self, bases: &[u8], sample: impl Iterator<Item = Range<usize>>) {
        let mut counts = vec![0u32; SLOTS];
        let l = self.l;
        for start in sample.flat_map(|stretch| stretch.start..(stretch.end + 1).saturating_sub(l)) {
            counts[self.slot(self.canonical(word_at(bases, start)))] += 1;
        }
        // Only about half of the 4^l possible minimizers are canonical, so at most that many of `counts` are used.
        let used = (1 << (2 * l - 1)).min(SLOTS as u64);
        let mean = (counts.iter().copied().map(u64::from).sum::<u64>() / used).max(1);
        let bit_of = |base: usize| if base < 8 { 2 * base } else { 2 * base - INTERLEAVE as usize };
        let spacing = (l > LONGEST_WITH_OWN_SLOT).then(|| Spacing::new(l, bit_of));
        for (slot, count) in counts.into_iter().enumerate() {
            let by_count = CLASS_STARTS.iter().filter(|&&times| u64::from(count) > times * mean).count();
            let class = match &spacing {
                Some(spacing) if by_count <= 1 => usize::from(!spacing.has(slot)),
                _ => by_count,
            };
            self.classes[slot / 4] |= (class as u8) << (slot % 4 * 2);
        }
    }

    #[inline(always)]
    pub(super) fn class(&self, slot: usize) -> u8 {
        base_at(&self.classes[..], slot)
    }

    /// The canonical form of the l-mer packed at the start of `word`, as a number that sorts alphabetically.
    #[inline(always)]
    pub fn canonical(&self, word: u64) -> u32 {
        // Complementing the packed reverse strand gives the forward strand with its first base in the highest bits.
        let reverse = reverse_complement_word(word) >> (64 - 2 * self.l);
        (mask(self.l) - reverse.max(word & mask(self.l))) as u32
    }

    /// The sort key of a [`canonical`](Self::canonical) minimizer candidate. The least key marks the minimizer.
    #[inline(always)]
    pub fn rank(&self, lmer: u32) -> u32 {
        let Hashing { offset, factors, fold_shift, .. } = self.hashing;
        let hash = lmer.wrapping_mul(factors[0]).wrapping_add(offset);
        let hash = (hash ^ hash.unbounded_shr(fold_shift)).wrapping_mul(factors[1]);
        u32::from(self.class(self.slot(lmer))) << HASH_BITS | hash >> (32 - HASH_BITS)
    }

    #[inline(always)]
    fn slot(&self, lmer: u32) -> usize {
        let Hashing { pattern_bits, pattern_shift, hashed_bits, factors, .. } = self.hashing;
        let pattern = lmer & pattern_bits;
        (pattern | pattern >> pattern_shift | lmer.wrapping_mul(factors[0]) >> 16 & hashed_bits) as usize
            % SLOTS
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packed::Packed;

    fn rank(ranking: &Ranking, lmer: &str) -> u32 {
        ranking.rank(ranking.canonical(word_at(Packed::from_letters(lmer.as_bytes()).unwrap().bytes(), 0)))
    }

    #[test]
    fn rare_lmers_come_first_and_strands_rank_alike() {
        let sample = Packed::from_letters(format!("{}GGC", "ACA".repeat(200)).as_bytes()).unwrap();
        let ranking = Ranking::new(3, Ordering::Frequency, sample.bytes(), std::iter::once(0..sample.len()));
        for common in ["ACA", "CAA", "AAC"] {
            assert!(["GGC", "AAA", "CTC"].iter().all(|rare| rank(&ranking, rare) < rank(&ranking, common)));
        }
        assert_eq!(rank(&ranking, "GGC"), rank(&ranking, "GCC"));
    }

    #[test]
    fn long_minimizers_change_less_often_than_random_ones_and_still_avoid_repeats() {
        let mut bases: Vec<u8> = (0..500_000).map(|i| crate::kmer::mix(i) as u8).collect();
        let repeat = bases[..25].to_vec();
        bases.extend(repeat.repeat(1000));
        for (l, most) in [(9, 0.96), (11, 0.92), (12, 0.90), (15, 0.88)] {
            let ranks = |ordering| {
                let ranking = Ranking::new(l, ordering, &bases, std::iter::once(0..4 * bases.len()));
                (0..200_000)
                    .map(|at| ranking.rank(ranking.canonical(word_at(&bases, at))))
                    .collect::<Vec<_>>()
            };
            let changes = |ranks: &[u32]| {
                let least: Vec<_> = ranks.windows(31 - l).map(|window| window.iter().min()).collect();
                least.chunk_by(|a, b| a == b).count() as f64
            };
            let by_frequency = ranks(Ordering::Frequency);
            let ratio = changes(&by_frequency) / changes(&ranks(Ordering::Random));
            assert!(ratio < most, "l={l}: {ratio}");
            assert!(by_frequency[..100 - l].iter().all(|rank| rank >> HASH_BITS == 3));
        }
    }

    #[test]
    fn the_lexicographic_order_is_that_of_the_smaller_strand() {
        let ranking = Ranking::new(3, Ordering::Lexicographic, &[], std::iter::empty());
        let ranks = ["TTT", "AAC", "ATT", "ACA", "TTG", "GCA"].map(|lmer| rank(&ranking, lmer));
        assert!(ranks.is_sorted_by(|a, b| a < b));
    }
}
