//! Which worker owns each partition, and so joins the partial unitigs that wait in that partition.
//!
//! Counting can be stolen by idle workers, but joining cannot. So a process that was slow to read its input gives up
//! most of its joining, before any partial unitigs are made. Ownership never changes the result.

use std::ops::Range;

/// A process is slow if it read less than half of the input that it was assigned, and was assigned at least
/// this many bytes. With less, a late start would look like slowness.
const TELLING_BYTES: u64 = 16 << 20;

/// A process that read only 1/n of its share of the input keeps 1/n of its k-mer partitions. This is the cap on n.
const GREATEST_SLOWNESS: u64 = 8;

/// The most k-mer partitions of a run. Each end of a partial unitig stores a partition's number in a small bit field.
pub(crate) const MOST_PARTITIONS: usize = 1 << 15;

/// For each partition, the worker that owns it and its index among that worker's partitions.
pub(crate) struct Owners(Vec<(u32, u32)>);

impl Owners {
    /// Assigns the partitions to the workers in turn. A worker whose `slowness` is n keeps every nth of its partitions,
    /// and the rest go to the workers whose slowness is 1.
    pub fn new(partitions: usize, slowness: &[u64]) -> Self {
        let peers = slowness.len();
        let mut helpers = (0..peers).filter(|&worker| slowness[worker] == 1).cycle();
        let mut bins = vec![0; peers];
        let place = |partition: usize| {
            // Partitions are dealt to the workers in laps. Later ones have more work, so every second lap is reversed.
            let lap = partition / peers;
            let seat = partition % peers;
            let assigned = if lap.is_multiple_of(2) { seat } else { peers - 1 - seat };
            let keeps = (lap as u64).is_multiple_of(slowness[assigned]);
            let owner = if keeps { assigned } else { helpers.next().unwrap_or(assigned) };
            bins[owner] += 1;
            (owner as u32, bins[owner] - 1)
        };
        Self((0..partitions).map(place).collect())
    }

    pub fn even(partitions: usize, peers: usize) -> Self {
        Self::new(partitions, &vec![1; peers])
    }

    pub fn bins(&self, worker: usize) -> usize {
        self.of(worker, 0..self.0.len()).count()
    }

    #[inline(always)]
    pub fn owner(&self, partition: usize) -> usize {
        self.0[partition].0 as usize
    }

    #[inline(always)]
    pub fn bin(&self, partition: usize) -> usize {
        self.0[partition].1 as usize
    }

    pub fn of(&self, worker: usize, partitions: Range<usize>) -> impl Iterator<Item = usize> {
        partitions.filter(move |&partition| self.owner(partition) == worker)
    }
}

/// Returns for each worker the input bytes assigned divided by the bytes read, within bounds; 1 means not slow. The
/// `threads` workers of a process are judged together, because they share input streams.
pub(crate) fn slowness(assigned_and_read: &[(u64, u64)], threads: usize) -> Vec<u64> {
    let of_process = |workers: &[(u64, u64)]| {
        let (assigned, read) =
            workers.iter().fold((0, 0), |sum, worker| (sum.0 + worker.0, sum.1 + worker.1));
        let times = if assigned < TELLING_BYTES { 1 } else { assigned / read.max(1) };
        std::iter::repeat_n(times.clamp(1, GREATEST_SLOWNESS), threads)
    };
    assigned_and_read.chunks(threads).flat_map(of_process).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_process_that_read_under_half_of_a_large_share_is_slow() {
        let share = 1 << 30;
        let workers = [(share, 3 * share), (share, 0), (share, share / 5), (share, share / 5)];
        assert_eq!(slowness(&workers, 2), [1, 1, 5, 5]);
        assert_eq!(slowness(&[(share, share * 6 / 10), (1000, 0), (0, 0), (share, 0)], 1), [1, 1, 1, 8]);
    }

    #[test]
    fn slowness_moves_partitions_to_the_others_and_bins_stay_dense() {
        for (slowness, expected) in [([1, 1, 1], [32, 32, 32]), ([1, 4, 1], [44, 8, 44])] {
            let owners = Owners::new(96, &slowness);
            for (worker, count) in expected.into_iter().enumerate() {
                assert!(owners.of(worker, 0..96).map(|partition| owners.bin(partition)).eq(0..count));
            }
        }
    }
}
