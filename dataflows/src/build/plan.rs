//! The sizes of a build: its minimizers, partitions, rounds and buffers. None changes the result.

use std::ops::Range;

use cluster::{Budget, Needs};
use debruijn::minimizer::{LONGEST_MINIMIZER, Order, Ordering, Partitioning};
use formats::input::READER_MEMORY;
use serde::{Deserialize, Serialize};

use crate::owners::MOST_PARTITIONS;
use crate::plan::{PARTITION_BUFFERS, READER};

/// What a worker holds for each sample beside its budget: a count, and its part of the tallies of one junction.
pub const SAMPLE_BYTES: u64 = 48;

/// The input bases that a partition is meant to have. Smaller ones are cut into buckets within the
/// cache; with more of them, scattering misses the cache and writes in smaller pieces.
const PARTITION_BASES: u64 = 3 << 19;

/// Beyond so many partitions they grow instead, up to the size that is still cut into buckets in memory.
const USUAL_PARTITIONS: u64 = 2048;
const LARGE_PARTITION_BASES: u64 = 24 << 20;

/// The least buffer of a partition. A smaller one costs more in system calls than in bytes.
const LEAST_BUFFER: usize = 12 << 10;

/// The least bases that are worth a partition of their own, to share the work out evenly.
const SMALL_PARTITION_BASES: u64 = 8 << 10;

/// But for a small input, the rounds are a multiple of this, up to its square. With more, fewer fragments wait on disk or meet a
/// partner that is not ready; each costs a dozen trips between all workers.
pub(super) const FEWEST_ROUNDS: usize = 8;

/// Among so few workers, a round with nothing to do costs under a millisecond.
const FEW_WORKERS: usize = 8;

/// A small input's heaviest minimizer is meant to have at most so many junctions, to fit the L2 cache.
const MINIMIZER_JUNCTIONS: u64 = 8 << 10;

/// What a build needs in a run of `peers` workers, beside large decompressors and the network.
pub fn needs(peers: usize) -> Needs {
    let parcels = peers as u64 * (16 << 10);
    let least = READER_MEMORY * 100 / READER as u64;
    Needs { process: Order::MEMORY, least: least + parcels, ample: (128 << 20) + 16 * parcels }
}

/// How the junctions are spread, and in how many rounds the partitions are taken.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Plan {
    pub layout: Partitioning,
    pub rounds: usize,
    /// About how many bases the input has.
    pub bases: u64,
}

impl Plan {
    /// The plan for about `bases` bases. `l` is the minimizers' length, unless it is to be chosen.
    pub fn new(
        k: usize,
        l: Option<usize>,
        ordering: Ordering,
        bases: u64,
        peers: usize,
        budget: Budget,
    ) -> Self {
        let by_size = (bases / PARTITION_BASES).min(USUAL_PARTITIONS).max(bases / LARGE_PARTITION_BASES);
        let affordable = peers * (budget.percent(PARTITION_BUFFERS) / LEAST_BUFFER);
        // Every worker has a few in each round, so that the round's last ones can be shared out.
        let shared_out = (4 * FEWEST_ROUNDS * peers).max(128).min((bases / SMALL_PARTITION_BASES) as usize);
        let wanted = (by_size as usize).min(affordable).max(shared_out).clamp(1, MOST_PARTITIONS);
        let rounds = match wanted / peers {
            // Among many workers, rounds in which most have nothing would only cost trips.
            each @ ..FEWEST_ROUNDS if peers > FEW_WORKERS => 1 << each.max(1).ilog2(),
            each => FEWEST_ROUNDS * (each / (4 * FEWEST_ROUNDS)).clamp(1, FEWEST_ROUNDS),
        };
        let partitions =
            wanted.next_multiple_of(rounds * peers.min(wanted)).min(MOST_PARTITIONS / rounds * rounds);
        let l = l.unwrap_or_else(|| minimizer_length(k, bases));
        Self { layout: Partitioning { k, l, ordering, partitions }, rounds, bases }
    }

    /// The partitions of a round.
    pub fn round(&self, round: usize) -> Range<usize> {
        let each = self.layout.partitions / self.rounds;
        round * each..(round + 1) * each
    }
}

/// The minimizer length for an input. Longer ones make smaller buckets, but shorter super-k-mers.
fn minimizer_length(k: usize, bases: u64) -> usize {
    // The first minimizer gets about this many of the input's junctions.
    let heaviest = |l: usize| bases.saturating_mul(3 * k as u64) >> (2 * l);
    // Larger inputs are mostly deeper, and their buckets shrink as equal super-k-mers are merged.
    let depth = |l: usize| match l {
        ..10 => 1,
        10..12 => 4,
        _ => 32,
    };
    let fits = |&l: &usize| heaviest(l) < MINIMIZER_JUNCTIONS * depth(l);
    // A junction of few l-mers shares its minimizer with hardly any neighbour.
    (6..LONGEST_MINIMIZER).find(fits).unwrap_or(LONGEST_MINIMIZER).min((k * 2 / 3).max(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn partitions_and_minimizers_go_on_dividing_up_to_ten_terabases() {
        for (peers, memory) in [(1, 20 << 20), (2, 1 << 30), (64, 1 << 36), (4096, 1 << 42)] {
            let budget = needs(peers).divide(memory, peers).unwrap();
            let plan = |bases| Plan::new(31, None, Ordering::Frequency, bases, peers, budget);
            let plans: Vec<_> = (0..=13).map(|power| plan(10u64.pow(power))).collect();
            assert!(plans.is_sorted_by_key(|plan| plan.layout.l) && plans[13].layout.l == LONGEST_MINIMIZER);
            for plan in &plans {
                assert_eq!(plan.round(plan.rounds - 1).end, plan.layout.partitions);
                assert!((1..=MOST_PARTITIONS).contains(&plan.layout.partitions));
            }
            assert!(peers < 64 || plans[13].layout.partitions == MOST_PARTITIONS);
        }
    }
}
