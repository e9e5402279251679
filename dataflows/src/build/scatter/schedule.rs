//! Decides when to merge the equal super-k-mers in a partition's files.
//!
//! A merge reads and writes a whole partition, so it must free a good part of the partition's bytes. The gain is
//! predicted from the last merges. Where merging does not pay, as on a single genome, only one partition is tried each
//! time that the files have grown by a quarter.

/// The fraction of a partition's bytes that merging its equal super-k-mers must promise to free. Lower saves disk.
const GAIN: f64 = 0.51;

/// The weight of the newest measurement in the moving average of how much space deduplication saves.
const LEARNING: f64 = 0.25;

/// Decides when to merge equal super-k-mers on disk, from the size of a worker's partitions and past merges' gains.
pub(super) struct Schedule {
    /// Equal super-k-mers on disk are not merged while the worker's partitions together hold fewer bytes than this.
    floor: u64,
    /// The bytes in this worker's partition files that were written by merging equal super-k-mers.
    merged: u64,
    fresh: u64,
    /// A moving average of the bytes that deduplicating a file frees, divided by the bytes added since the last time.
    redundancy: Option<f64>,
    /// Once this worker's partitions hold this many bytes, one is deduplicated even if the predicted saving is small.
    trial_at: u64,
}

impl Schedule {
    /// Starts with partitions that hold `merged` and `fresh` bytes, which are 0 unless the run has resumed.
    pub fn new(floor: u64, merged: u64, fresh: u64) -> Self {
        Self { floor, merged, fresh, redundancy: None, trial_at: 0 }
    }

    pub fn wrote(&mut self, bytes: u64) {
        self.fresh += bytes;
    }

    /// Whether the equal super-k-mers in the partition that has grown the most should be merged now.
    pub fn is_due(&self) -> bool {
        // Partitions are deduplicated in turn, so the next in line has twice the average number of new bytes.
        let fresh = 2.0 * self.fresh as f64;
        let pays = self.redundancy.unwrap_or(0.0) * fresh >= GAIN * (self.merged as f64 + fresh);
        let total = self.merged + self.fresh;
        self.fresh > 0 && total >= self.floor && (pays || total >= self.trial_at)
    }

    /// Records that deduplicating a partition read `merged` old bytes and `fresh` new bytes, and wrote `result` bytes.
    pub fn record(&mut self, merged: u64, fresh: u64, result: u64) {
        let freed = (merged + fresh).saturating_sub(result) as f64 / fresh.max(1) as f64;
        self.redundancy = Some(self.redundancy.map_or(freed, |before| before + LEARNING * (freed - before)));
        self.merged = self.merged + result - merged;
        self.fresh -= fresh;
        self.trial_at = (self.merged + self.fresh) / 4 * 5 + 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Simulates writing `total` bytes to 100 partitions. Deduplicating a partition that has received n bytes leaves
    /// `distinct(n)`. Returns the peak bytes on disk, and the bytes that deduplication read.
    fn simulate(total: u64, distinct: impl Fn(u64) -> u64) -> (u64, u64) {
        let mut schedule = Schedule::new(total / 100, 0, 0);
        let mut partitions = [(0, 0); 100];
        let mut peak = 0;
        let mut read = 0;
        for written in (1000..=total / 100).step_by(1000) {
            partitions.iter_mut().for_each(|(_, fresh)| *fresh += 1000);
            schedule.wrote(100_000);
            peak = peak.max(schedule.merged + schedule.fresh);
            while schedule.is_due() {
                let next = partitions.iter_mut().max_by_key(|(_, fresh)| *fresh).unwrap();
                schedule.record(next.0, next.1, distinct(written));
                read += next.0 + next.1;
                *next = (distinct(written), 0);
            }
        }
        (peak, read)
    }

    #[test]
    fn merging_keeps_repeats_off_the_disk_and_leaves_a_genome_alone() {
        let total = 1_000_000_000;
        let (peak, read) = simulate(total, |written| written.min(50_000));
        assert!(peak < total / 50 && read < 2 * total, "strains: {peak} {read}");
        let (peak, read) = simulate(total, |written| written / 4);
        assert!(peak < total / 2 && read < 2 * total, "reads: {peak} {read}");
        let (_, read) = simulate(total, |written| written / 20 * 19);
        assert!(read < total / 10, "a genome: {read}");
    }
}
