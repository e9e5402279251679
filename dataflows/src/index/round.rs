//! Sorting the rows of the index, one round of prefixes after another.

use cluster::{Budget, Bytes, Extent, Outbox, Records, Result, Spool};
use debruijn::index::build::{Binning, MixedRows, Narrowing, Scanner, Shard, ShardWriter, Sorter};
use debruijn::with_row_words;

use super::ranges::SortedBin;
use super::store::{BinSource, ScratchStore};
use super::{IndexText, checkpoint, run_error};
use crate::Executor;
use crate::plan::{INDEX_BINS, INDEX_SORTER, INDEX_WINDOW};

/// The most bytes of FM-index rows that a worker has in transit. Larger buffers would only overflow the CPU cache.
const MOST_IN_TRANSIT: usize = 1 << 20;

/// How many checkpoints are taken while the rows are sorted, if any are.
const CHECKPOINTS: usize = 4;

/// One worker's state while it sorts the suffixes for an FM-index, one range of prefixes after another.
struct Rounds<'a, 'w> {
    executor: &'a mut Executor<'w>,
    text: &'a mut IndexText,
    binning: Binning,
    in_transit: usize,
    sorter: Sorter,
}

/// Sorts the suffixes of `text`, which are the FM-index's rows, into its ranges. All must pass the same `budget`.
pub fn sort_rows(executor: &mut Executor<'_>, text: &mut IndexText, budget: Budget) -> Result<()> {
    let context = executor.context.clone();
    let monitor = executor.monitor.clone();
    let left = text.rounds_done..text.plan.rounds();
    let binning = text.plan.binning(context.peers(), budget.percent(INDEX_BINS));
    let sorter = Sorter::new(budget.percent(INDEX_SORTER));
    let in_transit = budget.percent(INDEX_WINDOW).min(MOST_IN_TRANSIT);
    let mut rounds = Rounds { executor, text, binning, in_transit, sorter };
    monitor.phase("shard", Some((left.len() * binning.stripes * context.peers()) as u64));
    // The lists of the stripes' narrow rows, if there are any, follow those of their other rows.
    let lists = binning.stripes * if Narrowing::new(&rounds.text.plan, 0).is_some() { 2 } else { 1 };
    let mut bins = Spool::new(context.scratch(), lists, budget.percent(INDEX_BINS));
    for round in left.clone() {
        let start = monitor.now();
        bins = rounds.scatter(round, bins)?;
        let (own_shards, sorted) = rounds.sort(round, &mut bins)?;
        rounds.executor.block_on(rounds.text.ranges.append(sorted, binning, in_transit))?;
        drop(own_shards);
        monitor.span("shard", start, false);
        rounds.text.rounds_done += 1;
        if rounds.text.rounds_done.is_multiple_of(left.end.div_ceil(CHECKPOINTS)) {
            checkpoint::save(rounds.executor, rounds.text)?;
        }
    }
    Ok(())
}

impl Rounds<'_, '_> {
    /// FM-index suffixes are sorted in rounds, each for a range of prefixes. Sends the suffixes of `round` to the
    /// workers that sort them, and returns `bins` with the suffixes that this worker received.
    fn scatter(&mut self, round: usize, bins: Spool) -> Result<Spool> {
        let (plan, binning) = (self.text.plan, self.binning);
        let context = self.executor.context.clone();
        let records = std::mem::replace(&mut self.text.records, ScratchStore::new(context.scratch()));
        let send = async move |outbox: &mut Outbox<Bytes>| {
            let mut scanner = Scanner::new(&plan, &records, round);
            while let batch @ [_, ..] = scanner.next_batch().map_err(|error| run_error(error.into(), None))? {
                with_row_words!(plan.row_words(), N, send_rows::<N>(batch, binning, outbox));
                outbox.keep_pace().await;
                context.yield_if_due().await;
            }
            drop(scanner);
            Ok(records)
        };
        let narrowing = Narrowing::new(&plan, round);
        let receive = move |bins: &mut Spool, parcel: Records<'_, Bytes>| match narrowing {
            Some(narrowing) => bin_narrow_rows(parcel.bytes(), binning, narrowing, bins),
            None => with_row_words!(plan.row_words(), N, bin_rows::<N>(parcel.bytes(), binning, bins)),
        };
        let (bins, records) = self.executor.exchange("rows", self.in_transit, bins, receive, send)?;
        self.text.records = records;
        Ok(bins)
    }

    /// Sorts and empties each list of FM-index rows in `bins`. Returns files of the sorted rows, and each list's range.
    fn sort(&mut self, round: usize, bins: &mut Spool) -> Result<(Shard<ScratchStore>, Vec<SortedBin>)> {
        let context = self.executor.context.clone();
        let monitor = self.executor.monitor.clone();
        let blame = |error| run_error(error, self.text.file.as_deref());
        let blank = ScratchStore::new(context.scratch());
        let mut writer = ShardWriter::new(&self.text.plan, &blank);
        let mut bounds = vec![(0, [0; 4])];
        self.executor.block_on(async {
            for stripe in 0..self.binning.stripes {
                let wide = &BinSource(bins.bin(stripe));
                if let Some(narrowing) = Narrowing::new(&self.text.plan, round) {
                    let narrow = &BinSource(bins.bin(self.binning.stripes + stripe));
                    self.sorter
                        .sort(&MixedRows { narrowing, wide, narrow }, &blank, &mut writer)
                        .map_err(blame)?;
                    bins.clear(self.binning.stripes + stripe);
                } else {
                    self.sorter.sort(wide, &blank, &mut writer).map_err(blame)?;
                }
                bounds.push(writer.end_shard().map_err(blame)?);
                bins.clear(stripe);
                monitor.progress(1);
                context.yield_if_due().await;
            }
            Ok(())
        })?;
        let shards = writer.finish().map_err(blame)?;
        let streams = shards.streams().map(|store| context.extent(&store.file));
        let extents_between = |&[(_, start), (rows, end)]: &[(u64, [u64; 4]); 2]| {
            (
                rows,
                std::array::from_fn(|at| Extent {
                    offset: start[at],
                    len: end[at] - start[at],
                    ..streams[at]
                }),
            )
        };
        let extents = bounds.array_windows().map(extents_between).collect();
        Ok((shards, extents))
    }
}

/// Sends each of the FM-index `rows`, of `N` words each, to the worker that `binning` chooses to sort it.
fn send_rows<const N: usize>(rows: &[u64], binning: Binning, outbox: &mut Outbox<Bytes>) {
    for row in rows.as_chunks::<N>().0 {
        outbox.write(binning.bin_of(row[0], row[N - 1]).worker, |parcel| {
            parcel.extend_from_slice(bytemuck::cast_slice(row))
        });
    }
}

/// Adds each of the FM-index `rows`, of `N` words each, to the list in `bins` that `binning` chooses.
fn bin_rows<const N: usize>(rows: &[u8], binning: Binning, bins: &mut Spool) -> Result<()> {
    for row in rows.as_chunks::<8>().0.as_chunks::<N>().0 {
        let [first, last] = [row[0], row[N - 1]].map(u64::from_le_bytes);
        bins.push(binning.bin_of(first, last).stripe, row.as_flattened())?;
    }
    Ok(())
}

/// Does what [`bin_rows`] does for rows of two words, and narrows those that can be narrowed.
fn bin_narrow_rows(rows: &[u8], binning: Binning, narrowing: Narrowing, bins: &mut Spool) -> Result<()> {
    for row in rows.as_chunks::<8>().0.as_chunks::<2>().0 {
        let [key, tag] = row.map(u64::from_le_bytes);
        let stripe = binning.bin_of(key, tag).stripe;
        match narrowing.narrow(key, tag) {
            Some(narrow) => bins.push(binning.stripes + stripe, &narrow.to_le_bytes())?,
            None => bins.push(stripe, row.as_flattened())?,
        }
    }
    Ok(())
}
