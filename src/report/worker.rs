//! What each worker sends to worker 0 for the report.

use cluster::heap;
use dataflows::Executor;
use dataflows::build::Tally;
use dataflows::monitor::Log;
use dataflows::write::Totals;
use debruijn::minimizer::Layout;
use serde::{Deserialize, Serialize};

/// What the steps of a job say of one worker's part.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Contribution {
    pub k: usize,
    /// Its part of the graph.
    pub totals: Totals,
    /// What it counted and how the run spread its junctions, if the job built a graph.
    pub tally: Tally,
    pub layout: Layout,
}

/// One worker's account of a finished job.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct WorkerReport {
    pub contribution: Contribution,
    /// Its times.
    pub log: Log,
    /// Seconds in its operators.
    pub busy_seconds: f64,
    /// Bytes sent to other workers, and the part of those that left its process.
    pub bytes_sent: u64,
    pub network_bytes: u64,
    /// The most memory that its process has had resident, and the most scratch on disk.
    pub peak_memory: u64,
    pub peak_scratch: u64,
}

impl WorkerReport {
    pub fn new(executor: &Executor<'_>, contribution: Contribution) -> Self {
        let usage = executor.context.usage();
        Self {
            contribution,
            log: executor.monitor.log(),
            busy_seconds: usage.busy.as_secs_f64(),
            bytes_sent: usage.bytes_sent,
            network_bytes: usage.network_bytes,
            peak_memory: heap::resident().1,
            peak_scratch: executor.context.scratch().peak(),
        }
    }
}
