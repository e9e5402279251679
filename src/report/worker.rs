//! What each worker sends to worker 0 for the report.

use cluster::heap;
use dataflows::Executor;
use dataflows::build::BuildCounts;
use dataflows::monitor::{Activity, Log};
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
    pub tally: BuildCounts,
    pub layout: Partitioning,
    /// The figures of the colours, at worker 0 of a job that writes any.
    pub colors: Option<Palette>,
}

/// One worker's entry in the report.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Worker {
    pub process: usize,
    /// Its number in the whole run.
    pub worker: usize,
    pub busy_seconds: f64,
    /// The CPU time of its thread, in all and in each phase.
    pub cpu_seconds: f64,
    pub phase_cpu_seconds: Vec<f64>,
    /// Partitions that it counted and compacted, and how many of those it stole.
    pub partitions: u64,
    pub stolen: u64,
    pub fragments_sent: u64,
    /// To other workers, and the part of that which left its process.
    pub bytes_sent: u64,
    pub network_bytes: u64,
    /// Its share of the input before stealing, and what it read.
    pub input_bytes_dealt: u64,
    pub input_bytes: u64,
    /// Its share of the super-k-mers before stealing, and what it counted.
    pub partition_bytes_owned: u64,
    pub partition_bytes: u64,
    /// Buckets that it had to split.
    pub splits: u64,
    /// Pairs of fragments that it glued.
    pub glued: u64,
    pub timeline: Vec<Activity>,
}

/// Everything that one worker sends to worker 0 for the report, once the job is finished.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct WorkerReport {
    pub contribution: Contribution,
    pub worker: Worker,
    /// The name of each phase, and the time at which the worker began it.
    pub phases: Vec<(String, f64)>,
    /// Pairs of a time and the resident bytes of the process. Only a process's first worker has any.
    pub memory: Vec<(f64, u64)>,
    pub peak_memory: u64,
    pub peak_scratch: u64,
}

impl WorkerReport {
    pub fn new(executor: &Executor<'_>, contribution: Contribution) -> Self {
        let context = &executor.context;
        let usage = context.usage();
        let Log { phases, phase_cpu, spans, memory } = executor.monitor.log();
        let cpu_seconds = context.cpu_time().as_secs_f64();
        // The CPU time before the first phase counts as part of that phase.
        let phase_ends = phase_cpu.into_iter().skip(1).chain([cpu_seconds]);
        let mut start = 0.0;
        let tally = &contribution.tally;
        let worker = Worker {
            process: context.index() / context.threads(),
            worker: context.index(),
            busy_seconds: usage.busy.as_secs_f64(),
            cpu_seconds,
            phase_cpu_seconds: phase_ends.map(|end| end - std::mem::replace(&mut start, end)).collect(),
            partitions: tally.partitions,
            stolen: tally.stolen,
            fragments_sent: tally.fragments_sent,
            bytes_sent: usage.bytes_sent,
            network_bytes: usage.network_bytes,
            input_bytes_dealt: tally.input_bytes_dealt,
            input_bytes: tally.input_bytes,
            partition_bytes_owned: tally.owned.iter().map(|(_, bytes)| bytes).sum(),
            partition_bytes: tally.counted_bytes,
            splits: tally.splits,
            glued: tally.glued,
            timeline: spans,
        };
        let peak_scratch = context.scratch().peak();
        Self { contribution, worker, phases, memory, peak_memory: heap::resident().1, peak_scratch }
    }
}
