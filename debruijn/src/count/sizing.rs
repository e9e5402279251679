//! Chooses the size of the next bucket of super-k-mers from the memory that recent buckets used.

/// The bytes of memory that counting one bucket should use. Small buckets fit the L2 cache, but each costs about 1 µs.
const WORKING_SET: usize = 128 << 10;

/// Estimates how much memory counting uses for each byte of super-k-mer records, to choose the size of buckets.
pub(super) struct Sizing {
    working_set: usize,
    /// Decaying sums over recent buckets: `bytes` of their input records, and `touched` of the memory they used.
    bytes: u64,
    pub touched: usize,
}

impl Sizing {
    pub fn new(memory: usize) -> Self {
        Self { working_set: WORKING_SET.min(memory / 4), bytes: 1, touched: 16 }
    }

    /// The size of bucket, in bytes of records, whose counting is expected to use `working_set` bytes of memory.
    pub fn bucket_bytes(&self) -> u64 {
        (self.working_set as f64 * self.bytes as f64 / self.touched as f64) as u64 + 1
    }

    pub fn start(&mut self, bytes: u64) {
        // A huge bucket made by one repeat says little about the next, so its weight is capped at 8 usual buckets.
        let weight = bytes.min(8 * self.bucket_bytes());
        self.bytes = self.bytes - self.bytes / 256 + weight;
        self.touched -= self.touched / 256;
    }
}
