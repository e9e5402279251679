//! Turns the unitigs that stay into fragments, and glues them as the build does.
//!
//! Fragments are glued at a k-mer that both have. So of two unitigs that now join, one is extended
//! by the other's first k-mer.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use cluster::{
    Budget, Context, Error, Inbox, Outbox, Record, Result, Sorter, Spool, Stage, range_of, records,
};
use debruijn::fragment::{End, Fragment, Lane, Matcher};
use debruijn::kmer::mix;

use crate::Executor;
use crate::junctions::UnitigEnd;
use crate::plan::{RECORD_BINS, SORTER, WINDOW};
use crate::unitigs::{Collector, Entry, Pass, UnitigSender, Unitigs};

/// The bits of what [`join`] tells an end, above the last base (2) and the count (32) of its partner's
/// first k-mer.
const JOINS: u64 = 1 << 34;
const EXTENDS: u64 = 1 << 35;

/// Tells an end whether it joins another. A unitig that joins itself is a cycle, and is rotated.
pub(super) fn join(end: &UnitigEnd<'_>, _: u64, ends: &[UnitigEnd<'_>]) -> u64 {
    match ends {
        [a, b] if (a.side().0, b.side().0) == (1, 2) && end.side().0 == 1 => {
            JOINS | EXTENDS | u64::from(b.count) << 2 | u64::from(b.base())
        }
        [a, b] if (a.side().0, b.side().0) == (1, 2) => JOINS,
        _ => 0,
    }
}

/// A graph, and what pruning has decided for each of this worker's unitigs.
pub(super) struct Survivors {
    pub unitigs: Unitigs,
    /// Whether it stays.
    pub kept: Rc<[bool]>,
    /// Its numbered ends, and what [`join`] told each.
    pub ends: Vec<[u64; 2]>,
    pub joins: Vec<[u64; 2]>,
}

/// Returns the new graph, and how many of the unitigs that this worker finished have each length.
pub(super) fn splice(
    executor: &mut Executor<'_>,
    survivors: Survivors,
    min_length: u64,
    budget: Budget,
) -> Result<(Unitigs, BTreeMap<u64, u64>)> {
    let start = executor.monitor.now();
    let context = executor.context.clone();
    let k = survivors.unitigs.k;
    let collector = Collector::with_pieces(&context, k, budget, Rc::clone(&survivors.unitigs.pieces));
    let lengths = Rc::new(RefCell::new(BTreeMap::new()));
    executor.context.run(executor.worker, |scope| {
        let mut stage = Stage::new(&context, scope, "splice");
        let (fragments, looping) = stage.output(budget.percent(WINDOW));
        let (unitigs, finished) = collector.sender(&mut stage, budget.percent(WINDOW));
        let waiting = Rc::new(RefCell::new(Spool::new(context.scratch(), 1, budget.percent(RECORD_BINS))));
        let arrivals = Rc::clone(&waiting);
        let looped = stage.input(looping, move |parcel| arrivals.borrow_mut().put_all(0, parcel));
        let lengths = Rc::clone(&lengths);
        let mut router =
            Router { k, peers: context.peers(), min_length, fragments, unitigs, sent: 0, lengths };
        stage.run(async move {
            let mut fragment = Fragment::default();
            let visit = async |entry: Entry<'_>| match survivors.kept[entry.index] {
                true => router.send(survivors.fragment(&entry, &mut fragment)).await,
                false => Ok(()),
            };
            survivors.unitigs.scan(&context, budget, Pass::Last, visit).await?;
            glue(&context, budget, &waiting, &looped, &mut router).await?;
            router.fragments.close().await;
            router.unitigs.outbox.close().await;
            Ok(())
        });
        collector.collect(finished);
    })?;
    executor.monitor.span("splice", start, false);
    Ok((executor.block_on(collector.into_unitigs())?, lengths.take()))
}

impl Survivors {
    /// Makes `fragment` the unitig, with an open end wherever it joins another.
    fn fragment<'a>(&self, entry: &Entry<'_>, fragment: &'a mut Fragment) -> &'a mut Fragment {
        let text = entry.unitig.text;
        let joins = self.joins[entry.index];
        let extend = |fragment: &mut Fragment, join: u64| {
            if join & EXTENDS != 0 {
                fragment.text.bases.push(join as u8 & 3);
                fragment.text.counts.extend((text.len(Lane::Counts) > 0).then_some((join >> 2) as u32));
            }
        };
        fragment.clear();
        fragment.sum = entry.unitig.sum;
        fragment.ends = [0, 1].map(|end| match joins[end] {
            0 => End::CLOSED,
            join => open(differential::End(self.ends[entry.index][end]).junction(), join & EXTENDS == 0),
        });
        // The head's partner reads away from it, on the other strand, so its base is complemented.
        extend(fragment, joins[0] ^ 3);
        fragment.text.append(text, false, [0, 0]);
        extend(fragment, joins[1]);
        fragment
    }
}

/// One of the two ends that are open at a junction.
fn open(junction: u64, owns_kmer: bool) -> End {
    let hash = mix(junction);
    // The last partition holds the closed ends.
    End::open(((hash >> 48) as usize).min(0xfffe), hash << 16, owns_kmer)
}

/// Sends a fragment on to be glued, or a finished unitig to the new graph.
struct Router {
    k: usize,
    peers: usize,
    min_length: u64,
    fragments: Outbox,
    unitigs: UnitigSender,
    /// Fragments that were sent on since the last trip.
    sent: u64,
    lengths: Rc<RefCell<BTreeMap<u64, u64>>>,
}

impl Router {
    async fn send(&mut self, fragment: &mut Fragment) -> Result<()> {
        if let Some(end) = fragment.next_end(self.k) {
            self.unitigs.pieces().shorten(&mut fragment.text)?;
            let key = fragment.ends[end].key();
            self.fragments.record(range_of(key << 1, self.peers), key, |body| fragment.encode(end, body));
            self.sent += 1;
            self.fragments.keep_pace().await;
        } else if let length = fragment.text.length()
            && length >= self.min_length
        {
            *self.lengths.borrow_mut().entry(length).or_default() += 1;
            self.unitigs.finish(fragment).await?;
            self.unitigs.outbox.keep_pace().await;
        }
        Ok(())
    }
}

/// Each fragment waits at the smaller key of its open ends. Keys are random, so every trip glues a
/// good share of all that wait.
async fn glue(
    context: &Context,
    budget: Budget,
    waiting: &RefCell<Spool>,
    looped: &Inbox,
    router: &mut Router,
) -> Result<()> {
    let mut sorter = Sorter::new(context.scratch(), budget.percent(SORTER));
    let mut matcher = Matcher::default();
    let mut fragment = Fragment::default();
    let mut glued = true;
    let mut left = 0;
    for trip in 1.. {
        router.fragments.advance_to(trip).await;
        let all = context.gather("splice", &(glued, left + std::mem::take(&mut router.sent))).await?;
        looped.reached(trip).await;
        if all.iter().all(|&(_, left)| left == 0) {
            break;
        }
        if all.iter().all(|&(glued, _)| !glued) {
            return Err(Error::job(
                "a fragment has no partner: the scratch files are damaged, or this is a bug",
            ));
        }
        glued = false;
        left = 0;
        sorter.open(waiting.borrow_mut().take(0));
        while sorter.advance()? {
            let batch = sorter.batch().bytes();
            let mut offset = 0;
            let body = |offset: u32| &batch[offset as usize + Record::HEADER..];
            matcher.start(records(batch).count());
            for record in records(batch) {
                if matcher.offer(router.k, (record.key(), offset), body, &mut fragment) {
                    router.send(&mut fragment).await?;
                    glued = true;
                }
                offset += record.bytes().len() as u32;
            }
            for record in matcher.waiting().filter_map(|offset| <Record>::first(&batch[offset as usize..])) {
                waiting.borrow_mut().push(0, record.bytes())?;
                left += 1;
            }
        }
    }
    Ok(())
}
