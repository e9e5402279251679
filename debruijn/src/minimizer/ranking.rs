//! The order of the l-mers.

use std::ops::Range;

use crate::kmer::mix;
use crate::packed::{mask, reverse_complement_word, word_at};

/// The paper's three orders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ordering {
    /// Rarest first.
    Frequency,
    /// By a hash.
    Random,
    /// Alphabetical.
    Lexicographic,
}

/// Frequency classes: below the mean, below twice the mean, below four times, and so on. Within a
/// class a hash decides. In the exact order, neighbouring l-mers have similar ranks, so minimizers
/// change more often and super-k-mers are shorter.
const CLASSES: usize = 8;

/// Gives each l-mer a rank, the same on both strands, spread evenly over the 32-bit numbers.
pub struct Ranking {
    l: usize,
    ordering: Ordering,
    /// The class of each l-mer, and one spare entry.
    classes: Vec<u16>,
    /// The first rank of each class, and the end of the last.
    starts: [u64; CLASSES + 1],
}

impl Ranking {
    /// Counts the l-mers in the stretches `sample` of the packed `bases`.
    pub fn new(
        l: usize,
        ordering: Ordering,
        bases: &[u8],
        sample: impl Iterator<Item = Range<usize>>,
    ) -> Self {
        let lmers = 1 << (2 * l);
        let (mut counts, mut total) = (vec![0u32; if l <= 8 { lmers } else { 0 }], 0);
        let mut classes = vec![0u16; lmers + 1];
        for stretch in sample.filter(|_| ordering == Ordering::Frequency) {
            for start in stretch.start..(stretch.end + 1).saturating_sub(l) {
                let lmer = word_at(bases, start) & mask(l);
                for strand in [lmer as usize, reverse_complement(lmer, l) as usize] {
                    // Only short l-mers have a mean count near the limit of 16 bits.
                    match counts.get_mut(strand) {
                        Some(count) => *count += 1,
                        None => classes[strand] = classes[strand].saturating_add(1),
                    }
                }
                total += 2;
            }
        }
        let mean = (total / lmers).max(1);
        let mut starts = [0; CLASSES + 1];
        for (lmer, class) in classes[..lmers].iter_mut().enumerate() {
            let count = counts.get(lmer).map_or(usize::from(*class), |&count| count as usize);
            *class = (0..CLASSES - 1).filter(|doublings| count >= mean << doublings).count() as u16;
            starts[usize::from(*class) + 1] += 1 << (32 - 2 * l);
        }
        for class in 0..CLASSES {
            starts[class + 1] += starts[class];
        }
        Self { l, ordering, classes, starts }
    }

    /// The rank of the l-mer at the start of `word`.
    #[inline]
    pub fn rank(&self, word: u64) -> u32 {
        let lmer = word & mask(self.l);
        let reverse = reverse_complement(lmer, self.l);
        if self.ordering == Ordering::Lexicographic {
            // With the first base highest, a strand is the complement of the other one as it is packed.
            return (!lmer.max(reverse) << (32 - 2 * self.l)) as u32;
        }
        let class = usize::from(self.classes[lmer as usize]);
        let (start, end) = (self.starts[class], self.starts[class + 1]);
        // The offset keeps poly-A, which is 0, from hashing to the first rank.
        (start + (((mix(lmer.min(reverse) + 1) >> 32) * (end - start)) >> 32)) as u32
    }

    /// Turns into a table of `value` of each l-mer's rank, with one spare entry.
    pub(super) fn into_table(mut self, value: impl Fn(u32) -> u16) -> Vec<u16> {
        for lmer in 0..self.classes.len() - 1 {
            self.classes[lmer] = value(self.rank(lmer as u64));
        }
        self.classes
    }
}

#[inline]
fn reverse_complement(lmer: u64, l: usize) -> u64 {
    reverse_complement_word(lmer) >> (64 - 2 * l)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packed::Packed;

    fn rank(ranking: &Ranking, lmer: &str) -> u32 {
        ranking.rank(word_at(Packed::from_letters(lmer.as_bytes()).unwrap().bytes(), 0))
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
    fn the_lexicographic_order_is_that_of_the_smaller_strand() {
        let ranking = Ranking::new(3, Ordering::Lexicographic, &[], std::iter::empty());
        assert!(
            ["TTT", "AAC", "ATT", "ACA", "TTG", "GCA"]
                .map(|lmer| rank(&ranking, lmer))
                .is_sorted_by(|a, b| a < b)
        );
    }
}
