//! The typical coverage of a graph, kept up to date as its chains come and go.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Chain;

/// The low bits of a coverage that are dropped. Four bits of the fraction remain: classes are about
/// 4% wide, and few enough to send to every worker in every round.
const DROPPED_BITS: u32 = 48;

/// The sum of the chains' counts in each class of coverage. A worker may remove chains that another
/// added, so only the total over all workers means anything.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Spectrum(BTreeMap<u64, i128>);

impl Spectrum {
    /// Adds a chain (1) or takes it away (−1).
    pub fn update(&mut self, chain: &Chain, change: isize) {
        *self.0.entry(chain.coverage().to_bits() >> DROPPED_BITS).or_default() +=
            change as i128 * i128::from(chain.sum);
    }

    /// The spectrum of two workers together.
    pub fn merge(mut self, other: Self) -> Self {
        for (class, weight) in other.0 {
            *self.0.entry(class).or_default() += weight;
        }
        self
    }

    /// The median coverage, rounded down to its class. Each k-mer weighs as much as its count, so
    /// errors hardly move it even where they are most of the graph.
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
