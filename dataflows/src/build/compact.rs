//! Counts and compacts partitions, a bucket at a time. Any worker can run any partition, so idle ones steal.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use cluster::{Bin, Budget, Context, Deque, Fetcher, Grouper, Result, Spool};
use debruijn::count::Counter;
use debruijn::fragment::Fragment;
use debruijn::minimizer::Order;
use debruijn::superkmer::Framing;

use super::Tally;
use super::partitions::{PartitionTask, Partitions, SuperKmer};
use super::plan::counting;
use super::state::State;
use crate::Executor;
use crate::glue::Router;
use crate::monitor::Monitor;

/// The steps of progress that counting a partition makes.
pub(super) const COUNTING_STEPS: u64 = 100;

/// The most parts that a bucket is split into at once.
const MOST_PARTS: u64 = 64;

/// What becomes of a bucket once it is counted.
pub(super) enum Outcome<'a> {
    /// Nothing: only the histogram is wanted.
    Histogram,
    /// Its fragments are sent on to be glued.
    Fragments(&'a mut Router),
    /// Each of its k-mers is sent on as a unitig of its own.
    Kmers(&'a mut Router),
}

/// One worker's means of counting and compacting.
pub(super) struct Compactor {
    context: Context,
    monitor: Rc<Monitor>,
    partitions: Rc<Partitions>,
    fetcher: Fetcher,
    /// The partition at hand, in buckets.
    buckets: Grouper<SuperKmer>,
    counter: BucketCounter,
}

/// Counts one bucket after another.
struct BucketCounter {
    context: Context,
    order: Arc<Order>,
    budget: Budget,
    counter: Box<dyn Counter>,
    tally: Rc<RefCell<Tally>>,
    /// Whether the tally's histogram is to be filled.
    histogram: bool,
    fragment: Fragment,
    kmer: Fragment,
}

impl Compactor {
    /// Gets ready to count the partitions of `state` with `counter`. It adds what it does to the state's
    /// tally, and the counts too if `histogram` is set.
    pub fn new(
        executor: &Executor<'_>,
        state: &State,
        (framing, counter): (Framing, Box<dyn Counter>),
        histogram: bool,
        budget: Budget,
    ) -> Self {
        let context = &executor.context;
        let State { order, partitions, tally, .. } = state;
        Self {
            context: context.clone(),
            monitor: Rc::clone(&executor.monitor),
            partitions: Rc::clone(partitions),
            fetcher: Fetcher::new(context, budget.percent(counting::FETCH_AHEAD)),
            buckets: Grouper::new(SuperKmer(framing), context.scratch(), budget.percent(counting::BUCKETS)),
            counter: BucketCounter {
                context: context.clone(),
                order: Arc::clone(order),
                budget,
                counter,
                tally: Rc::clone(tally),
                histogram,
                fragment: Fragment::default(),
                kmer: Fragment::default(),
            },
        }
    }

    /// Runs this worker's tasks, and then what it can steal.
    pub async fn run(&mut self, mut deque: Deque<PartitionTask>, mut outcome: Outcome<'_>) -> Result<()> {
        let mut queue = VecDeque::new();
        loop {
            if queue.is_empty() {
                let own = deque.pop()?.map(|task| vec![task]);
                self.enqueue(if let Some(own) = own { own } else { deque.steal().await? }, &mut queue)?;
            }
            let Some((partition, [merged, fresh])) = queue.pop_front() else { return Ok(()) };
            deque.steal_ahead(queue.len() + 1);
            let start = self.monitor.now();
            let is_stolen = fresh.worker != self.context.index();
            let bytes = merged.len + fresh.len;
            if !is_stolen {
                self.partitions.read_ahead_of(partition);
            }
            self.fetcher.read_into(&mut self.buckets, bytes, self.counter.counter.bucket_bytes()).await?;
            if !matches!(outcome, Outcome::Histogram) {
                self.counter.tally.borrow_mut().add_partition(bytes, is_stolen);
                if !is_stolen {
                    self.partitions.free(partition..partition + 1);
                }
            }
            while self.buckets.advance()? {
                self.counter.compact(partition, self.buckets.group(), &mut outcome).await?;
                if let Some(tasks) = deque.answer() {
                    self.enqueue(tasks?, &mut queue)?;
                }
            }
            self.monitor.span("compact", start, is_stolen);
            self.monitor.progress(COUNTING_STEPS);
        }
    }

    fn enqueue(&mut self, tasks: Vec<PartitionTask>, queue: &mut VecDeque<PartitionTask>) -> Result<()> {
        tasks.iter().flat_map(|(_, extents)| extents).for_each(|&extent| self.fetcher.push(extent));
        queue.extend(tasks);
        self.fetcher.ask_ahead()
    }
}

impl BucketCounter {
    async fn compact(
        &mut self,
        partition: usize,
        bucket: &Bin<SuperKmer>,
        outcome: &mut Outcome<'_>,
    ) -> Result<()> {
        let mut parts = Vec::new();
        self.count_or_split(partition, bucket, 0, &mut parts, outcome).await?;
        while let Some((part, depth)) = parts.pop() {
            self.count_or_split(partition, &part, depth, &mut parts, outcome).await?;
        }
        Ok(())
    }

    /// Counts records that have been split `depth` times. If they do not fit, adds their parts to `parts`.
    async fn count_or_split(
        &mut self,
        partition: usize,
        records: &Bin<SuperKmer>,
        depth: usize,
        parts: &mut Vec<(Bin<SuperKmer>, usize)>,
        outcome: &mut Outcome<'_>,
    ) -> Result<()> {
        match (self.count(records)?, outcome) {
            (Some(fitting), _) => {
                parts.extend(self.split(records, fitting, depth)?.into_iter().map(|part| (part, depth + 1)));
            }
            (None, Outcome::Histogram) => {}
            (None, Outcome::Fragments(router)) => {
                while self.counter.next(&self.order, partition, &mut self.fragment) {
                    router.send(&mut self.fragment).await?;
                }
            }
            (None, Outcome::Kmers(router)) => self.send_kmers(partition, router).await,
        }
        self.context.yield_if_due().await;
        Ok(())
    }

    async fn send_kmers(&mut self, partition: usize, router: &mut Router) {
        let k = self.order.layout().k;
        while self.counter.next(&self.order, partition, &mut self.fragment) {
            for start in 0..self.fragment.kmers(k) {
                if self.fragment.single_kmer(k, start, &mut self.kmer) {
                    router.unitigs.send(&self.kmer);
                    router.unitigs.outbox.keep_pace().await;
                }
            }
        }
    }

    /// Counts a bucket. If it does not fit, returns about how many of its bytes did.
    fn count(&mut self, records: &Bin<SuperKmer>) -> Result<Option<u64>> {
        let mut seen = 0;
        self.counter.start(records.len());
        let fits = records.scan(|block| {
            let taken = self.counter.add(block);
            seen += taken.unwrap_or(block.len()) as u64;
            Ok(taken)
        })?;
        let mut tally = self.tally.borrow_mut();
        let fits = fits && self.counter.finish(&self.order, self.histogram.then_some(&mut tally.histogram));
        Ok((!fits).then_some(seen))
    }

    fn split(&mut self, records: &Bin<SuperKmer>, fitting: u64, depth: usize) -> Result<Vec<Bin<SuperKmer>>> {
        let parts = (4 * records.len() / fitting).clamp(4, MOST_PARTS) as usize;
        self.tally.borrow_mut().splits += 1;
        let mut spool = Spool::new(self.context.scratch(), parts, self.budget.percent(counting::SPLIT));
        records.scan(|block| {
            let mut pushed = Ok(());
            let mut keep = |part: usize, record: &[u8]| {
                if pushed.is_ok() {
                    pushed = spool.push(part, record);
                }
            };
            let taken = self.counter.split(block, depth, parts, &mut keep);
            pushed.map(|()| Some(taken))
        })?;
        // Parts that wait stay in memory only at the first depth, so that depths do not add up.
        if depth > 0 {
            spool.flush()?;
        }
        Ok((0..parts).map(|part| spool.take(part)).filter(|part| !part.is_empty()).collect())
    }
}
