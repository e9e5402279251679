//! What the runner asks of a job's input.

use cluster::Identity;
use formats::paths::PathList;

use super::memory::{InputMemory, Memory};
use crate::{Result, RunOptions};

/// Sequences or a graph, before the processes of the run have met.
pub(crate) trait Input {
    /// What the workers of a process read it through.
    type Ready: Send + Sync + 'static;

    /// Its files, which no output may replace.
    fn paths(&self) -> PathList;

    /// What the other processes must say of their input too.
    fn describe(&self) -> Identity;

    /// The memory that reading it takes.
    fn memory(&self) -> InputMemory;

    /// How many workers it can keep busy, if its size is known.
    fn useful_workers(&self) -> Option<u64> {
        None
    }

    /// A low estimate of the scratch that it will take in this process, or 0 if none is known.
    fn least_scratch(&self, memory: &Memory) -> u64;

    /// Gets it ready, or refuses a job that cannot start.
    fn prepare(self, job: &Preparation<'_>) -> Result<Self::Ready>;
}

/// What an input is told of its job, once the processes have met.
pub(crate) struct Preparation<'a> {
    pub run: &'a RunOptions,
    pub memory: &'a Memory,
    /// Whether an output of this process needs the histogram of counts.
    pub wants_histogram: bool,
    /// What a checkpoint depends on, if there are to be any.
    pub checkpoint: Option<Identity>,
}
