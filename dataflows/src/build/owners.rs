//! Which worker owns each partition: its super-k-mers, and the fragments that wait in it.
//!
//! Counting can be stolen and gluing cannot. So a process that was slow to scatter is relieved of
//! most of its fragments, before any are made. Ownership never changes the result.

use std::ops::Range;

/// A process is slow if it read less than half of the input that it was dealt, and was dealt at least
/// this many bytes. With less, a late start would look like slowness.
const TELLING_BYTES: u64 = 16 << 20;

/// However slow a process seems, it keeps one in so many of its partitions.
const MOST_RELIEF: u64 = 8;

/// Each partition's owner, and its bin there.
pub(super) struct Owners(Vec<(u32, u32)>);

impl Owners {
    /// Deals the partitions round the workers. Each keeps one in its `relief`, and the rest go to those
    /// whose relief is 1.
    pub fn new(partitions: usize, relief: &[u64]) -> Self {
        let peers = relief.len();
        let mut helpers = (0..peers).filter(|&worker| relief[worker] == 1).cycle();
        let mut bins = vec![0; peers];
        let place = |partition: usize| {
            // Later partitions get more fragments, so every other lap round the workers runs backwards.
            let lap = partition / peers;
            let seat = partition % peers;
            let dealt = if lap.is_multiple_of(2) { seat } else { peers - 1 - seat };
            let keeps = (lap as u64).is_multiple_of(relief[dealt]);
            let owner = if keeps { dealt } else { helpers.next().unwrap_or(dealt) };
            bins[owner] += 1;
            (owner as u32, bins[owner] - 1)
        };
        Self((0..partitions).map(place).collect())
    }

    /// The worker that owns a partition.
    #[inline(always)]
    pub fn owner(&self, partition: usize) -> usize {
        self.0[partition].0 as usize
    }

    /// A partition's bin at its owner.
    #[inline(always)]
    pub fn bin(&self, partition: usize) -> usize {
        self.0[partition].1 as usize
    }

    /// Those of `partitions` that `worker` owns.
    pub fn of(&self, worker: usize, partitions: Range<usize>) -> impl Iterator<Item = usize> {
        partitions.filter(move |&partition| self.owner(partition) == worker)
    }
}

/// Each worker's relief, from the input bytes that each was dealt and read. The `threads` of a process
/// are taken together, as they share streams.
pub(super) fn relief(dealt_and_read: &[(u64, u64)], threads: usize) -> Vec<u64> {
    let of_process = |workers: &[(u64, u64)]| {
        let (dealt, read) = workers.iter().fold((0, 0), |sum, worker| (sum.0 + worker.0, sum.1 + worker.1));
        let slowness = if dealt < TELLING_BYTES { 1 } else { dealt / read.max(1) };
        std::iter::repeat_n(slowness.clamp(1, MOST_RELIEF), threads)
    };
    dealt_and_read.chunks(threads).flat_map(of_process).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_process_that_read_under_half_of_a_large_share_is_relieved() {
        let share = 1 << 30;
        let workers = [(share, 3 * share), (share, 0), (share, share / 5), (share, share / 5)];
        assert_eq!(relief(&workers, 2), [1, 1, 5, 5]);
        assert_eq!(relief(&[(share, share * 6 / 10), (1000, 0), (0, 0), (share, 0)], 1), [1, 1, 1, 8]);
    }

    #[test]
    fn relief_moves_partitions_to_the_others_and_bins_stay_dense() {
        for (relief, expected) in [([1, 1, 1], [32, 32, 32]), ([1, 4, 1], [44, 8, 44])] {
            let owners = Owners::new(96, &relief);
            for (worker, count) in expected.into_iter().enumerate() {
                assert!(owners.of(worker, 0..96).map(|partition| owners.bin(partition)).eq(0..count));
            }
        }
    }
}
