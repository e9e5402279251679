//! A counter for each sample, with a fast way to add to the counters of a whole set of samples.

use super::SampleSet;

/// A counter for each sample, stored as bit planes, so that adding a set takes a few steps for every 64 samples.
#[derive(Clone, Debug)]
pub struct Votes {
    samples: usize,
    /// `bits[i]` holds the samples whose count has bit `i` set. The sets for bits that no count reaches are empty.
    bits: Vec<SampleSet>,
    /// The sum of all weights added so far, which no sample's count can exceed.
    total: u64,
    carry: SampleSet,
}

impl Votes {
    /// Makes a count of zero for each of `samples` samples.
    pub fn new(samples: usize) -> Self {
        Self { samples, bits: Vec::new(), total: 0, carry: SampleSet::new(samples) }
    }

    /// Sets every count to zero.
    #[inline]
    pub fn clear(&mut self) {
        let used = self.used();
        self.bits[..used].iter_mut().for_each(SampleSet::clear);
        self.total = 0;
    }

    #[inline(always)]
    fn used(&self) -> usize {
        (u64::BITS - self.total.leading_zeros()) as usize
    }

    /// Adds `weight` to the count of each sample in `set`.
    #[inline(always)]
    pub fn add(&mut self, set: &SampleSet, weight: u64) {
        self.total += weight;
        self.add_within_total(set, weight);
    }

    /// Adds each sample's count in `other` to that sample's count in `self`.
    pub fn add_all(&mut self, other: &Self) {
        self.total += other.total;
        for (bit, set) in other.bits[..other.used()].iter().enumerate() {
            self.add_within_total(set, 1 << bit);
        }
    }

    #[inline(always)]
    fn add_within_total(&mut self, set: &SampleSet, weight: u64) {
        let used = self.used();
        if self.bits.len() < used {
            self.bits.resize(used, SampleSet::new(self.samples));
        }
        self.carry.clear();
        for (bit, counts) in self.bits[..used].iter_mut().enumerate().skip(weight.trailing_zeros() as usize) {
            let mask = (weight >> bit & 1).wrapping_neg();
            for ((word, carry), member) in counts.words.iter_mut().zip(&mut self.carry.words).zip(&set.words)
            {
                let added = member & mask;
                let half = *word ^ added;
                (*word, *carry) = (half ^ *carry, *word & added | half & *carry);
            }
        }
    }

    /// The sum of the weights that have been added for `sample`.
    #[inline]
    pub fn of(&self, sample: usize) -> u64 {
        self.bits[..self.used()].iter().rfold(0, |count, set| count << 1 | u64::from(set.contains(sample)))
    }

    /// Makes `winners` the samples whose count is at least `least`, which is 1 or more.
    #[inline]
    pub fn at_least(&self, least: u64, winners: &mut SampleSet) {
        winners.clear();
        if least > self.total {
            return;
        }
        // Starting from all samples, this keeps those whose count is at least `least`, comparing low bits first.
        winners.invert();
        for (bit, counts) in self.bits[..self.used()].iter().enumerate() {
            let is_needed = least >> bit & 1 == 1;
            for (word, has) in winners.words.iter_mut().zip(&counts.words) {
                *word = if is_needed { *word & has } else { *word | has };
            }
        }
    }
}
