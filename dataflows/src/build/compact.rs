//! Collects each partition at its owner, then counts and compacts the partitions in frequency
//! order, a round at a time. Any worker can run any partition, so idle ones steal.

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use cluster::{Bin, Deque, Extent, Fetcher, Flow, Result, Spool, Stage};
use debruijn::count::{Counter, Histogram, Rule, counter};
use debruijn::format::Format;
use debruijn::fragment::Fragment;
use debruijn::superkmer::peek;

use super::Cutoff;
use super::plan::{ROUNDS, rounds};
use super::route::Router;
use super::site::Site;
use crate::monitor::Event;

/// Most super-k-mers' records are no longer than this.
const SHORT_RECORD: usize = 32;

/// The most parts that a bucket is split into at once.
const MOST_PARTS: u64 = 64;

/// A partition, and where its super-k-mers are.
type Task = (usize, Extent);

/// Returns the fragments that are to be glued, in the epoch of their round, and the unitigs that
/// lie within one bucket.
pub(super) fn count_and_compact<'s>(
    site: &Rc<Site>,
    super_kmers: Flow<'s>,
) -> (Flow<'s>, Flow<'s, crate::unitigs::UnitigRecord>) {
    let mut stage = Stage::new(&site.context, super_kmers.scope(), "compact").in_background();
    let owner = Rc::clone(site);
    let inbox = stage.input(super_kmers, move |parcel| {
        let mut partitions = owner.partitions.borrow_mut();
        let layout = owner.layout;
        sort_into(&mut partitions, parcel.bytes(), layout.k, |bucket| {
            owner.keepers.bin(layout.partition(bucket))
        })
        .map(drop)
    });
    let (mut router, fragments, unitigs) = Router::new(site, &mut stage);
    let site = Rc::clone(site);
    stage.run(async move {
        inbox.closed().await;
        if !site.resumed {
            site.partitions.borrow_mut().flush()?;
            let sizes =
                tasks(&site, 0..site.layout.partitions).into_iter().map(|(p, extent)| (p, extent.len));
            site.tally.borrow_mut().owned = sizes.collect();
            site.share_gluing().await?;
            site.checkpoint(0).await?;
        }
        let min_count = settle_cutoff(&site).await?;
        let first = site.rounds_done.get();
        let deques = (first..ROUNDS).map(|round| Deque::new(&site.context, tasks(&site, site.round(round))));
        let deques = deques.collect::<Result<Vec<_>>>()?;
        site.context.gather("ready to compact", &()).await?;
        site.monitor.phase("compact", Some((site.layout.partitions / ROUNDS * (ROUNDS - first)) as u64));

        let wants_histogram = site.histogram && matches!(site.job.settings.cutoff, Cutoff::Fixed(_));
        let mut compactor = Compactor::new(&site, min_count, wants_histogram);
        for (round, deque) in (first..).zip(deques) {
            // Counting runs two rounds ahead of gluing, to fill its waits, but not past a checkpoint.
            let ahead = |&glued: &usize| glued + 2 == round || site.checkpoints_after(glued);
            let glued = (0..=round).rev().find(ahead).unwrap_or(0);
            site.context.until(|| (site.rounds_done.get() >= glued).then_some(())).await;
            compactor.run(deque, Some(&mut router)).await?;
            if site.checkpoints_after(round + 1) {
                router.unitigs.outbox.settle().await;
            }
            router.fragments.advance_to(round as u64 + 1).await;
        }
        drop(compactor);
        router.close().await;
        Ok(())
    });
    (fragments, unitigs)
}

/// Puts the whole super-k-mers at the start of `records` in their bins, and returns their size.
#[inline(always)]
fn sort_into(spool: &mut Spool, records: &[u8], k: usize, bin: impl Fn(u16) -> usize) -> Result<usize> {
    let mut rest = records;
    while let Some((bucket, len)) = peek(rest, k) {
        spool.push_short::<SHORT_RECORD>(bin(bucket), rest, len)?;
        rest = &rest[len..];
    }
    Ok(records.len() - rest.len())
}

fn tasks(site: &Site, partitions: Range<usize>) -> Vec<Task> {
    let spool = site.partitions.borrow();
    site.own(partitions)
        .map(|partition| (partition, site.context.extent(spool.bin(site.keepers.bin(partition)).file())))
        .collect()
}

/// The least count of a node. The valley needs the whole histogram, and so a pass of its own.
async fn settle_cutoff(site: &Site) -> Result<u32> {
    let known = site.tally.borrow().min_count;
    let min_count = match (site.job.settings.cutoff, known) {
        (Cutoff::Fixed(count), _) | (_, Some(count)) => count,
        (cutoff, None) => {
            let deque = Deque::new(&site.context, tasks(site, 0..site.layout.partitions))?;
            site.context.gather("ready to count", &()).await?;
            site.monitor.phase("histogram", Some(site.layout.partitions as u64));
            Compactor::new(site, 1, true).run(deque, None).await?;
            let own = site.tally.borrow().histogram.clone();
            let mut whole = Histogram::default();
            site.context.gather("histogram", &own).await?.iter().for_each(|part| whole.merge(part));
            let count = cutoff.choose(&whole.rows());
            site.monitor
                .announce(Event::Note(format!("cut-off {count}, from the valley of the count histogram")));
            count
        }
    };
    site.tally.borrow_mut().min_count = Some(min_count);
    Ok(min_count)
}

struct Compactor<'a> {
    site: &'a Site,
    counter: Box<dyn Counter>,
    histogram: bool,
    fetcher: Fetcher,
    /// The partition at hand, by bucket.
    buckets: Spool,
    block: Vec<u8>,
    fragment: Fragment,
}

impl<'a> Compactor<'a> {
    fn new(site: &'a Site, min_count: u32, histogram: bool) -> Self {
        let settings = &site.job.settings;
        let budget = site.budget;
        let context = &site.context;
        let kmer_counts = settings.style.kmer_counts || settings.style.format == Format::Kmers;
        let rule =
            Rule { min_count, max_count: settings.max_count, simplitigs: settings.simplitigs, kmer_counts };
        Self {
            site,
            counter: counter(site.layout.k, rule, budget.percent(rounds::TABLE)),
            histogram,
            fetcher: Fetcher::new(context, budget.percent(rounds::FETCH_AHEAD)),
            buckets: Spool::new(
                context.scratch(),
                1 << site.layout.bucket_bits,
                budget.percent(rounds::BUCKETS),
            ),
            block: Vec::new(),
            fragment: Fragment::default(),
        }
    }

    /// Runs this worker's tasks and then what it can steal. With no router it only counts.
    async fn run(&mut self, mut deque: Deque<Task>, mut router: Option<&mut Router>) -> Result<()> {
        let site = self.site;
        let mut queue = VecDeque::new();
        loop {
            if queue.is_empty() {
                let own = deque.pop()?.map(|task| vec![task]);
                self.enqueue(if let Some(own) = own { own } else { deque.steal().await? }, &mut queue)?;
            }
            let Some((partition, extent)) = queue.pop_front() else { return Ok(()) };
            deque.steal_ahead(queue.len() + 1);
            let start = site.monitor.now();
            let stolen = extent.worker != site.context.index();
            self.load(extent.len).await?;
            if router.is_some() {
                let mut tally = site.tally.borrow_mut();
                tally.partitions += 1;
                tally.stolen += u64::from(stolen);
                tally.counted_bytes += extent.len;
                if !stolen {
                    site.partitions.borrow_mut().take(site.keepers.bin(partition));
                }
            }
            for index in 0..self.buckets.bins() {
                let bucket = (partition << site.layout.bucket_bits | index) as u16;
                let records = self.buckets.take(index);
                self.bucket(bucket, records, router.as_deref_mut()).await?;
                if let Some(tasks) = deque.answer() {
                    self.enqueue(tasks?, &mut queue)?;
                }
            }
            site.monitor.span("compact", start, stolen);
            site.monitor.progress(1);
        }
    }

    fn enqueue(&mut self, tasks: Vec<Task>, queue: &mut VecDeque<Task>) -> Result<()> {
        tasks.iter().for_each(|&(_, extent)| self.fetcher.push(extent));
        queue.extend(tasks);
        self.fetcher.ask_ahead()
    }

    /// Sorts the next `bytes` that the fetcher has into buckets.
    async fn load(&mut self, mut bytes: u64) -> Result<()> {
        let k = self.site.layout.k;
        let mask = self.buckets.bins() - 1;
        while bytes > 0 {
            bytes -= self.fetcher.read(&mut self.block).await?;
            let taken = sort_into(&mut self.buckets, &self.block, k, |bucket| usize::from(bucket) & mask)?;
            self.block.drain(..taken);
            self.site.context.yield_if_due().await;
        }
        self.fetcher.ask_ahead()
    }

    async fn bucket(&mut self, bucket: u16, records: Bin, mut router: Option<&mut Router>) -> Result<()> {
        if records.is_empty() {
            return Ok(());
        }
        let order = self.site.order()?;
        let mut todo = vec![(records, 0)];
        while let Some((records, depth)) = todo.pop() {
            if let Some(fitting) = self.count(&records)? {
                todo.extend(self.split(&records, fitting, depth)?.into_iter().map(|part| (part, depth + 1)));
            } else if let Some(router) = &mut router {
                while self.counter.next(order, bucket, &mut self.fragment) {
                    router.send(&mut self.fragment).await?;
                }
            }
            self.site.context.yield_if_due().await;
        }
        Ok(())
    }

    /// Counts a bucket. If it does not fit, returns about how many of its bytes did.
    fn count(&mut self, records: &Bin) -> Result<Option<u64>> {
        let mut seen = 0;
        self.counter.start(records.len());
        let mut add = |block: &[u8]| {
            seen += block.len() as u64;
            Ok(self.counter.add(block))
        };
        let fits = records.scan(&mut add)?;
        let mut tally = self.site.tally.borrow_mut();
        let fits = fits && self.counter.finish(self.histogram.then_some(&mut tally.histogram));
        Ok((!fits).then_some(seen))
    }

    fn split(&mut self, records: &Bin, fitting: u64, depth: usize) -> Result<Vec<Bin>> {
        let site = self.site;
        let parts = (4 * records.len() / fitting).clamp(4, MOST_PARTS) as usize;
        site.tally.borrow_mut().splits += 1;
        // Parts that wait stay in memory only at the first depth, so that depths do not add up.
        let mut spool = Spool::new(site.context.scratch(), parts, site.budget.percent(rounds::SPLIT));
        records.scan(|block| {
            let mut outcome = Ok(());
            let mut keep = |part: usize, record: &[u8]| {
                if outcome.is_ok() {
                    outcome = spool.push(part, record);
                }
            };
            let taken = self.counter.split(block, depth, parts, &mut keep);
            outcome.map(|()| Some(taken))
        })?;
        if depth > 0 {
            spool.flush()?;
        }
        Ok((0..parts).map(|part| spool.take(part)).filter(|part| !part.is_empty()).collect())
    }
}
