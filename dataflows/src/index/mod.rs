//! From a graph's unitigs to its FM-index.
//!
//! 1. Every worker cuts its own unitigs into pieces (`text`).
//! 2. In each of a few rounds, the workers sort the suffixes that start with the round's bases into
//!    shards, and worker 0 appends the shards to those of the earlier rounds (`round`).
//! 3. Worker 0 writes the index file.

mod round;
mod store;
mod text;

use std::io::{self, BufWriter, Write};

use cluster::{Budget, Error, Needs, Result};
use debruijn::index::build::{self, Plan};

pub(crate) use self::store::ScratchStore;
pub use self::text::{IndexText, cut};
use crate::unitigs::GraphFile;
use crate::write::Writer;
use crate::{Executor, input_error};

/// The memory needed to build an FM-index, whatever the size of the graph.
pub const NEEDS: Needs = Needs { process: 0, least: 3 << 20, ample: 128 << 20 };

/// A callback that writes the colour sets and sample names of the graph being indexed, in the colours file format.
pub type WriteColors<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// Builds the index of `text`. All workers call this together. Only worker 0 uses `colors` and `writer`, and
/// returns the size of the index in bytes; the other workers return 0.
pub fn index(
    executor: &mut Executor<'_>,
    text: IndexText,
    colors: Option<WriteColors<'_>>,
    budget: Budget,
    writer: Option<Writer>,
) -> Result<u64> {
    let IndexText { totals, shape, records, cuts, file, .. } = text;
    let context = executor.context.clone();
    let monitor = executor.monitor.clone();
    // Only a graph from a file must be checked for repeated k-mers, because a graph that this run built has none.
    let is_from_file = executor.any("graph file", file.is_some())?;
    let plan = Plan::new(shape, totals, is_from_file).map_err(|error| run_error(error, file.as_deref()))?;
    let budget = executor.least_budget(budget)?;
    let shard = round::sort_rows(executor, plan, records, file, budget)?;

    monitor.phase("layout", None);
    let start = monitor.now();
    let write_file = |writer: Writer| {
        let mut colors_file = ScratchStore::new(context.scratch());
        if let Some(write_colors) = colors {
            let mut buffered = BufWriter::new(&mut colors_file);
            write_colors(&mut buffered).and_then(|()| buffered.flush()).map_err(Error::other)?;
        }
        let output = &mut *debruijn::threads::lock(&writer);
        build::write(&plan, &shard, &cuts, &colors_file, output).map_err(|error| run_error(error, None))
    };
    let bytes = executor.block_on(async {
        let writer = writer.filter(|_| context.index() == 0);
        let bytes = writer.map_or(Ok(0), write_file)?;
        context.barrier().await.map(|()| bytes)
    })?;
    monitor.span("layout", start, false);
    Ok(bytes)
}

/// Converts an error from building the FM-index. An error caused by the graph names the graph's `file`, if any.
pub(crate) fn run_error(error: build::Error, file: Option<&GraphFile>) -> Error {
    match (error, file) {
        // A failed read or write of a scratch file has already halted the run and reported the cause.
        (build::Error::Io(_), _) => Error::Halted,
        (build::Error::Output(error), _) => Error::output(error),
        (error, Some(file)) => input_error(file.blame(error.to_string())),
        (error, None) => Error::other(error),
    }
}
