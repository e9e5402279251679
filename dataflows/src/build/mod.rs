//! From reads to the compacted graph, as one dataflow. [`run`] chains its operators.

mod compact;
mod cutoff;
mod glue;
mod order;
mod owners;
mod plan;
mod report;
mod route;
mod scatter;
mod site;

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use cluster::{Budget, Context, Identity, Result};
use debruijn::format::Style;
use debruijn::input::Inputs;
use debruijn::minimizer::{Order, Ordering};
use timely::dataflow::operators::Concat;
use timely::worker::Worker;

pub use self::cutoff::Cutoff;
pub use self::plan::{DECODER, needs};
pub use self::report::{Tally, WorkerReport};
use self::site::Site;
use crate::monitor::Observer;
use crate::output::Writer;

/// What to build. It is the same in every process.
#[derive(Clone, Debug)]
pub struct Settings {
    /// k, and the form of the output.
    pub style: Style,
    /// The least count of a node.
    pub cutoff: Cutoff,
    /// The greatest count of a node.
    pub max_count: u32,
    /// Whether to join at branches too.
    pub simplitigs: bool,
    /// Whether to find links.
    pub links: bool,
    /// The length of the minimizers, unless it is to be chosen.
    pub l: Option<usize>,
    /// The order of the minimizers.
    pub ordering: Ordering,
}

/// One process's part of a build.
pub struct Job {
    /// What to build.
    pub settings: Settings,
    /// What to build it from.
    pub inputs: Inputs,
    /// Each worker's memory.
    pub budget: Budget,
    /// Whether this process wants the histogram of counts.
    pub histogram: bool,
    /// What a checkpoint depends on, if there are to be any.
    pub resume: Option<Identity>,
    /// Where process 0 writes.
    pub writer: Option<Writer>,
    /// Who is told of progress.
    pub observer: Observer,
    /// When the process started on it.
    pub start: Instant,
    /// The process's copy of the minimizer order, once it has come.
    pub order: OnceLock<Order>,
}

/// Runs one worker's part of a build. Worker 0 returns every worker's report, and the others none.
pub fn run(worker: &mut Worker, context: &Context, job: &Arc<Job>) -> Result<Vec<WorkerReport>> {
    let site = context.block_on(worker, Site::open(context, job))?;
    context.run(worker, |scope| {
        let order = order::rank_minimizers(&site, scope);
        let super_kmers = scatter::scatter(&site, order);
        let (fragments, whole) = compact::count_and_compact(&site, super_kmers);
        let glued = glue::glue(&site, fragments);
        site.output.write(whole.concat(glued), job.settings.links, job.writer.clone());
    })?;
    context.block_on(worker, context.collect("reports", &WorkerReport::of(&site)))
}
