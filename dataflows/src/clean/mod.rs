//! Cleaning: tips, bubbles, weak connections and islands go, and what is left is compacted again.
//!
//! 1. The ends of the unitigs meet, and get the numbers of their junctions.
//! 2. `prune` removes and joins chains in differential dataflow, until nothing changes.
//! 3. `splice` reads the unitigs that are left, and glues those that now join.
//! 4. The build's own operators number, link and write them.

mod prune;
mod splice;

use std::collections::BTreeMap;
use std::rc::Rc;

use cluster::{Context, Result};
use debruijn::format::{Format, Style};
use differential::End;
pub use differential::{Flaw, Thresholds};
use serde::{Deserialize, Serialize};
use timely::worker::Worker;

use crate::build::WorkerReport;
use crate::graph::{Footprint, Graph, Keep, Shape, Source};
use crate::monitor::Event;
use crate::output::{self, Totals, Writer};
use crate::unitigs::Collector;

/// Each chain under two junctions, with what is seen there and its verdict, before and after a round.
const FOOTPRINT: Footprint = Footprint { spread: 1800, skewed: 0 };

/// How to clean, and what to write. It is the same in every process.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The limits that were given.
    pub limits: Limits,
    /// The kind of file.
    pub format: Format,
    /// Whether to keep each k-mer's count, which the input must then have.
    pub kmer_counts: bool,
    /// Whether to find links.
    pub links: bool,
    /// Unitigs of the result with fewer bases are not written.
    pub min_length: u64,
}

/// [`Thresholds`] before k is known: a length that is not given follows from it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(missing_docs, reason = "the fields are those of `Thresholds`")]
pub struct Limits {
    pub tip_length: Option<u64>,
    pub bubble_length: Option<u64>,
    pub connection_length: Option<u64>,
    pub island_length: Option<u64>,
    pub bubble_ratio: f64,
    pub weak_ratio: f64,
    pub low_ratio: f64,
}

impl Limits {
    /// One wrong base makes up to k wrong k-mers, or 2k − 1 bases. The defaults allow for a few in a row.
    pub fn at(&self, k: usize) -> Thresholds {
        let k = k as u64;
        Thresholds {
            k,
            tip_length: self.tip_length.unwrap_or(3 * k),
            bubble_length: self.bubble_length.unwrap_or(5 * k),
            connection_length: self.connection_length.unwrap_or(5 * k),
            island_length: self.island_length.unwrap_or(5 * k),
            bubble_ratio: self.bubble_ratio,
            weak_ratio: self.weak_ratio,
            low_ratio: self.low_ratio,
        }
    }
}

/// What cleaning did.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// The k-mer length.
    pub k: usize,
    /// The unitigs of the input.
    pub unitigs_before: u64,
    /// The k-mers of the input.
    pub kmers_before: u64,
    /// How many chains went for each [`Flaw`].
    pub removed: [u64; Flaw::ALL.len()],
    /// The rounds that removed something.
    pub rounds: u64,
    /// What was written.
    pub totals: Totals,
    /// How many of its records have each length.
    pub lengths: BTreeMap<u64, u64>,
}

impl Outcome {
    pub(crate) fn before(shape: &Shape) -> Self {
        Self { k: shape.k, unitigs_before: shape.unitigs, kmers_before: shape.kmers, ..Self::default() }
    }

    /// The greatest length such that records at least so long hold half of the bases.
    pub fn n50(&self) -> u64 {
        let mut bases = 0;
        let half = self.lengths.iter().rev().find(|&(length, records)| {
            bases += length * records;
            2 * bases >= self.totals.bases
        });
        half.map_or(0, |(&length, _)| length)
    }

    fn merge(mut self, other: Self) -> Self {
        self.removed.iter_mut().zip(other.removed).for_each(|(ours, theirs)| *ours += theirs);
        self.totals.merge(&other.totals);
        other
            .lengths
            .into_iter()
            .for_each(|(length, records)| *self.lengths.entry(length).or_default() += records);
        self
    }
}

/// Runs one worker's part. Only worker 0 needs a `writer`, and only it returns the whole outcome.
pub fn run(
    worker: &mut Worker,
    context: &Context,
    source: &Source,
    settings: &Settings,
    writer: Option<Writer>,
) -> Result<(Outcome, WorkerReport)> {
    let keep = Keep { bases: true, kmer_counts: settings.kmer_counts, names: false };
    let graph = Graph::load(worker, context, source, keep, FOOTPRINT)?;
    let k = graph.shape.k;
    let monitor = &graph.monitor;
    uncounted_warning(&graph.shape).into_iter().for_each(|warning| monitor.announce(warning));
    let mut outcome = Outcome::before(&graph.shape);

    monitor.phase("junctions", None);
    let ends = graph.meet(worker, None, |end, junction, _| End::new(junction, end.side.0, end.base).0)?;
    monitor.phase("prune", None);
    let kept = prune::prune(worker, &graph, &ends, settings.limits.at(k), &mut outcome)?;

    monitor.phase("splice", None);
    let joins = graph.meet(worker, Some(&kept), splice::join)?;
    let style = Style { format: settings.format, k, kmer_counts: settings.kmer_counts };
    let collector = Collector::new(context, k, graph.budget);
    let splice = Rc::new(splice::Splice::new(&graph, &collector, settings));
    context.run(worker, |scope| collector.collect(splice.unitigs(scope, kept, ends, joins)))?;
    let unitigs = collector.into_unitigs();

    outcome.totals =
        output::write(worker, context, monitor, unitigs, style, settings.links, graph.budget, writer)?;
    outcome.lengths = splice.lengths.take();
    let parts = context.block_on(worker, context.collect("outcomes", &outcome))?;
    let report = WorkerReport::new(context, monitor, outcome.totals);
    Ok((parts.into_iter().reduce(Outcome::merge).unwrap_or_default(), report))
}

pub(crate) fn uncounted_warning(Shape { name, uncounted, unitigs, .. }: &Shape) -> Option<Event> {
    (*uncounted > 0).then(|| {
        Event::Warning(format!(
            "{name}: {uncounted} of {unitigs} unitigs have no KC tag; their k-mers count 1 each, \
             so coverage cannot tell errors from the rest"
        ))
    })
}
