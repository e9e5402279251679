//! What each worker did in a build.

use debruijn::count::Histogram;
use serde::{Deserialize, Serialize};

/// A worker's running counts. They go on from a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct BuildCounts {
    /// The least count of a node, once it is known.
    pub min_count: Option<u32>,
    /// Input records that it read.
    pub records: u64,
    /// The occurrences of k-mers in them.
    pub occurrences: u64,
    /// Stored bytes of input that were assigned to it.
    pub input_bytes_dealt: u64,
    /// Stored bytes of input that it read.
    pub input_bytes: u64,
    /// Each partition that it owns, with the bytes of its super-k-mers.
    pub owned: Vec<(usize, u64)>,
    /// Partitions that it counted and compacted.
    pub partitions: u64,
    /// Those of them that it stole.
    pub stolen: u64,
    /// The bytes of super-k-mers that it counted.
    pub counted_bytes: u64,
    /// Buckets that did not fit, and were split.
    pub splits: u64,
    /// Fragments that it sent on to be glued.
    pub fragments_sent: u64,
    /// Pairs of fragments that it glued.
    pub glued: u64,
    /// Trips round the glue loop.
    pub trips: u64,
    /// The counts that it saw, if anyone wants them.
    pub histogram: Histogram,
}
