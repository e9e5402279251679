//! Counts and compacts the k-mers of each partition, a cache-sized bucket at a time. Idle workers steal partitions.

use std::collections::VecDeque;
use std::rc::Rc;

use cluster::{Bin, Budget, Context, Deque, Error, Fetcher, Result, Spool};
use debruijn::count::Counter;
use debruijn::fragment::Fragment;

use super::Build;
use super::buckets::Buckets;
use super::partitions::{PartitionTask, SuperKmer};
use super::state::State;
use crate::Executor;
use crate::glue::Router;
use crate::monitor::Monitor;
use crate::plan::{BUCKETS, FETCH_AHEAD, SPLIT};

/// The number of units by which the progress display advances for each partition that is counted.
pub(super) const COUNTING_STEPS: u64 = 100;

/// The most parts into which a bucket of super-k-mers is split at once, when it does not fit in memory.
const MOST_PARTS: u64 = 64;

/// The most times in a row that a set of super-k-mers too large for memory is split, each time by a new hash of the
/// (k − 1)-mers. The few k-mers that share a (k − 1)-mer always fit, so this limit only guards against an endless loop.
const MOST_SPLITS: usize = 64;

/// One worker's state for counting the k-mers of partitions and compacting them into partial unitigs.
pub(super) struct Compactor {
    monitor: Rc<Monitor>,
    fetcher: Fetcher,
    /// The super-k-mers of the current partition, grouped into buckets that are counted one at a time.
    buckets: Buckets,
    counter: BucketCounter,
}

struct BucketCounter {
    context: Context,
    state: Rc<State>,
    budget: Budget,
    counter: Box<dyn Counter>,
    /// Whether the count of each k-mer is also added to the build's histogram of counts.
    histogram: bool,
    fragment: Fragment,
    kmer: Fragment,
}

impl Compactor {
    /// Prepares to count the partitions of `state` with `counter`. Statistics of the work are added to `state`, and so
    /// is a histogram of the k-mer counts if `histogram` is set.
    pub fn new(
        executor: &Executor<'_>,
        state: &Rc<State>,
        job: &Build,
        counter: Box<dyn Counter>,
        histogram: bool,
        budget: Budget,
    ) -> Self {
        let context = &executor.context;
        Self {
            monitor: Rc::clone(&executor.monitor),
            fetcher: Fetcher::new(context, budget.percent(FETCH_AHEAD)),
            buckets: Buckets::new(context, job, &state.order, budget.percent(BUCKETS)),
            counter: BucketCounter {
                context: context.clone(),
                state: Rc::clone(state),
                budget,
                counter,
                histogram,
                fragment: Fragment::default(),
                kmer: Fragment::default(),
            },
        }
    }

    /// Counts the k-mers of this worker's partitions in `deque`, and then of partitions stolen from other workers. The
    /// unitigs and partial unitigs go to `router`. Without a router, only the histogram of counts is made.
    pub async fn run(
        &mut self,
        mut deque: Deque<PartitionTask>,
        mut router: Option<&mut Router>,
    ) -> Result<()> {
        let state = Rc::clone(&self.counter.state);
        let mut queue = VecDeque::new();
        loop {
            if queue.is_empty() {
                let own = deque.pop()?.map(|task| vec![task]);
                self.enqueue(if let Some(own) = own { own } else { deque.steal().await? }, &mut queue)?;
            }
            let Some((partition, extents)) = queue.pop_front() else { return Ok(()) };
            deque.steal_ahead(queue.len() + 1);
            let start = self.monitor.now();
            let is_stolen = extents.iter().any(|extent| extent.worker != self.counter.context.index());
            let bytes = extents.iter().map(|extent| extent.len).sum();
            if !is_stolen {
                state.partitions.read_ahead_of(partition);
            }
            self.buckets.load(&mut self.fetcher, bytes, self.counter.counter.bucket_bytes()).await?;
            if router.is_some() {
                let mut tally = state.tally.borrow_mut();
                tally.partitions += 1;
                tally.stolen += u64::from(is_stolen);
                tally.counted_bytes += bytes;
                if !is_stolen {
                    state.partitions.free(partition..partition + 1);
                }
            }
            while self.buckets.advance()? {
                self.counter.compact(partition, self.buckets.current(), router.as_deref_mut()).await?;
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
    /// Counts and compacts the k-mers in a `bucket` of super-k-mers, and sends the paths to `router`. A bucket that
    /// overflows the hash tables is split recursively until each part fits.
    async fn compact(
        &mut self,
        partition: usize,
        bucket: &Bin<SuperKmer>,
        mut router: Option<&mut Router>,
    ) -> Result<()> {
        let mut parts = vec![(None, 0)];
        while let Some((part, depth)) = parts.pop() {
            let records = part.as_ref().unwrap_or(bucket);
            match (self.count(records)?, router.as_deref_mut()) {
                (Some(fitting), _) => {
                    let smaller = self.split(records, fitting, depth)?;
                    parts.extend(smaller.into_iter().map(|part| (Some(part), depth + 1)));
                }
                (None, None) => {}
                (None, Some(router)) if router.single_kmers => self.send_kmers(partition, router).await,
                (None, Some(router)) => {
                    while self.counter.next(&self.state.order, partition, &mut self.fragment) {
                        router.send(&mut self.fragment).await?;
                    }
                }
            }
            self.context.yield_if_due().await;
        }
        Ok(())
    }

    async fn send_kmers(&mut self, partition: usize, router: &mut Router) {
        let k = self.state.order.layout().k;
        while self.counter.next(&self.state.order, partition, &mut self.fragment) {
            for start in 0..self.fragment.kmers(k) {
                if self.fragment.single_kmer(k, start, &mut self.kmer) {
                    router.unitigs.send(&self.kmer);
                    router.unitigs.outbox.keep_pace().await;
                }
            }
        }
    }

    /// Counts the k-mers in `records`. Returns `None` if all fit the hash tables, or else about how many bytes did.
    fn count(&mut self, records: &Bin<SuperKmer>) -> Result<Option<u64>> {
        let mut seen = 0;
        self.counter.start(records.len());
        let fits = records.scan(|block| {
            let taken = self.counter.add(block);
            seen += taken.unwrap_or(block.len()) as u64;
            Ok(taken)
        })?;
        let mut tally = self.state.tally.borrow_mut();
        let fits =
            fits && self.counter.finish(&self.state.order, self.histogram.then_some(&mut tally.histogram));
        Ok((!fits).then_some(seen))
    }

    fn split(&mut self, records: &Bin<SuperKmer>, fitting: u64, depth: usize) -> Result<Vec<Bin<SuperKmer>>> {
        if depth == MOST_SPLITS {
            return Err(Error::other("the k-mers at one junction do not fit in memory: try a higher -m"));
        }
        let parts = (4 * records.len() / fitting.max(1)).clamp(4, MOST_PARTS) as usize;
        self.state.tally.borrow_mut().splits += 1;
        let mut spool = Spool::new(self.context.scratch(), parts, self.budget.percent(SPLIT));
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
        // When a part of a split bucket of super-k-mers is split again, the new parts go to disk, to bound the memory.
        if depth > 0 {
            spool.flush()?;
        }
        Ok((0..parts).map(|part| spool.take(part)).filter(|part| !part.is_empty()).collect())
    }
}
