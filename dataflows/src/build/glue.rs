//! Glues fragments at the owners of their keys, a round of partitions at a time.
//!
//! A fragment waits at the smaller key of its open ends. Its partner may first have a smaller key of
//! its own to settle, so within a round fragments go round a loop until none is left. The least key
//! always has both of its fragments, and none is ever due in an earlier round.

use std::rc::Rc;

use cluster::{Error, Flow, Inbox, Record, Result, Sorter, Stage, records};
use debruijn::fragment::{End, Fragment, Matcher};

use super::plan::{ROUNDS, rounds};
use super::route::Router;
use super::site::Site;

/// How many fragments ahead the memory is asked for: enough to cover a miss of the L2 cache.
const LOOKAHEAD: usize = 6;

/// Returns the unitigs that gluing completes.
pub(super) fn glue<'s>(site: &Rc<Site>, fragments: Flow<'s>) -> Flow<'s, crate::unitigs::UnitigRecord> {
    let mut stage = Stage::new(&site.context, fragments.scope(), "glue");
    let (router, looping, unitigs) = Router::new(site, &mut stage);
    let [compacted, looped] = [fragments, looping].map(|flow| {
        let site = Rc::clone(site);
        stage
            .input(flow, move |parcel| records(parcel.bytes()).try_for_each(|fragment| wait(&site, fragment)))
    });
    let site = Rc::clone(site);
    stage.run(async move {
        let sorter = Sorter::new(site.context.scratch(), site.budget.percent(rounds::GLUE));
        let mut gluer = Gluer { site: &site, router, sorter, matcher: Matcher::default(), looped, trips: 0 };
        for round in site.rounds_done.get()..ROUNDS {
            compacted.reached(round as u64 + 1).await;
            // Only now is it sure that no thief still reads them.
            site.own(site.round(round))
                .for_each(|partition| drop(site.partitions.borrow_mut().take(site.keepers.bin(partition))));
            gluer.round(round).await?;
            if site.checkpoints_after(round + 1) {
                gluer.router.unitigs.outbox.settle().await;
                site.checkpoint(round + 1).await?;
            }
            site.rounds_done.set(round + 1);
            site.context.wake();
        }
        site.tally.borrow_mut().trips += gluer.trips;
        let router = gluer.into_router();
        router.close().await;
        Ok(())
    });
    unitigs
}

#[inline(always)]
fn wait(site: &Site, fragment: Record<'_>) -> Result<()> {
    let bin = site.gluers.borrow().bin(End::partition(fragment.key()));
    site.fragments.borrow_mut().push(bin, fragment.bytes())
}

struct Gluer<'a> {
    site: &'a Site,
    router: Router,
    sorter: Sorter,
    matcher: Matcher,
    /// The loop's own input. Its epochs are trips.
    looped: Inbox,
    trips: u64,
}

impl Gluer<'_> {
    async fn round(&mut self, round: usize) -> Result<()> {
        let site = self.site;
        self.router.horizon = site.round(round).end;
        loop {
            let start = site.monitor.now();
            let mut glued = 0;
            let mut waiting = 0;
            for bin in site.fragment_bins(round) {
                self.sorter.open(site.fragments.borrow_mut().take(bin));
                while self.sorter.advance()? {
                    glued += self.batch().await?;
                    for offset in self.matcher.waiting() {
                        waiting += 1;
                        Record::first(&self.sorter.batch().bytes()[offset as usize..])
                            .map_or(Ok(()), |left| wait(site, left))?;
                    }
                    // What is due in this worker's next partition can still be there in time.
                    self.router.fragments.flush().await;
                    site.context.yield_now().await;
                }
            }
            site.tally.borrow_mut().glued += glued;
            site.monitor.span("glue", start, false);

            self.trips += 1;
            self.router.fragments.advance_to(self.trips).await;
            let all =
                site.context.gather("trip", &(glued, waiting + std::mem::take(&mut self.router.due))).await?;
            self.looped.reached(self.trips).await;
            if all.iter().all(|&(_, left)| left == 0) {
                return Ok(());
            }
            if all.iter().all(|&(glued, _)| glued == 0) {
                return Err(Error::job(
                    "a fragment has no partner: the scratch files are damaged, or this is a bug",
                ));
            }
        }
    }

    /// Glues the pairs in the sorter's batch, and returns how many there were.
    async fn batch(&mut self) -> Result<u64> {
        let batch = self.sorter.batch().bytes();
        let k = self.site.layout.k;
        let body = |offset: u32| &batch[offset as usize + Record::HEADER..];
        let mut fragment = Fragment::default();
        let mut offset = 0;
        let mut glued = 0;
        self.matcher.start(records(batch).count());
        let ahead = |by: usize| records(batch).skip(by).map(Record::key).chain(std::iter::repeat(0));
        for ((record, sooner), later) in records(batch).zip(ahead(LOOKAHEAD)).zip(ahead(2 * LOOKAHEAD)) {
            self.matcher.prepare(sooner, later, batch);
            if self.matcher.offer(k, (record.key(), offset), body, &mut fragment) {
                self.router.send(&mut fragment).await?;
                glued += 1;
            }
            offset += record.bytes().len() as u32;
        }
        Ok(glued)
    }

    /// Frees the buffers.
    fn into_router(self) -> Router {
        self.router
    }
}
