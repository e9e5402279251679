//! Shipping shards to the worker that merges them.

use std::cell::RefCell;
use std::rc::Rc;

use cluster::{Context, Result, Stage};
use debruijn::index::build::{Shard, Store, SymbolCounts};
use timely::worker::Worker;

use super::{FLOW_MEMORY, ScratchStore};

/// The bytes that are read from a tape at a time.
const CHUNK: usize = 32 << 10;

type Shards = Vec<Shard<ScratchStore>>;

/// Sends `shards` to the worker `distance` before this one, and returns those of the worker
/// `distance` after it.
pub fn ship(context: &Context, worker: &mut Worker, shards: Shards, distance: usize) -> Result<Shards> {
    let mut manifest: Vec<(SymbolCounts, [u64; 3])> = Vec::new();
    let mut outgoing = Vec::new();
    for Shard { symbol_counts, text, rows, samples } in shards {
        manifest.push((symbol_counts, [text.size(), rows.size(), samples.size()]));
        outgoing.extend([text, rows, samples]);
    }
    let manifests = context.block_on(worker, context.gather("shards", &manifest))?;
    let expected = manifests.into_iter().nth(context.index() + distance).unwrap_or_default();
    let blank = ScratchStore::new(context.scratch());
    let arrivals = expected.iter().map(|&(symbol_counts, _)| Shard { symbol_counts, ..Shard::empty(&blank) });
    let arrivals = Rc::new(RefCell::new(arrivals.collect::<Shards>()));

    context.run(worker, |scope| {
        let mut send = Stage::new(context, scope, "ship shards");
        let (mut outbox, bytes) = send.output::<cluster::Bytes>(FLOW_MEMORY);
        let to = context.index().saturating_sub(distance);
        send.run(async move {
            let mut chunk = vec![0; CHUNK];
            for tape in outgoing {
                for offset in (0..tape.size()).step_by(CHUNK) {
                    let chunk = &mut chunk[..(tape.size() - offset).min(CHUNK as u64) as usize];
                    tape.file.read(offset, chunk)?;
                    outbox.write(to, |parcel| parcel.extend_from_slice(chunk));
                    outbox.ready().await;
                }
            }
            outbox.close().await;
            Ok(())
        });

        let mut keep = Stage::new(context, scope, "keep shards");
        let arrivals = Rc::clone(&arrivals);
        // The tapes come from one sender, back to back, so each is filled in turn.
        let inbox = keep.input(bytes, move |parcel| {
            let mut parcel = parcel.bytes();
            for (shard, (_, sizes)) in arrivals.borrow_mut().iter_mut().zip(&expected) {
                for (tape, size) in
                    [&mut shard.text, &mut shard.rows, &mut shard.samples].into_iter().zip(sizes)
                {
                    let (own, rest) = parcel.split_at(parcel.len().min((size - tape.size()) as usize));
                    tape.file.append(own)?;
                    parcel = rest;
                }
            }
            Ok(())
        });
        keep.run(async move {
            inbox.closed().await;
            Ok(())
        });
    })?;
    Ok(arrivals.take())
}
