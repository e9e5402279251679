//! The scatter phase: reads the input, and stores its super-k-mers in partitions on disk, with equal ones merged.
//!
//! ```text
//! input ──► read ──────────────────► keep ──► scratch
//!           super-k-mers, to the     merges a buffer when it fills,
//!           partition's owner        and a file when it has grown
//! ```
//!
//! Any `graphs` that the build starts from come first, one after another, in place of `read`. A worker with
//! nothing to read cuts batches that workers of other processes `deal` to it. For a checkpoint, all workers `vote` to
//! stop reading, note their `progress`, and then read on.

mod assign;
mod deal;
mod graphs;
mod intake;
mod keep;
mod progress;
mod read;
mod schedule;
mod send;
mod vote;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use cluster::{Budget, Checkpoints, Context, Error, Result, Stage};
use debruijn::minimizer::Order;
use debruijn::superkmer::Cutter;

use self::deal::Dealer;
use self::graphs::GraphSender;
use self::intake::Intake;
use self::keep::{FileMerger, keep};
pub(super) use self::progress::Progress;
use self::read::InputReader;
use self::send::{Sender, ToOwners};
use super::checkpoint;
use super::partitions::PartitionFiles;
use super::plan::Plan;
use super::{Batches, Build, BuildCounts, Samples};
use crate::Executor;
use crate::monitor::Event;
use crate::owners::Owners;
use crate::plan;

/// One worker's part of a build whose input has not been read to its end.
pub(super) struct Scattering {
    pub plan: Plan,
    pub order: Arc<Order>,
    /// The files of the partitions that this worker owns.
    pub files: Vec<PartitionFiles>,
    pub tally: BuildCounts,
    /// What all workers of earlier runs have read, or `None` if the build starts afresh.
    pub progress: Option<Progress>,
}

impl Scattering {
    /// Starts a build with empty partitions.
    pub fn new(context: &Context, plan: Plan, order: Arc<Order>) -> Self {
        let files = PartitionFiles::empty(context, plan.layout.partitions);
        Self { plan, order, files, tally: BuildCounts::default(), progress: None }
    }
}

/// Reads the rest of the input into the partitions of `build`. Returns the bytes of input that this worker was dealt,
/// and those that it read.
pub(super) fn scatter(
    executor: &mut Executor<'_>,
    job: &Arc<Build>,
    build: &mut Scattering,
    mut checkpoints: Option<&mut Checkpoints>,
    budget: Budget,
) -> Result<(u64, u64)> {
    let context = executor.context.clone();
    let scatter = Scatter::new(&context, job, build, budget)?;
    let Scattering { plan, order, files, tally, progress } = build;
    if let (Some(samples), None) = (&job.samples, &progress) {
        *tally = scatter.graphs(executor, samples)?;
    }

    let earlier_bytes = tally.input_bytes;
    let mut reader =
        InputReader::new(executor, job, progress.take(), std::mem::take(tally), checkpoints.is_some())?;
    loop {
        reader =
            scatter.run(executor, |stage, sender| reader.read_on(Dealer::new(&context, stage), sender))?;
        let mut intake = scatter.intake.borrow_mut();
        intake.flush_all()?;
        let Some(checkpoints) = checkpoints.as_deref_mut().filter(|_| !reader.has_finished) else {
            *files = std::mem::take(&mut intake.files);
            *tally = reader.tally;
            return Ok((tally.input_bytes_dealt - earlier_bytes, tally.input_bytes - earlier_bytes));
        };
        let start = executor.monitor.now();
        let progress = executor.block_on(reader.ledger.settle(&context))?;
        let own = (&mut intake.files[..], &reader.tally);
        checkpoint::save_scattering(executor, checkpoints, (plan, order), progress, own)?;
        executor.monitor.span("checkpoint", start, false);
    }
}

/// Does what [`scatter`] does, with each worker's own `batches` in place of the input.
pub(super) fn scatter_batches(
    executor: &mut Executor<'_>,
    job: &Build,
    mut batches: impl Batches,
    build: &mut Scattering,
    budget: Budget,
) -> Result<()> {
    let scatter = Scatter::new(&executor.context, job, build, budget)?;
    let monitor = Rc::clone(&executor.monitor);
    scatter.run(executor, |_, mut sender| async move {
        let start = monitor.now();
        while batches.next(&mut sender.batch)? {
            sender.cut();
            monitor.progress(sender.batch.bases.len() as u64);
            sender.ready().await;
        }
        monitor.span("scatter", start, false);
        sender.sink.outbox.close().await;
        Ok(())
    })?;
    let mut intake = scatter.intake.borrow_mut();
    intake.flush_all().map(|()| build.files = std::mem::take(&mut intake.files))
}

/// One worker's state while the input is being distributed to the partitions as super-k-mers.
struct Scatter<'a> {
    job: &'a Build,
    order: Arc<Order>,
    intake: Rc<RefCell<Intake>>,
    budget: Budget,
}

impl<'a> Scatter<'a> {
    /// Prepares to add to the partitions of `build`, and takes their files from it.
    fn new(context: &Context, job: &'a Build, build: &mut Scattering, budget: Budget) -> Result<Self> {
        let intake = Intake::new(context, job, &build.plan, std::mem::take(&mut build.files), budget)?;
        Ok(Self { job, order: Arc::clone(&build.order), intake: Rc::new(intake.into()), budget })
    }

    /// Runs `send` on every worker, and stores the super-k-mers that arrive. Returns the result of `send`.
    fn run<T: 'static, F: Future<Output = Result<T>> + 'static>(
        &self,
        Executor { worker, context, monitor, .. }: &mut Executor<'_>,
        send: impl FnOnce(&mut Stage<'_>, Sender) -> F,
    ) -> Result<T> {
        let sent = context.run(worker, |scope| {
            let mut stage = Stage::new(context, scope, "read");
            let (outbox, super_kmers) = stage.output(self.budget.percent(plan::SCATTER_WINDOW));
            let owners = Owners::even(self.order.layout().partitions, context.peers());
            let sender = Sender {
                context: context.clone(),
                order: Arc::clone(&self.order),
                sink: ToOwners { owners, outbox },
                intake: Rc::clone(&self.intake),
                cutter: Cutter::new(self.job.finds_anchors()),
                batch: Default::default(),
                tallies: Default::default(),
            };
            let sending = send(&mut stage, sender);
            let sent = stage.run_for_result(sending);
            keep(
                super_kmers,
                &self.intake,
                FileMerger::new(context, self.job, &self.order, self.budget),
                monitor,
            );
            sent
        })?;
        sent.take().ok_or(Error::Halted)
    }

    /// Distributes the k-mers of the existing graphs that the build starts from to the partitions.
    fn graphs(&self, executor: &mut Executor<'_>, samples: &Samples) -> Result<BuildCounts> {
        let mut total = BuildCounts::default();
        let mut note = None;
        if !samples.graphs.is_empty() {
            executor.monitor.phase("graphs", samples.graphs.iter().map(|graph| graph.source.size()).sum());
        }
        for graph in &samples.graphs {
            let unitigs = graphs::load(executor, graph, samples.graph_memory)?;
            note = note.or_else(|| unitigs.file.as_ref()?.mean_counts_note());
            // Keep the scratch file that holds all but the ends of long unitigs, which other workers may still read.
            let _pieces = Rc::clone(&unitigs.pieces);
            let tally = self
                .run(executor, |_, sender| GraphSender::new(sender, graph).send_all(unitigs, self.budget))?;
            total.records += tally.records;
            total.occurrences = total.occurrences.saturating_add(tally.occurrences);
        }
        note.into_iter().for_each(|note| executor.monitor.announce(Event::Note(note)));
        Ok(total)
    }
}
