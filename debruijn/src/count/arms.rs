//! Bounds the counts of a bucket's junctions, or (k−1)-mers, by counting the arms of their minimizers.
//!
//! An *arm* is a minimizer and the bases on one side of it, read outwards. A junction has at least half of the bases
//! outside its minimizer on one side, so it holds an arm of that length. Two records can therefore share a junction only
//! if they share an arm, and no junction occurs more often than an arm in it. Arms are counted by a hash, so a count
//! may be too high, and is never too low.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::merge::{Merged, SHORT_WORD};
use crate::kmer::GOLDEN;
use crate::minimizer::Partitioning;
use crate::packed::reverse_complement_word;
use crate::superkmer::FORCED;

/// The number of counters for each record. More overflow the CPU's cache, and fewer collide more often.
pub(super) const COUNTERS_A_RECORD: usize = 40;

/// The most that one record adds to a counter. It is below half of a counter's range, so a second record always shows.
const HEAVIEST: u32 = 127;

/// The counter of a record whose minimizer occurs twice. It is always full, as such a record may repeat a junction.
const FULL: u32 = 0;

/// The two arms of one record.
#[derive(Clone, Copy, Default)]
pub(super) struct Arms {
    /// The counters of the left and the right arm. A record that has only one arm has its counter twice.
    counters: [u32; 2],
    /// The position of the minimizer in the record.
    place: u16,
    /// What the record adds to each counter. The second is 0 if the record has only one arm.
    weights: [u8; 2],
}

/// The counts of the arms in one bucket.
pub(super) struct ArmCounts<'a> {
    counters: &'a mut [u8],
    layout: Partitioning,
    /// The number of bases that an arm has beside its minimizer.
    flank: usize,
}

impl<'a> ArmCounts<'a> {
    /// Starts to count the arms of `records` records, in the memory of `counters`.
    #[inline(always)]
    pub fn new(counters: &'a mut Vec<u8>, layout: Partitioning, records: usize) -> Self {
        counters.clear();
        counters.resize(COUNTERS_A_RECORD * records + 1, 0);
        counters[FULL as usize] = u8::MAX;
        // An arm must fit one load. A shorter flank still lies in every junction.
        Self { counters, layout, flank: (layout.window() / 2).min(SHORT_WORD - layout.l) }
    }

    /// The arms of the minimizer at `place` in `record`.
    #[inline(always)]
    pub fn arms_of<const R: usize>(&self, record: &Merged<R>, place: usize) -> Arms {
        let header = record.header();
        let span = self.layout.l + self.flank;
        let has_left = place >= self.flank;
        let has_right = place + span <= header.bases(self.layout.k);
        let unused_bits = 64 - 2 * span;
        let left = reverse_complement_word(record.short_word(place.wrapping_sub(self.flank))) >> unused_bits;
        let right = record.short_word(place) & u64::MAX >> unused_bits;
        let counter =
            |arm: u64| (((arm.wrapping_mul(GOLDEN) >> 32) * self.counters.len() as u64) >> 32) as u32;
        let arms =
            [select_unpredictable(has_left, left, right), select_unpredictable(has_right, right, left)];
        let weight =
            select_unpredictable(header.flags & FORCED == 0, record.count.min(HEAVIEST), HEAVIEST) as u8;
        let weights = [weight, select_unpredictable(has_left & has_right, weight, 0)];
        Arms { counters: arms.map(counter), place: place as u16, weights }
    }

    /// Adds `arms` to the counts.
    #[inline(always)]
    pub fn add(&mut self, arms: &Arms) {
        for (&counter, weight) in arms.counters.iter().zip(arms.weights) {
            let counter = &mut self.counters[counter as usize];
            let (sum, is_over) = counter.overflowing_add(weight);
            *counter = sum | u8::from(is_over).wrapping_neg();
        }
    }

    /// Counts the arms of every copy of a repeated minimizer, which has the rank `own` among the `ranks` of `record`.
    /// Returns arms that are neither lone nor rare.
    #[inline(always)]
    pub fn add_repeated<const R: usize>(&mut self, record: &Merged<R>, ranks: &[u32], own: u32) -> Arms {
        std::hint::cold_path();
        for place in (0..ranks.len()).filter(|&place| ranks[place] == own) {
            self.add(&self.arms_of(record, place));
        }
        Arms { counters: [FULL; 2], place: 0, weights: [0; 2] }
    }

    /// Whether no other record has one of these `arms`.
    #[inline(always)]
    pub fn are_lone(&self, arms: &Arms) -> bool {
        let [left, right] = arms.counters.map(|counter| self.counters[counter as usize]);
        left.max(right) == arms.weights[0]
    }

    /// For each of `arms`, whether it may occur `min_count` times, or in a record whose k-mers are all kept.
    #[inline(always)]
    pub fn are_frequent(&self, arms: &Arms, min_count: u32) -> [bool; 2] {
        arms.counters.map(|counter| u32::from(self.counters[counter as usize]) >= min_count.min(HEAVIEST))
    }

    /// The junctions of `record` that hold no arm which is rarer than `min_count`. The range may be empty. It starts
    /// within the first 31 junctions, even if that keeps some rare ones.
    #[inline(always)]
    pub fn frequent_junctions<const R: usize>(
        &self,
        record: &Merged<R>,
        arms: &Arms,
        min_count: u32,
    ) -> Range<usize> {
        // The compiler would turn `saturating_sub` into a branch, which is often mispredicted.
        let excess =
            |number: usize, over: usize| select_unpredictable(number > over, number.wrapping_sub(over), 0);
        let header = record.header();
        let [left, right] = self.are_frequent(arms, min_count);
        // The first junction has this many bases up to the minimizer's first, and each later junction has one fewer.
        let before = usize::from(arms.place) + 1 - header.left();
        let first_without_left = excess(before, self.flank);
        let first_with_right = excess(before + self.flank, self.layout.window());
        let start = select_unpredictable(left, 0, first_without_left);
        start.min(30)..select_unpredictable(right, usize::MAX, first_with_right).min(header.junctions())
    }
}
