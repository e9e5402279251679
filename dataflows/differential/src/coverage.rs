//! The median coverage of a graph, kept up to date as cleaning adds and removes unitigs.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Chain;

/// The number of low bits dropped from an `f64` coverage to get its histogram interval. Four bits of the mantissa
/// remain, so intervals are about 4% wide, and the histogram is small enough to send to every worker often.
const DROPPED_BITS: u32 = 48;

/// A histogram of the coverage of paths of unitigs, each weighted by the sum of its k-mers' counts. A worker may remove
/// paths that another worker added, so only the total over all workers is meaningful.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Spectrum(BTreeMap<u64, i128>);

impl Spectrum {
    /// Adds the path `chain` to this histogram of coverage if `change` is 1, or removes it if `change` is −1.
    pub fn update(&mut self, chain: &Chain, change: isize) {
        *self.0.entry(chain.coverage().to_bits() >> DROPPED_BITS).or_default() +=
            change as i128 * i128::from(chain.sum);
    }

    /// Adds another worker's histogram to this histogram.
    pub fn merge(mut self, other: Self) -> Self {
        for (class, weight) in other.0 {
            *self.0.entry(class).or_default() += weight;
        }
        self
    }

    /// The graph's median coverage, rounded down to the start of its histogram interval. Each k-mer is weighted by its
    /// count, so sequencing errors hardly move the median even if they are most of the distinct k-mers.
    pub fn typical(self) -> f64 {
        let classes = self.0;
        let total = classes.values().sum::<i128>();
        let mut so_far = 0;
        let median = classes.into_iter().find(|&(_, weight)| {
            so_far += weight;
            2 * so_far > total
        });
        median.map_or(0.0, |(class, _)| f64::from_bits(class << DROPPED_BITS))
    }
}
