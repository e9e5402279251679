//! Decides when to merge the equal super-k-mers in a partition's files.
//!
//! A merge reads and writes a whole partition, so it must free a good part of the partition's bytes. The gain is
//! predicted from the last merges. Where merging does not pay, as on a single genome, only one partition is tried each
//! time that the files have grown by a quarter.

/// The fraction of a partition's bytes that a merge is expected to free. A lower value saves disk, but merges more.
const GAIN: f64 = 0.51;

/// The weight of the latest merge in the moving average of the fraction of bytes that merges free.
const LEARNING: f64 = 0.25;

/// Decides when to merge equal super-k-mers on disk, from the size of a worker's partitions and past merges' gains.
pub(super) struct Schedule {
    /// No partition is merged while the worker's partitions together hold fewer bytes than this.
    floor: u64,
    /// The bytes on disk that are the output of merges, and the bytes that have not been merged yet.
    merged: u64,
    fresh: u64,
    /// The moving average of the bytes that a merge frees for each unmerged byte. It is `None` before the first merge.
    redundancy: Option<f64>,
    /// The total size of the partitions at which a merge is tried even if it is predicted to free too little.
    trial_at: u64,
}

impl Schedule {
    pub fn new(floor: u64) -> Self {
        Self { floor, merged: 0, fresh: 0, redundancy: None, trial_at: 0 }
    }

    pub fn wrote(&mut self, bytes: u64) {
        self.fresh += bytes;
    }

    /// Whether the partition that has grown the most should be merged now.
    pub fn is_due(&self) -> bool {
        // The partitions are merged in turn, so the next one has twice the average number of unmerged bytes.
        let fresh = 2.0 * self.fresh as f64;
        let pays = self.redundancy.unwrap_or(0.0) * fresh >= GAIN * (self.merged as f64 + fresh);
        let total = self.merged + self.fresh;
        self.fresh > 0 && total >= self.floor && (pays || total >= self.trial_at)
    }

    /// Records a merge that read `merged` already merged bytes and `fresh` new bytes, and wrote `result` bytes.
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

    /// Writes `total` bytes to 100 partitions, of which a merge keeps `distinct(bytes so far)`.
    /// Returns the peak on disk, and the bytes that merges read.
    fn simulate(total: u64, distinct: impl Fn(u64) -> u64) -> (u64, u64) {
        let mut schedule = Schedule::new(total / 100);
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
