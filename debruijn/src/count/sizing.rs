//! Chooses the size of the next bucket of super-k-mers from the memory that recent buckets used.

/// The bytes of memory that counting one bucket should use. Small buckets fit the L2 cache, but each costs about 1 µs.
const WORKING_SET: usize = 128 << 10;

/// Estimates how much memory counting uses for each byte of super-k-mer records, to choose the size of buckets.
pub(super) struct Sizing {
    working_set: usize,
    /// The bytes of super-k-mer records in recent buckets, as a sum in which older buckets weigh less.
    bytes: u64,
    pub touched: usize,
}

impl Sizing {
    pub fn new(memory: usize) -> Self {
        Self { working_set: WORKING_SET.min(memory / 4), bytes: 1, touched: 16 }
    }

    /// The bytes of super-k-mer records that a bucket should have, so that counting it uses the target memory.
    pub fn bucket_bytes(&self) -> u64 {
        (self.working_set as f64 * self.bytes as f64 / self.touched as f64) as u64 + 1
    }

    pub fn start(&mut self, bytes: u64) {
        // A huge bucket comes from a repeat and is not typical, so it counts as at most 8 usual buckets.
        let weight = bytes.min(8 * self.bucket_bytes());
        self.bytes = self.bytes - self.bytes / 256 + weight;
        self.touched -= self.touched / 256;
    }
}
