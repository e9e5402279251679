//! Reading a graph file in parallel on the workers of process 0. Each byte range becomes one block of unitigs.
//!
//! The readers take the ranges in turn. The number of workers in the run is a multiple of the number of readers, so
//! each worker gets all its blocks from one reader, in order.

use std::rc::Rc;
use std::sync::Arc;

use cluster::{Bin, Error, ErrorKind, Outbox, Result, Spool};
use formats::graph::read::Ranges;

use super::assign::Assignment;
use super::{Counts, Extras, NameRecord, Names, Sender, WINDOW, exchange_unitigs, read_records};
use crate::bins::BinReader;
use crate::unitigs::{Blocks, GraphFile, Unitigs};
use crate::{Executor, input_error};

/// The fewest bytes of a graph file, as stored on disk, that are worth reading as a separate range.
const LEAST_RANGE: u64 = 128 << 10;

/// The most byte ranges per worker that a graph file is cut into. Using many balances a file sorted by unitig length.
const MOST_OWN_BLOCKS: u64 = 32;

/// Reads the graph `file` in parallel `ranges`. Returns `None` if the caller must read the file serially instead: when
/// process 0 has no `ranges`, the file is small, or a range holds an error.
pub(super) fn read(
    executor: &mut Executor<'_>,
    file: GraphFile,
    ranges: Option<Arc<Ranges>>,
    counts: Counts,
    names: &mut Option<Names>,
) -> Result<Option<Unitigs>> {
    let context = executor.context.clone();
    let size = executor.reduce("size", ranges.as_ref().map_or(0, |ranges| ranges.size()), u64::max)?;
    if size < LEAST_RANGE * context.threads() as u64 {
        return Ok(None);
    }
    let blocks =
        context.peers() * (size / LEAST_RANGE / context.peers() as u64).clamp(1, MOST_OWN_BLOCKS) as usize;
    let start = executor.monitor.now();
    let k = file.k;
    let mut extras = Extras { names: names.as_ref().map(|_| Names::new(&context)), links: None };
    let own_ranges = ranges.clone();
    let own_context = context.clone();
    let monitor = Rc::clone(&executor.monitor);
    let send = async move |sender: &mut Sender<'_>| {
        let mut part = Part { file, sizes: Vec::new() };
        let Some(ranges) = own_ranges else { return Ok((Some(part), extras)) };
        for block in (own_context.index()..blocks).step_by(own_context.threads()) {
            sender.assignment = Assignment::all_to(block % own_context.peers());
            let outcome = match ranges.reader(block, blocks) {
                Ok(Some(reader)) => {
                    read_records(reader, counts, &mut part.file, &mut extras, sender, drop).await
                }
                unread => unread.map(drop).map_err(input_error),
            };
            match outcome {
                Ok(()) => part.sizes.push((block, sender.assignment.unitigs)),
                // The graph file is malformed. Give up, so that worker 0 rereads it serially and names the bad record.
                Err(Error::Failed(failure)) if failure.kind == ErrorKind::Input => return Ok((None, extras)),
                Err(error) => return Err(error),
            }
            monitor.progress_of_all(size / blocks as u64);
        }
        Ok((Some(part), extras))
    };
    let (records, pieces, (part, extras)) = exchange_unitigs(executor, k, send)?;
    executor.monitor.span("load", start, false);

    let plus =
        |a: Part, b: Part| Some(Part { file: a.file.plus(&b.file)?, sizes: [a.sizes, b.sizes].concat() });
    let whole = executor.reduce("parts", part, |a, b| plus(a?, b?))?;
    let is_unchecked = |Part { file, .. }: &Part| {
        ranges.as_ref().is_some_and(|ranges| !ranges.has_checked(file.links, file.fingerprint))
    };
    let must_reread = executor.any("unchecked", whole.as_ref().is_some_and(is_unchecked))?;
    let Some(Part { file, mut sizes }) = whole.filter(|_| !must_reread) else {
        executor.monitor.phase("reread", Some(size));
        return Ok(None);
    };
    sizes.sort_unstable();
    let sizes: Vec<u64> = sizes.into_iter().map(|(_, size)| size).collect();
    if let Some((all, own)) = names.as_mut().zip(extras.names) {
        collect_names(executor, own.0.finish(), &sizes, all)?;
    }
    let blocks = Blocks::new(context.index(), context.peers(), sizes.into_iter());
    let mut unitigs = Unitigs::new(records, blocks, pieces);
    unitigs.file = Some(Rc::new(file));
    Ok(Some(unitigs))
}

/// The numbers of links, k-mer occurrences and unitigs that some workers found in their byte ranges of a graph file.
#[derive(serde::Serialize, serde::Deserialize)]
struct Part {
    file: GraphFile,
    /// The index of each byte range of the graph file that was read, and the number of unitigs in that range.
    sizes: Vec<(usize, u64)>,
}

/// Gathers each worker's `own` unitig names into `all` at worker 0, in file order. `sizes` has the number of unitigs in
/// each of the byte ranges that the workers took turns to read.
fn collect_names(
    executor: &mut Executor<'_>,
    own: Bin<NameRecord>,
    sizes: &[u64],
    all: &mut Names,
) -> Result<()> {
    let context = executor.context.clone();
    let readers = context.threads();
    let reader = context.index();
    let own_names: u64 = sizes.iter().skip(reader).step_by(readers).filter(|_| reader < readers).sum();
    let send = async move |outbox: &mut Outbox<NameRecord>| {
        let mut names = BinReader::new(&own);
        for _ in 0..own_names {
            outbox.send(0, reader as u64, names.next()?.value());
            outbox.keep_pace().await;
        }
        Ok(())
    };
    let spool = Spool::write_through(context.scratch(), readers, WINDOW * readers / 4);
    let (spool, ()) = executor.exchange_into_bins("names", WINDOW, spool, |reader| reader as usize, send)?;
    let mut bins: Vec<_> = (0..readers).map(|reader| BinReader::new(spool.bin(reader))).collect();
    for (block, &size) in sizes.iter().enumerate().filter(|_| reader == 0) {
        (0..size).try_for_each(|_| all.0.put(bins[block % readers].next()?))?;
    }
    Ok(())
}
