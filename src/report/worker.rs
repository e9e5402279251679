//! What each worker sends to worker 0 for the report.

use cluster::heap;
use dataflows::Executor;
use dataflows::build::Tally;
use dataflows::monitor::Log;
use dataflows::write::Totals;
use debruijn::minimizer::Partitioning;
use serde::{Deserialize, Serialize};

use crate::colors::Palette;

/// What the steps of a job say of one worker's part.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Contribution {
    pub k: usize,
    /// Its part of the graph.
    pub totals: Totals,
    /// What it counted and how the run spread its junctions, if the job built a graph.
    pub tally: Tally,
    pub layout: Partitioning,
    /// The figures of the colours, at worker 0 of a job that writes any.
    pub colors: Option<Palette>,
}

/// One worker's account of a finished job.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct WorkerReport {
    pub contribution: Contribution,
    /// Its times.
    pub log: Log,
    /// Seconds in its operators.
    pub busy_seconds: f64,
    /// The CPU seconds of its thread.
    pub cpu_seconds: f64,
    /// Bytes sent to other workers, and the part of those that left its process.
    pub bytes_sent: u64,
    pub network_bytes: u64,
    /// The most memory that its process has had resident, and the most scratch on disk.
    pub peak_memory: u64,
    pub peak_scratch: u64,
}

impl WorkerReport {
    /// The CPU seconds of each phase. What came before the first counts as part of it.
    pub fn phase_cpu_seconds(&self) -> Vec<f64> {
        let ends = self.log.phase_cpu.iter().skip(1).copied().chain([self.cpu_seconds]);
        let mut start = 0.0;
        ends.map(|end| end - std::mem::replace(&mut start, end)).collect()
    }

    pub fn new(executor: &Executor<'_>, contribution: Contribution) -> Self {
        let usage = executor.context.usage();
        Self {
            contribution,
            log: executor.monitor.log(),
            busy_seconds: usage.busy.as_secs_f64(),
            cpu_seconds: executor.context.cpu_time().as_secs_f64(),
            bytes_sent: usage.bytes_sent,
            network_bytes: usage.network_bytes,
            peak_memory: heap::resident().1,
            peak_scratch: executor.context.scratch().peak(),
        }
    }
}
