//! From a graph's unitigs to its FM-index.
//!
//! 1. Every worker cuts its own unitigs into the pieces of the `text`, and then takes an equal range
//!    of consecutive pieces.
//! 2. It sorts them into a shard.
//! 3. The shards are merged up a binary tree, and worker 0 writes the last. The workers that have
//!    handed their shards on help with the merges of their process.

mod store;
mod text;

use std::io::{self, BufWriter, Write};
use std::sync::PoisonError;

use cluster::{Budget, Error, Extent, Needs, Result, heap};
use debruijn::index::build::{self, Means, Plan, Shard, SymbolCounts};

use self::store::{ScratchStore, failure};
pub use self::text::{IndexText, cut};
use crate::write::Writer;
use crate::{Executor, Scale};

type Shards = Vec<Shard<ScratchStore>>;

/// Writes the colours file of the graph that is indexed.
pub type WriteColors<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// What indexing needs in a process whose workers together must have `pooled` bytes.
pub fn needs(scale: Scale, pooled: u64) -> Needs {
    let least = build::LEAST_MEMORY.max(pooled.div_ceil(scale.workers as u64));
    // A merge takes what its shards need and no more, so any amount may be on offer.
    Needs { process: 0, least, ample: 1 << 48 }
}

/// Builds the index of `text`. Only worker 0 needs any `colors` and a `writer`, and returns the index's bytes.
/// Each process has a `budget` of its own.
pub fn index(
    executor: &mut Executor<'_>,
    text: IndexText,
    colors: Option<WriteColors<'_>>,
    budget: Budget,
    writer: Option<Writer>,
) -> Result<u64> {
    let IndexText { own_range, cuts, totals, shape, file, .. } = text;
    let context = executor.context.clone();
    let monitor = executor.monitor.clone();
    let own = budget.percent(100) as u64;
    let pooled = own * context.threads() as u64;
    let work = || {
        // The last merges are worker 0's alone, so it plans them with all the memory of its process.
        // Only a graph from a file may have a k-mer twice.
        let plan = (context.index() == 0).then(|| Plan::new(shape, totals, file.is_some(), pooled));
        let plan = executor.broadcast("index plan", plan.transpose().map_err(failure)?)?;

        monitor.phase("shard", Some(totals.symbol_counts.rows()));
        let sort = || plan.shards(&own_range, own, |rows| monitor.progress(rows));
        let start = monitor.now();
        // No peer needs an answer meanwhile, and the kernel's stores fail once the run is halted.
        let shards = executor.block_on(async { sort().map_err(failure) })?;
        monitor.span("shard", start, false);
        drop(own_range);
        executor.block_on(context.barrier())?;

        monitor.phase("merge", None);
        let shards = merge_up_the_tree(executor, &plan, pooled, shards)?;
        let writer = writer.filter(|_| context.index() == 0);
        let means = Means { memory: pooled, threads: context.threads() };
        let mut colors_file = ScratchStore::new(context.scratch());
        if let Some(write) = colors {
            let mut buffered = BufWriter::new(&mut colors_file);
            write(&mut buffered).and_then(|()| buffered.flush()).map_err(failure)?;
        }
        let finish = |writer: Writer| {
            move || {
                let shard = plan.fold(shards, &cuts, means)?;
                let output = &mut *writer.lock().unwrap_or_else(PoisonError::into_inner);
                build::write(&plan, &shard, [&cuts, &colors_file], output)
            }
        };
        merge_with_crew(executor, means, writer.map(finish)).map(Option::unwrap_or_default)
    };
    work().map_err(|error| match (&error, &file) {
        (Error::Failed(failure), Some(file)) if failure.path.is_none() => {
            crate::input_error(file.blame(&failure.message))
        }
        _ => error,
    })
}

/// At each level, every other worker that still has shards hands them to its neighbour. Those that
/// go on share their process's memory, so the room grows as the shards do.
fn merge_up_the_tree(
    executor: &mut Executor<'_>,
    plan: &Plan,
    pooled: u64,
    mut shards: Shards,
) -> Result<Shards> {
    let context = executor.context.clone();
    let distances = (0..usize::BITS).map(|level| 1 << level);
    for distance in distances.take_while(|&distance| distance < context.peers()) {
        let goes_on = |index: usize| index.is_multiple_of(2 * distance);
        let outgoing = if goes_on(context.index()) { Vec::new() } else { std::mem::take(&mut shards) };
        let neighbour = goes_on(context.index()).then_some(context.index() + distance);
        let arrivals = hand_over(executor, outgoing, neighbour)?;
        let merging =
            (0..context.peers()).filter(|&index| context.is_local(index) && goes_on(index)).count().max(1);
        let means = Means { memory: pooled / merging as u64, threads: context.threads() / merging };
        let plan = *plan;
        let merge = move || {
            arrivals.into_iter().try_for_each(|next| plan.push(&mut shards, next, means)).map(|()| shards)
        };
        shards =
            merge_with_crew(executor, means, goes_on(context.index()).then_some(merge))?.unwrap_or_default();
    }
    Ok(shards)
}

/// All workers call this together. Those with no `merge` of their own help with another's.
fn merge_with_crew<T: Send + 'static>(
    executor: &mut Executor<'_>,
    means: Means,
    merge: Option<impl FnOnce() -> build::Result<T> + Send + 'static>,
) -> Result<Option<T>> {
    let start = executor.monitor.now();
    let merged = executor.crew.run(&executor.context, executor.worker, means.threads, merge)?;
    executor.monitor.span("merge", start, false);
    heap::trim_in_turn(executor.context.threads());
    merged.transpose().map_err(failure)
}

/// Offers this worker's `outgoing` shards, and fetches those that `neighbour` offers.
fn hand_over(executor: &mut Executor<'_>, outgoing: Shards, neighbour: Option<usize>) -> Result<Shards> {
    let context = executor.context.clone();
    let offer = |shard: &Shard<ScratchStore>| {
        let [locations, sets, counts] = &shard.columns;
        let stores = [&shard.text, &shard.rows, locations, sets, counts];
        (shard.symbol_counts, stores.map(|store| context.extent(&store.file)))
    };
    let offered: Vec<(SymbolCounts, [Extent; 5])> = outgoing.iter().map(offer).collect();
    let offers = executor.gather("shards", &offered)?;
    executor.block_on(async {
        let mut arrivals = Vec::new();
        let fetch = async |extent| ScratchStore::fetch(&context, &[extent]).await;
        for &(symbol_counts, [text, rows, locations, sets, counts]) in
            neighbour.and_then(|at| offers.get(at)).into_iter().flatten()
        {
            let columns = [fetch(locations).await?, fetch(sets).await?, fetch(counts).await?];
            arrivals.push(Shard {
                symbol_counts,
                text: fetch(text).await?,
                rows: fetch(rows).await?,
                columns,
            });
        }
        // A worker must keep its shards, and answer for them, until they have been fetched.
        context.barrier().await.map(|()| arrivals)
    })
}
