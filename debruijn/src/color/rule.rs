//! The rules of a coloured build: when a k-mer counts as present in a sample, and which k-mers are kept.

use std::ops::RangeInclusive;

/// The abundance thresholds of each sample, and the filters on which samples must contain a k-mer.
#[derive(Clone, Debug)]
pub struct ColorRule {
    /// For each sample, the least count at which a k-mer is taken to be present in that sample.
    pub min_counts: Vec<u32>,
    /// The greatest count in one sample at which a k-mer is still taken to be present in that sample.
    pub max_count: u32,
    /// A k-mer is kept only if the number of samples that contain it is in this range, which starts at 1 or more.
    pub sizes: RangeInclusive<usize>,
    /// A k-mer is kept only if all of these samples contain it.
    pub all_of: Vec<usize>,
    /// A k-mer is kept only if none of these samples contains it.
    pub none_of: Vec<usize>,
    /// Whether each k-mer's set of samples is output. If not, samples serve only for thresholds and filters.
    pub keeps_sets: bool,
}
