//! Joins the partial unitigs ("fragments") of a range of partitions. Two are partners if unjoined ends share a key.
//!
//! A worker takes its keys in ascending order, so most fragments find their partner waiting. A fragment whose partner
//! is still with another worker waits for the next pass, or trip. The least key always has both of its fragments, so
//! every trip glues some, and no fragment ever arrives at a key that is already done.

use std::ops::Range;
use std::rc::Rc;

use cluster::{Error, Flow, Grouper, Inbox, Result, Stage};
use debruijn::fragment::{Fragment, Matcher};

use super::{FragmentRecord, GlueCounts, Gluing, Router};
use crate::monitor::Monitor;
use crate::plan::{GLUE_GROUP, GLUE_GROUPS};
use crate::unitigs::UnitigRecord;

/// About how many bytes of partial unitigs are searched at once for pairs to join. This many fit in the L2 cache.
const GROUP_BYTES: usize = 48 << 10;

impl Gluing {
    /// Adds the dataflow operator that joins `fragments`, which are parts of unitigs, and returns the stream of whole
    /// unitigs. `rounds` is the operator's body, which decides when to process which partitions.
    pub fn glue<'s>(
        self: &Rc<Self>,
        fragments: Flow<'s, FragmentRecord>,
        rounds: impl AsyncFnOnce(&mut Gluer) -> Result<()> + 'static,
    ) -> Flow<'s, UnitigRecord> {
        let mut stage = Stage::new(&self.context, fragments.scope(), "glue");
        let (router, looping, unitigs) = Router::new(self, &mut stage, false);
        let [arrivals, _] = [fragments, looping].map(|flow| {
            let this = Rc::clone(self);
            stage.input(flow, move |parcel| this.take_in(parcel))
        });
        let mut gluer = Gluer {
            arrivals,
            router,
            gluing: Rc::clone(self),
            groups: Grouper::new(FragmentRecord, self.context.scratch(), self.budget.percent(GLUE_GROUPS)),
            matcher: Matcher::default(),
            batch: Vec::new(),
            again: Vec::new(),
            fragment: Fragment::default(),
        };
        stage.run(async move {
            rounds(&mut gluer).await?;
            gluer.router.close().await;
            Ok(())
        });
        unitigs
    }
}

pub(crate) struct Gluer {
    /// Tracks which batches of partial unitigs have fully arrived from the upstream operator.
    pub arrivals: Inbox,
    pub router: Router,
    gluing: Rc<Gluing>,
    groups: Grouper<FragmentRecord>,
    matcher: Matcher,
    /// The encoded partial unitigs that are now being searched for pairs to join end to end.
    batch: Vec<u8>,
    again: Vec<u8>,
    fragment: Fragment,
}

impl Gluer {
    /// Joins the partial unitigs stored in `partitions` end to end, together with all other workers. Before the call,
    /// the input for `partitions` must have arrived in full, and this must have run for all lower partition numbers.
    pub async fn glue(&mut self, partitions: Range<usize>, monitor: &Monitor) -> Result<()> {
        let gluing = Rc::clone(&self.gluing);
        let context = &gluing.context;
        self.router.horizon = partitions.end;
        loop {
            let start = monitor.now();
            let glued_before = gluing.counts.get().glued;
            for partition in gluing.owners.of(context.index(), partitions.clone()) {
                self.glue_partition(partition).await?;
            }
            monitor.span("glue", start, false);
            gluing.counts.update(|counts| GlueCounts { trips: counts.trips + 1, ..counts });
            // Wait for the receivers to confirm our partial unitigs. After all workers do so, none is in transit.
            self.router.fragments.settle().await;
            let own = (gluing.counts.get().glued > glued_before, std::mem::take(&mut self.router.due) > 0);
            let (has_glued, is_due) = context.reduce("trip", own, |a, b| (a.0 || b.0, a.1 || b.1)).await?;
            if !is_due {
                return Ok(());
            }
            if !has_glued {
                return Err(Error::other("a fragment has no partner, which is a bug"));
            }
        }
    }

    async fn glue_partition(&mut self, partition: usize) -> Result<()> {
        let gluing = Rc::clone(&self.gluing);
        let waiting = gluing.waiting.borrow_mut().take(gluing.owners.bin(partition));
        if waiting.is_empty() {
            return Ok(());
        }
        self.groups.start(waiting.len(), GROUP_BYTES.min(gluing.budget.percent(GLUE_GROUP) / 8) as u64);
        let mut offset = 0;
        while offset < waiting.len() {
            offset += waiting.read_block(offset, self.groups.block())?;
            self.groups.sort_block()?;
            gluing.context.yield_if_due().await;
        }
        drop(waiting);
        while self.groups.advance()? {
            self.glue_group(partition).await?;
            gluing.context.yield_if_due().await;
        }
        // Flush now, so that partial unitigs sent to the next partition can arrive before it is searched for pairs.
        self.router.fragments.flush().await;
        gluing.context.yield_now().await;
        Ok(())
    }

    /// Joins pairs of partial unitigs whose matching ends hash to the range that `self.groups` is now reading. Repeats
    /// while any joined result has its next end to be joined in that range too.
    async fn glue_group(&mut self, partition: usize) -> Result<()> {
        self.batch.resize(self.groups.group().len() as usize, 0);
        self.groups.group().read(0, &mut self.batch)?;
        loop {
            self.matcher.start(&self.batch);
            let mut glued = 0;
            while self.matcher.next_pair(self.gluing.k, &self.batch, &mut self.fragment) {
                glued += 1;
                match self.fragment.next_end(self.gluing.k) {
                    Some(end) => self.pass_on(partition, end)?,
                    None => self.router.finish(&mut self.fragment).await?,
                }
                if self.router.fragments.has_filled() {
                    self.router.fragments.ready().await;
                }
            }
            self.gluing.counts.update(|counts| GlueCounts { glued: counts.glued + glued, ..counts });
            if self.again.is_empty() {
                return self.put_back_unpaired(partition);
            }
            self.matcher.unpaired(&self.batch).for_each(|record| self.again.extend_from_slice(record));
            std::mem::swap(&mut self.batch, &mut self.again);
            self.again.clear();
        }
    }

    /// Queues the partial unitig that was just made, to be joined again at `end` (0 is its start, 1 its end). It stays
    /// here if that end is in a part of `partition` not yet finished. Otherwise it goes to the worker for that end.
    #[inline(always)]
    fn pass_on(&mut self, partition: usize, end: usize) -> Result<()> {
        let next = self.fragment.ends[end & 1];
        let distance = (next.partition() == partition).then(|| self.groups.groups_until(next.hash()));
        let Some(distance) = distance.flatten() else {
            return self.router.send_open(&mut self.fragment, end);
        };
        self.gluing.collector.pieces.shorten(&mut self.fragment.text)?;
        let start = self.again.len();
        self.fragment.encode(end, &mut self.again);
        if distance > 0 {
            self.groups.add_ahead(distance, &self.again[start..])?;
            self.again.truncate(start);
        }
        Ok(())
    }

    fn put_back_unpaired(&mut self, partition: usize) -> Result<()> {
        let mut waiting = self.gluing.waiting.borrow_mut();
        self.matcher.unpaired(&self.batch).try_for_each(|record| {
            self.router.due += 1;
            waiting.push(self.gluing.owners.bin(partition), record)
        })
    }
}
