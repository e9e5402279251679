//! How large a bucket should be, going by the last ones.

/// The memory that a bucket is meant to touch. Smaller ones stay in the L2 cache; each costs about a
/// microsecond.
const WORKING_SET: usize = 128 << 10;

/// Learns how much memory a byte of records touches when it is counted.
pub(super) struct Sizing {
    working_set: usize,
    /// The bytes of records in recent buckets, and the memory that they touched.
    bytes: u64,
    touched: u64,
}

impl Sizing {
    /// For a counter that holds at most `memory` bytes.
    pub fn new(memory: usize) -> Self {
        Self { working_set: WORKING_SET.min(memory / 4), bytes: 1, touched: 16 }
    }

    /// The bytes of records that suit a bucket.
    pub fn bucket_bytes(&self) -> u64 {
        (self.working_set as f64 * self.bytes as f64 / self.touched as f64) as u64 + 1
    }

    /// Notes that a bucket of so many bytes begins.
    pub fn start(&mut self, bytes: u64) {
        // A bucket of one repeat says little of the next, so none weighs more than a few usual ones.
        let weight = bytes.min(8 * self.bucket_bytes());
        self.bytes = self.bytes - self.bytes / 256 + weight;
        self.touched -= self.touched / 256;
    }

    /// Notes that the bucket has touched so much more memory.
    pub fn touch(&mut self, bytes: usize) {
        self.touched += bytes as u64;
    }
}
