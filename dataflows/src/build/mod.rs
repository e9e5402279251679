//! From reads to the compacted graph, as one dataflow. [`unitigs`] chains its operators.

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

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use cluster::{Budget, Context, Identity, Result};
use debruijn::format::Style;
use debruijn::input::Inputs;
use debruijn::minimizer::{Layout, Order, Ordering};
use timely::worker::Worker;

pub use self::cutoff::Cutoff;
pub use self::plan::{DECODER, needs};
pub use self::report::Tally;
use self::site::Site;
use crate::monitor::Monitor;
use crate::unitigs::Unitigs;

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
    /// The process's copy of the minimizer order, once it has come.
    pub order: OnceLock<Order>,
}

/// What one worker has after a build.
pub struct Built {
    /// Its part of the graph.
    pub unitigs: Unitigs,
    /// What it did.
    pub tally: Tally,
    /// How the run spread its junctions.
    pub layout: Layout,
    /// The least budget of any worker.
    pub budget: Budget,
}

/// Runs one worker's part of a build.
pub fn unitigs(
    worker: &mut Worker,
    context: &Context,
    monitor: &Rc<Monitor>,
    job: &Arc<Job>,
) -> Result<Built> {
    let site = context.block_on(worker, Site::open(context, monitor, job))?;
    context.run(worker, |scope| {
        let order = order::rank_minimizers(&site, scope);
        let super_kmers = scatter::scatter(&site, order);
        let (fragments, whole) = compact::count_and_compact(&site, super_kmers);
        let glued = glue::glue(&site, fragments);
        site.output.collect(whole.concat(glued));
    })?;
    let unitigs = context.block_on(worker, site.output.clone().into_unitigs())?;
    Ok(Built { unitigs, tally: site.tally.take(), layout: site.layout, budget: site.budget })
}
