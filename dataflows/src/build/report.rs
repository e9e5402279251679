//! What each worker did in a build.

use cluster::{Context, heap};
use debruijn::count::Histogram;
use debruijn::minimizer::Layout;
use serde::{Deserialize, Serialize};

use crate::monitor::{Log, Monitor};
use crate::output::Totals;

/// A worker's running counts. They go on from a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The least count of a node, once it is known.
    pub min_count: Option<u32>,
    /// Input records that it read.
    pub records: u64,
    /// The occurrences of k-mers in them.
    pub occurrences: u64,
    /// Stored bytes of input that were dealt to it.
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

/// One worker's account of a finished build.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WorkerReport {
    /// Its counts.
    pub tally: Tally,
    /// Its part of the graph.
    pub totals: Totals,
    /// Its times.
    pub log: Log,
    /// How the run spread its junctions.
    pub layout: Layout,
    /// Seconds in its operators.
    pub busy_seconds: f64,
    /// Bytes sent to other workers.
    pub bytes_sent: u64,
    /// The part of those that left its process.
    pub network_bytes: u64,
    /// The most memory that its process has had resident.
    pub peak_memory: u64,
    /// The most scratch that its process has had on disk.
    pub peak_scratch: u64,
}

impl WorkerReport {
    /// The account of a job that counts no k-mers, and has written `totals`.
    pub(crate) fn new(context: &Context, monitor: &Monitor, totals: Totals) -> Self {
        let usage = context.usage();
        Self {
            tally: Tally::default(),
            totals,
            log: monitor.log(),
            layout: Layout::default(),
            busy_seconds: usage.busy.as_secs_f64(),
            bytes_sent: usage.bytes_sent,
            network_bytes: usage.network_bytes,
            peak_memory: heap::resident().1,
            peak_scratch: context.scratch().peak(),
        }
    }

    /// Adds the time, traffic and memory of what the same worker did next.
    pub fn append(&mut self, later: Self) {
        self.log.phases.extend(later.log.phases);
        self.log.spans.extend(later.log.spans);
        self.log.memory.extend(later.log.memory);
        self.busy_seconds = later.busy_seconds;
        self.bytes_sent = later.bytes_sent;
        self.network_bytes = later.network_bytes;
        self.peak_memory = later.peak_memory;
        self.peak_scratch = later.peak_scratch;
    }
}
