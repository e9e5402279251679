//! From a graph's sequences to its FM-index: a shard on each worker, merged up a binary tree.

mod deal;
mod ship;
mod tape;

use std::sync::PoisonError;

use cluster::{Context, Error, Needs, Result, heap};
use debruijn::index::Shape;
use debruijn::index::build::{self, Plan, Shard, Text};
use timely::worker::Worker;

pub use self::tape::{ScratchStore, failure};
use crate::build::WorkerReport;
use crate::monitor::Monitor;
use crate::output::{Totals, Writer};

/// The memory of a flow between workers. None runs while shards are sorted or merged.
const FLOW_MEMORY: usize = 1 << 20;

/// What indexing needs at the least, in a process that holds `process` bytes besides.
pub fn needs(process: u64) -> Needs {
    // A merge takes what its shards need and no more, so any amount may be on offer.
    Needs { process, least: build::LEAST_MEMORY, ample: 1 << 48 }
}

/// A process's memory.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// What it holds beside its workers.
    pub process: u64,
    /// The ceiling.
    pub ceiling: u64,
}

impl Memory {
    /// What the workers have together, or the refusal if that is less than `least`.
    fn pooled(&self, context: &Context, least: u64) -> Result<u64> {
        let threads = context.threads();
        let needs = needs(self.process);
        let needs = Needs { least: needs.least.max(least.div_ceil(threads as u64)), ..needs };
        Ok((needs.divide(self.ceiling, threads)?.percent(100) * threads) as u64)
    }
}

/// What worker 0 brings.
pub struct Source {
    /// The sequences.
    pub text: Text<ScratchStore>,
    /// The index's options.
    pub shape: Shape,
    /// Whether a k-mer might occur twice, as it can't in a graph that was just built.
    pub check_distinct: bool,
    /// Where the file goes.
    pub writer: Writer,
}

/// Runs one worker's part. Worker 0, which alone has a `source`, returns every worker's account.
pub fn run(
    worker: &mut Worker,
    context: &Context,
    monitor: &Monitor,
    memory: Memory,
    source: Option<Source>,
) -> Result<Vec<WorkerReport>> {
    let plan = source.as_ref().map(|source| plan(context, memory, source)).transpose()?;
    let plans = context.block_on(worker, context.gather("index plan", &plan))?;
    let plan = plans.into_iter().flatten().next().ok_or(Error::Damaged)?;
    let (records, output) = match source {
        Some(Source { text, writer, .. }) => (text.records, Some((text.cuts, writer))),
        None => (ScratchStore::new(context.scratch()), None),
    };
    let pooled = memory.pooled(context, 0)?;
    let rows = plan.totals().symbol_counts.rows();

    monitor.phase("shard", Some(rows));
    let share = deal::deal(context, worker, records, rows)?;
    let own = pooled / context.threads() as u64;
    let sort = move || plan.shards(&share, own, |rows| monitor.progress(rows));
    let shards = compute(worker, context, monitor, "shard", sort)?;
    context.block_on(worker, context.barrier())?;

    monitor.phase("merge", None);
    let shards = merge_up_the_tree(worker, context, monitor, &plan, pooled, shards)?;
    if let Some((cuts, writer)) = output {
        compute(worker, context, monitor, "merge", || {
            let shard = plan.fold(shards, &cuts)?;
            build::write(&plan, &shard, &cuts, &mut *writer.lock().unwrap_or_else(PoisonError::into_inner))
        })?;
    }
    let report = WorkerReport::new(context, monitor, Totals::default());
    context.block_on(worker, context.collect("index accounts", &report))
}

/// The last merges are worker 0's alone, so it plans them with all the memory of its process.
fn plan(context: &Context, memory: Memory, source: &Source) -> Result<Plan> {
    let shape = source.shape;
    let totals = source.text.totals;
    let pooled = memory.pooled(context, build::least_memory(shape.k, &totals))?;
    Plan::new(shape, totals, source.check_distinct, pooled).map_err(failure)
}

/// At each level, every other worker that still has shards ships them to its neighbour. Those that
/// go on share their process's memory, so the room grows as the shards do.
fn merge_up_the_tree(
    worker: &mut Worker,
    context: &Context,
    monitor: &Monitor,
    plan: &Plan,
    pooled: u64,
    mut shards: Vec<Shard<ScratchStore>>,
) -> Result<Vec<Shard<ScratchStore>>> {
    for distance in
        (0..usize::BITS).map(|level| 1 << level).take_while(|&distance| distance < context.peers())
    {
        let goes_on = |index: usize| index.is_multiple_of(2 * distance);
        let outgoing = if goes_on(context.index()) { Vec::new() } else { std::mem::take(&mut shards) };
        let arrivals = ship::ship(context, worker, outgoing, distance)?;
        let merging = (0..context.peers()).filter(|&index| context.is_local(index) && goes_on(index)).count();
        let memory = pooled / merging.max(1) as u64;
        let merge = || arrivals.into_iter().try_for_each(|next| plan.push(&mut shards, next, memory));
        compute(worker, context, monitor, "merge", merge)?;
    }
    // The last fold takes the memory of every worker of its process.
    context.block_on(worker, context.barrier())?;
    Ok(shards)
}

/// Runs a long kernel. No peer needs an answer meanwhile, and its tapes fail once the run is halted.
fn compute<T>(
    worker: &mut Worker,
    context: &Context,
    monitor: &Monitor,
    name: &str,
    kernel: impl FnOnce() -> build::Result<T>,
) -> Result<T> {
    let start = monitor.now();
    let result = context.block_on(worker, async { kernel().map_err(failure) });
    monitor.span(name, start, false);
    heap::trim();
    result
}
