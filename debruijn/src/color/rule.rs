//! When a sample has a k-mer, and which k-mers are kept for the samples that have them.

use std::ops::RangeInclusive;

/// The cut-offs of each sample, and the filters.
#[derive(Clone, Debug)]
pub struct ColorRule {
    /// The least count of a k-mer in each sample.
    pub min_counts: Vec<u32>,
    /// The greatest count of a k-mer in any one sample.
    pub max_count: u32,
    /// How many samples must have a k-mer. The least is 1 or more.
    pub sizes: RangeInclusive<usize>,
    /// The samples that must all have it.
    pub all_of: Vec<usize>,
    /// The samples of which none may have it.
    pub none_of: Vec<usize>,
    /// Whether k-mers keep their sets. If not, the samples only serve to be cut off by themselves.
    pub keeps_sets: bool,
}
