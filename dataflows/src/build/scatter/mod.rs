//! From the input to partitions of super-k-mers on disk, with their repeats merged.
//!
//! ```text
//! input ──► read ──────────────────► keep ──► scratch
//!           super-k-mers, to the     merges a buffer when it fills,
//!           partition's owner        and a file when it has grown
//! ```

mod assign;
mod intake;
mod keep;
mod read;
mod schedule;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use cluster::{Budget, Result, Stage};
use debruijn::input::Batch;
use debruijn::minimizer::{Order, Partitioning};
use debruijn::superkmer::Cutter;

use self::intake::Intake;
use self::keep::{FileMerger, keep};
use self::read::{InputReader, ToOwners};
use super::partitions::Partitions;
use super::plan::{Plan, scattering};
use super::{Build, Tally};
use crate::Executor;
use crate::owners::Owners;

/// Returns this worker's partitions, and what it read.
pub(super) fn scatter(
    executor: &mut Executor<'_>,
    job: &Arc<Build>,
    (plan, order): (&Plan, &Arc<Order>),
    budget: Budget,
) -> Result<(Partitions, Tally)> {
    let Executor { worker, context, monitor, .. } = executor;
    let Partitioning { k, partitions, .. } = *order.layout();
    let owners = Owners::even(partitions, context.peers());
    let bins = owners.bins(context.index());
    let intake =
        Rc::new(RefCell::new(Intake::new(context, k, bins, plan.bases / partitions as u64, budget)?));
    let tally = context.run(worker, |scope| {
        let mut stage = Stage::new(context, scope, "read");
        let (outbox, super_kmers) = stage.output(budget.percent(scattering::WINDOW));
        let reader = InputReader {
            context: context.clone(),
            monitor: Rc::clone(monitor),
            order: Arc::clone(order),
            sink: ToOwners { owners, outbox },
            intake: Rc::clone(&intake),
            cutter: Cutter::default(),
            batch: Batch::default(),
            tally: Tally::default(),
        };
        let job = Arc::clone(job);
        let tally = stage.run_for_result(async move { reader.read_all(&job.inputs).await });
        keep(super_kmers, &intake, FileMerger::new(context, k, budget), monitor);
        tally
    })?;

    let mut intake = intake.borrow_mut();
    (0..bins).try_for_each(|bin| intake.flush(bin))?;
    let partitions = Partitions::new(context, partitions, std::mem::take(&mut intake.files));
    Ok((partitions, tally.take().unwrap_or_default()))
}
