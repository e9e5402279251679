//! Sorting the rows of the index, one round of prefixes after another.

use std::rc::Rc;

use cluster::{Budget, Bytes, Error, Extent, Fetcher, Outbox, Records, Result, Spool};
use debruijn::index::build::{BinAddress, Binning, Plan, Scanner, Shard, ShardWriter, Sorter};
use debruijn::with_row_words;

use super::run_error;
use super::store::{BinSource, ScratchStore};
use crate::Executor;
use crate::plan::{INDEX_BINS, INDEX_SORTER, INDEX_WINDOW};
use crate::unitigs::GraphFile;

/// The most bytes of FM-index rows that a worker has in transit. Larger buffers would only overflow the CPU cache.
const MOST_IN_TRANSIT: usize = 1 << 20;

/// The locations in scratch files of one sorted range of FM-index rows, which is stored as four byte streams.
type ShardExtents = [Extent; 4];

/// One worker's state while it sorts the suffixes for an FM-index, one range of prefixes after another.
struct Rounds<'a, 'w> {
    executor: &'a mut Executor<'w>,
    plan: Plan,
    binning: Binning,
    /// This worker's share of the unitig sequences that are being indexed, in a scratch file.
    records: Rc<ScratchStore>,
    file: Option<Rc<GraphFile>>,
    in_transit: usize,
    sorter: Sorter,
}

/// Sorts all suffixes of the indexed text, which are the FM-index's rows. Returns the sorted rows at worker 0, and no
/// rows at the other workers. Every worker must pass the same `plan` and `budget`.
pub fn sort_rows(
    executor: &mut Executor<'_>,
    plan: Plan,
    records: ScratchStore,
    file: Option<Rc<GraphFile>>,
    budget: Budget,
) -> Result<Shard<ScratchStore>> {
    let context = executor.context.clone();
    let monitor = executor.monitor.clone();
    let binning = plan.binning(context.peers(), budget.percent(INDEX_BINS));
    let sorter = Sorter::new(budget.percent(INDEX_SORTER));
    let in_transit = budget.percent(INDEX_WINDOW).min(MOST_IN_TRANSIT);
    let mut rounds = Rounds { executor, plan, binning, records: Rc::new(records), file, in_transit, sorter };
    monitor.phase("shard", Some((plan.rounds() * binning.stripes * context.peers()) as u64));
    let mut joined = Shard::from_fn(|| ScratchStore::new(context.scratch()));
    let mut bins = Spool::new(context.scratch(), binning.stripes, budget.percent(INDEX_BINS));
    for round in 0..plan.rounds() {
        let start = monitor.now();
        bins = rounds.scatter(round, bins)?;
        let (own_shards, extents) = rounds.sort(&mut bins)?;
        rounds.append_shards(extents, &mut joined)?;
        drop(own_shards);
        monitor.span("shard", start, false);
    }
    Ok(joined)
}

impl Rounds<'_, '_> {
    /// FM-index suffixes are sorted in rounds, each for a range of prefixes. Sends the suffixes of `round` to the
    /// workers that sort them, and returns `bins` with the suffixes that this worker received.
    fn scatter(&mut self, round: usize, bins: Spool) -> Result<Spool> {
        let Self { plan, binning, .. } = *self;
        let context = self.executor.context.clone();
        let records = Rc::clone(&self.records);
        let send = async move |outbox: &mut Outbox<Bytes>| {
            let mut scanner = Scanner::new(&plan, &*records, round);
            while let batch @ [_, ..] = scanner.next_batch().map_err(|error| run_error(error.into(), None))? {
                with_row_words!(plan.row_words(), N, send_rows::<N>(batch, binning, outbox));
                outbox.keep_pace().await;
                context.yield_if_due().await;
            }
            Ok(())
        };
        let receive = move |bins: &mut Spool, parcel: Records<'_, Bytes>| {
            with_row_words!(plan.row_words(), N, bin_rows::<N>(parcel.bytes(), binning, bins))
        };
        self.executor.exchange("rows", self.in_transit, bins, receive, send).map(|(bins, ())| bins)
    }

    /// Sorts and empties each list of FM-index rows in `bins`. Returns files of the sorted rows, and each list's range.
    fn sort(&mut self, bins: &mut Spool) -> Result<(Shard<ScratchStore>, Vec<ShardExtents>)> {
        let context = self.executor.context.clone();
        let monitor = self.executor.monitor.clone();
        let blame = |error| run_error(error, self.file.as_deref());
        let blank = ScratchStore::new(context.scratch());
        let mut writer = ShardWriter::new(&self.plan, &blank);
        let mut bounds = vec![[0; 4]];
        self.executor.block_on(async {
            for stripe in 0..bins.bins() {
                self.sorter.sort(&BinSource(bins.bin(stripe)), &blank, &mut writer).map_err(blame)?;
                bounds.push(writer.end_shard().map_err(blame)?);
                bins.clear(stripe);
                monitor.progress(1);
                context.yield_if_due().await;
            }
            Ok(())
        })?;
        let shards = writer.finish().map_err(blame)?;
        let streams = shards.streams().map(|store| context.extent(&store.file));
        let extents_between = |[start, end]: &[[u64; 4]; 2]| {
            std::array::from_fn(|at| Extent { offset: start[at], len: end[at] - start[at], ..streams[at] })
        };
        let extents = bounds.array_windows().map(extents_between).collect();
        Ok((shards, extents))
    }

    /// Has worker 0 append all workers' sorted FM-index rows to `joined`. `own` locates this worker's rows on disk.
    fn append_shards(&mut self, own: Vec<ShardExtents>, joined: &mut Shard<ScratchStore>) -> Result<()> {
        let context = self.executor.context.clone();
        let by_worker = self.executor.collect("shards", own)?;
        self.executor.block_on(async {
            for (stream, store) in joined.streams_mut().into_iter().enumerate() {
                let mut fetcher = Fetcher::new(&context, self.in_transit);
                for BinAddress { worker, stripe } in self.binning.bins().take_while(|_| context.index() == 0)
                {
                    let shard = by_worker.get(worker).and_then(|shards| shards.get(stripe));
                    fetcher.push(shard.ok_or(Error::Damaged)?[stream]);
                }
                let mut block = Vec::new();
                while fetcher.read(&mut block).await? > 0 {
                    let written = store.file.append_pages(&block)?;
                    block.drain(..written);
                    context.yield_if_due().await;
                }
                store.file.append(&block)?;
            }
            // Every worker must keep its sorted rows, and serve reads of them, until worker 0 has fetched them all.
            context.barrier().await
        })
    }
}

/// Sends each of the FM-index `rows`, of `N` words each, to the worker that `binning` chooses to sort it.
fn send_rows<const N: usize>(rows: &[u64], binning: Binning, outbox: &mut Outbox<Bytes>) {
    for row in rows.as_chunks::<N>().0 {
        outbox.write(binning.bin_of(row[0]).worker, |parcel| {
            parcel.extend_from_slice(bytemuck::cast_slice(row))
        });
    }
}

/// Adds each of the FM-index `rows`, of `N` words each, to the list in `bins` that `binning` chooses.
fn bin_rows<const N: usize>(rows: &[u8], binning: Binning, bins: &mut Spool) -> Result<()> {
    for row in rows.as_chunks::<8>().0.as_chunks::<N>().0 {
        bins.push(binning.bin_of(u64::from_le_bytes(row[0])).stripe, row.as_flattened())?;
    }
    Ok(())
}
