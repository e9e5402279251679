//! Chooses the minimizer length and the numbers of partitions and rounds of a build. None changes the result.

use std::ops::Range;

use cluster::{Budget, Needs};
use debruijn::minimizer::{LONGEST_MINIMIZER, Order, Ordering, Partitioning};
use formats::input::READER_MEMORY;
use serde::{Deserialize, Serialize};

use crate::owners::MOST_PARTITIONS;
use crate::plan::{PARTITION_BUFFERS, READER};

/// The bytes that a worker needs for each sample (colour), on top of its memory budget, to count k-mers by sample.
pub const SAMPLE_BYTES: u64 = 48;

/// The target number of input bases in a partition. Smaller partitions are processed within the CPU cache, but more
/// partitions make the distribution of super-k-mers miss the cache and write to disk in smaller amounts.
const PARTITION_BASES: u64 = 3 << 19;

/// Beyond this many partitions, a larger input gets larger partitions rather than more, until they reach a size limit.
const USUAL_PARTITIONS: u64 = 2048;
const LARGE_PARTITION_BASES: u64 = 24 << 20;

/// The fewest bytes in a partition's write buffer. With less, the system calls cost more than the bytes written.
const LEAST_BUFFER: usize = 12 << 10;

/// The fewest input bases in a partition, when more partitions are made only to balance the load among workers.
const SMALL_PARTITION_BASES: u64 = 8 << 10;

/// Except on small inputs, the k-mer partitions are processed in 8, 16, … or 64 batches: multiples of this number. More
/// batches leave fewer unfinished unitigs on disk, but each batch costs a dozen exchanges among all workers.
pub(super) const FEWEST_ROUNDS: usize = 8;

/// With at most this many workers, synchronising them for an empty batch of partitions takes under a millisecond.
const FEW_WORKERS: usize = 8;

/// On a small input, at most about this many (k − 1)-mers should share a minimizer, so that they fit the L2 cache.
const MINIMIZER_JUNCTIONS: u64 = 8 << 10;

/// The memory that a build needs in a run of `peers` workers, not counting large decompressors and the network.
pub fn needs(peers: usize) -> Needs {
    let parcels = peers as u64 * (16 << 10);
    let least = READER_MEMORY * 100 / READER as u64;
    Needs { process: Order::MEMORY, least: least + parcels, ample: (128 << 20) + 16 * parcels }
}

/// How a build divides the k-mers into partitions, and into how many consecutive batches it groups the partitions.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Plan {
    pub layout: Partitioning,
    pub rounds: usize,
    /// An estimate of the number of bases in the input.
    pub bases: u64,
}

impl Plan {
    /// Plans a build of about `bases` bases on `peers` workers. `l` is the minimizer length, or `None` to choose it.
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
        // Give each worker a few partitions in each batch of partitions, so that work stealing can even the load.
        let shared_out = (4 * FEWEST_ROUNDS * peers).max(128).min((bases / SMALL_PARTITION_BASES) as usize);
        let wanted = (by_size as usize).min(affordable).max(shared_out).clamp(1, MOST_PARTITIONS);
        let rounds = match wanted / peers {
            // With many workers and few partitions, use fewer batches of partitions: each one synchronises the workers.
            each @ ..FEWEST_ROUNDS if peers > FEW_WORKERS => 1 << each.max(1).ilog2(),
            each => FEWEST_ROUNDS * (each / (4 * FEWEST_ROUNDS)).clamp(1, FEWEST_ROUNDS),
        };
        let partitions =
            wanted.next_multiple_of(rounds * peers.min(wanted)).min(MOST_PARTITIONS / rounds * rounds);
        let l = l.unwrap_or_else(|| minimizer_length(k, bases));
        Self { layout: Partitioning { k, l, ordering, partitions }, rounds, bases }
    }

    /// The numbers of the partitions in batch number `round`. A build processes the batches one after another.
    pub fn round(&self, round: usize) -> Range<usize> {
        let each = self.layout.partitions / self.rounds;
        round * each..(round + 1) * each
    }
}

/// The minimizer length for an input of `bases` bases. Longer minimizers make smaller buckets but shorter super-k-mers.
pub(super) fn minimizer_length(k: usize, bases: u64) -> usize {
    // Estimates how many of the input's (k − 1)-mers get the top-ranked minimizer of length `l`.
    let heaviest = |l: usize| bases.saturating_mul(3 * k as u64) >> (2 * l);
    // The coverage assumed for an input that needs minimizers of length `l`. Larger inputs mostly have deeper coverage.
    let depth = |l: usize| match l {
        ..10 => 1,
        10..12 => 4,
        _ => 32,
    };
    let fits = |&l: &usize| heaviest(l) < MINIMIZER_JUNCTIONS * depth(l);
    // Cap the minimizer length at 2k/3, or neighbouring k-mers would seldom share a minimizer.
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
