//! Turns the unitigs that stay into fragments, and glues them as the build does.
//!
//! Fragments are glued at a k-mer that both have. So of two unitigs that now join, one is extended
//! by the other's first k-mer; and a long unitig is cut into fragments that overlap by one.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use cluster::{Error, Flow, Inbox, Outbox, Record, Result, Sorter, Spool, Stage, range_of, records};
use debruijn::fragment::{End, Fragment, Matcher};
use debruijn::kmer::mix;
use timely::dataflow::Scope;

use super::Settings;
use crate::graph::{Arrival, Graph, SORTER, SPOOL, Tape, WINDOW};
use crate::unitigs::{Collector, UnitigRecord, UnitigSender};

/// The most k-mers between two cuts. With their counts they still fit a parcel.
const CUT_KMERS: u64 = 4 << 10;

/// The bits of an end's answer, above the last base (2) and the count (32) of its partner's k-mer.
const JOINS: u64 = 1 << 34;
const EXTENDS: u64 = 1 << 35;

/// Tells an end whether it joins another. A unitig that joins itself is a cycle, and is rotated.
pub(super) fn join(end: &Arrival<'_>, _: u64, ends: &[Arrival<'_>]) -> u64 {
    match ends {
        [a, b] if (a.side.0, b.side.0) == (1, 2) && end.side.0 == 1 => {
            JOINS | EXTENDS | u64::from(b.count) << 2 | u64::from(b.base)
        }
        [a, b] if (a.side.0, b.side.0) == (1, 2) => JOINS,
        _ => 0,
    }
}

/// One worker's part in the splicing.
pub(super) struct Splice {
    graph: Rc<Graph>,
    collector: Collector,
    settings: Settings,
    /// The fragments that wait at this worker.
    waiting: RefCell<Spool>,
    /// How many of the unitigs that it finished have each length.
    pub lengths: RefCell<BTreeMap<u64, u64>>,
}

/// Where fragments go.
struct Outlets {
    fragments: Outbox,
    unitigs: UnitigSender,
    /// Fragments that were sent on since the last trip.
    sent: u64,
}

impl Splice {
    pub fn new(graph: &Rc<Graph>, collector: &Collector, settings: &Settings) -> Self {
        Self {
            graph: Rc::clone(graph),
            collector: collector.clone(),
            settings: *settings,
            waiting: RefCell::new(Spool::new(graph.context.scratch(), 1, graph.budget.percent(SPOOL))),
            lengths: RefCell::default(),
        }
    }

    /// The unitigs of the result. For each unitig of the input, `ends` has its numbered ends and
    /// `joins` their answers from [`join`].
    pub fn unitigs<'s>(
        self: &Rc<Self>,
        scope: Scope<'s, u64>,
        kept: Rc<[bool]>,
        ends: Vec<[u64; 2]>,
        joins: Vec<[u64; 2]>,
    ) -> Flow<'s, UnitigRecord> {
        let mut stage = Stage::new(&self.graph.context, scope, "splice");
        let (fragments, looping) = stage.output(self.graph.budget.percent(WINDOW));
        let (unitigs, finished) = self.collector.sender(&mut stage, self.graph.budget.percent(WINDOW));
        let this = Rc::clone(self);
        let looped = stage.input(looping, move |parcel| this.waiting.borrow_mut().put_all(0, parcel));
        let this = Rc::clone(self);
        stage.run(async move {
            let start = this.graph.monitor.now();
            let mut outlets = Outlets { fragments, unitigs, sent: 0 };
            this.cut(&kept, &ends, &joins, &mut outlets).await?;
            this.glue(&looped, &mut outlets).await?;
            this.graph.monitor.span("splice", start, false);
            outlets.fragments.close().await;
            outlets.unitigs.outbox.close().await;
            Ok(())
        });
        finished
    }

    async fn cut(
        &self,
        kept: &[bool],
        ends: &[[u64; 2]],
        joins: &[[u64; 2]],
        outlets: &mut Outlets,
    ) -> Result<()> {
        let (graph, k, mut fragment) = (&self.graph, self.graph.shape.k as u64, Fragment::default());
        let [mut heads, mut bases, mut counts] = [&graph.heads, &graph.bases, &graph.counts].map(Tape::new);
        let mut first_byte = 0;
        let mut first_count = 0;
        for index in 0..graph.len() {
            let head = graph.head(&mut heads, index)?;
            let last = head.kmers - 1;
            let inner = |at: u64, owns| open(mix(graph.number(index)) ^ at, owns);
            let outer = |end: usize| match joins[index][end] {
                0 => End::CLOSED,
                join => open(differential::End(ends[index][end]).junction(), join & EXTENDS == 0),
            };
            for from in (0..last.max(1)).step_by(CUT_KMERS as usize).take_while(|_| kept[index]) {
                let to = last.min(from + CUT_KMERS);
                fragment.clear();
                fragment.sum = if from == 0 { head.sum } else { 0 };
                fragment.ends = [
                    if from == 0 { outer(0) } else { inner(from, true) },
                    if to == last { outer(1) } else { inner(to, false) },
                ];
                if from == 0 {
                    // The partner reads away from the head, on the other strand.
                    self.extend(&mut fragment, joins[index][0] ^ 3);
                }
                // Cuts fall on whole bytes.
                let len = (to - from + k) as usize;
                fragment.text.bases.extend(bases.read(first_byte + from / 4, len.div_ceil(4))?, 0..len);
                if self.settings.kmer_counts {
                    let own = counts.read(4 * (first_count + from), 4 * (to - from + 1) as usize)?;
                    fragment
                        .text
                        .counts
                        .extend(own.as_chunks().0.iter().map(|count| u32::from_le_bytes(*count)));
                }
                if to == last {
                    self.extend(&mut fragment, joins[index][1]);
                }
                self.send(&mut fragment, outlets).await?;
            }
            first_byte += (last + k).div_ceil(4);
            first_count += head.kmers;
        }
        Ok(())
    }

    /// Appends the base and the count of an end's partner, if this is the end to be extended.
    fn extend(&self, fragment: &mut Fragment, join: u64) {
        if join & EXTENDS != 0 {
            fragment.text.bases.push(join as u8 & 3);
            fragment.text.counts.extend(self.settings.kmer_counts.then_some((join >> 2) as u32));
        }
    }

    /// Each fragment waits at the smaller key of its open ends. Keys are random, so every trip
    /// glues a good share of all that wait.
    async fn glue(&self, looped: &Inbox, outlets: &mut Outlets) -> Result<()> {
        let context = &self.graph.context;
        let k = self.graph.shape.k;
        let mut sorter = Sorter::new(context.scratch(), self.graph.budget.percent(SORTER));
        let mut matcher = Matcher::default();
        let mut fragment = Fragment::default();
        let mut glued = true;
        let mut left = 0;
        for trip in 1.. {
            outlets.fragments.advance_to(trip).await;
            let all = context.gather("splice", &(glued, left + std::mem::take(&mut outlets.sent))).await?;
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
            sorter.open(self.waiting.borrow_mut().take(0));
            while sorter.advance()? {
                let batch = sorter.batch().bytes();
                let mut offset = 0;
                let body = |offset: u32| &batch[offset as usize + Record::HEADER..];
                matcher.start(records(batch).count());
                for record in records(batch) {
                    if matcher.offer(k, (record.key(), offset), body, &mut fragment) {
                        self.send(&mut fragment, outlets).await?;
                        glued = true;
                    }
                    offset += record.bytes().len() as u32;
                }
                for record in
                    matcher.waiting().filter_map(|offset| <Record>::first(&batch[offset as usize..]))
                {
                    self.waiting.borrow_mut().push(0, record.bytes())?;
                    left += 1;
                }
            }
        }
        drop(self.waiting.borrow_mut().take(0));
        Ok(())
    }

    async fn send(&self, fragment: &mut Fragment, outlets: &mut Outlets) -> Result<()> {
        if let Some(end) = fragment.next_end(self.graph.shape.k) {
            outlets.unitigs.pieces().shorten(&mut fragment.text)?;
            let key = fragment.ends[end].key();
            let owner = range_of(key << 1, self.graph.context.peers());
            outlets.fragments.record(owner, key, |body| fragment.encode(end, body));
            outlets.sent += 1;
            outlets.fragments.keep_pace().await;
        } else if let length = fragment.text.length()
            && length >= self.settings.min_length
        {
            *self.lengths.borrow_mut().entry(length).or_default() += 1;
            outlets.unitigs.finish(fragment).await?;
            outlets.unitigs.outbox.keep_pace().await;
        }
        Ok(())
    }
}

/// One of the two ends that are open at the place called `name`.
fn open(name: u64, owns_kmer: bool) -> End {
    let hash = mix(name);
    // The last partition holds the closed ends.
    End::open(((hash >> 48) as usize).min(0xfffe), hash << 16, owns_kmer)
}
