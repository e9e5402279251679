//! Cleaning a graph.

mod options;

use std::path::Path;

use dataflows::clean::{Flaw, Outcome, n50};
use dataflows::colors::Sets;
use dataflows::read::{Counts, Extras};
use dataflows::unitigs::{Pass, Unitigs};
use dataflows::write::{self, Encoding, Totals};
use dataflows::{Executor, links};
use debruijn::color::{Colors, Names};

pub use self::options::{CleanOptions, Thresholds};
use crate::colors::{ColorTotals, colors_path, number_and_write};
use crate::file_format::GraphFormat;
use crate::job::{GraphInput, Input, Job, OutputPaths, Shared, Step, Writers, leave_room_for_graph};
use crate::report::{Contribution, Report};
use crate::serial::{self, Walk};
use crate::{Event, Format, Result, RunOptions, Summary};

/// What cleaning removed, and what is left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CleanSummary {
    /// The size of the cleaned graph that was written.
    pub graph: Summary,
    /// The N50: the greatest length such that unitigs of at least that length hold half of the bases written.
    pub n50: u64,
    /// The length of the longest unitig written, in bases.
    pub longest: u64,
    /// The number of tips (short dead ends) that were clipped.
    pub tips: u64,
    /// The number of bubble arms that were removed.
    pub bubbles: u64,
    /// The number of low-coverage unitigs that were removed because a much stronger branch competed at both ends.
    pub connections: u64,
    /// The number of islands (short unitigs of low coverage with no link) that were removed.
    pub islands: u64,
    /// The number of rounds of removal that cleaning took.
    pub rounds: u64,
}

/// Removes tips, bubbles, weak connections and islands from a graph, compacting it again after each
/// round until nothing changes.
///
/// The output is identical to what [`build`](crate::build) writes for the remaining k-mers. Cleaning takes at most 240
/// bytes of memory per unitig. It counts the unitigs first, and fails if the memory limit is too low for them.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [reads, graph, cleaned] = ["reads.fa", "graph.gfa", "clean.gfa"].map(|name| folder.path().join(name));
/// // The last read ends in a wrong base.
/// std::fs::write(&reads, ">a\nAACCTGAGTCAT\n>b\nAACCTGAGTCAT\n>c\nAACCTGAGTG\n")?;
/// let mut options = unitide::BuildOptions::default();
/// (options.count.k, options.count.min_count) = (7, 1);
/// assert_eq!(unitide::build(&[reads], &graph, &options)?.unitigs, 3);
///
/// let summary = unitide::clean(graph, cleaned, &unitide::CleanOptions::default())?;
/// assert_eq!((summary.tips, summary.graph.unitigs, summary.n50), (1, 1, 12));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn clean(
    graph: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &CleanOptions,
) -> Result<CleanSummary> {
    let CleanOptions {
        k,
        thresholds,
        format,
        links,
        kmer_counts,
        serial,
        ref report,
        ref run,
        ref colors,
        ref colors_output,
    } = *options;
    let output = output.as_ref();
    let input = GraphInput::new(graph.as_ref(), k, colors, run)?.counted_before_refusing();
    let mut job = Job::new("clean", run, OutputPaths::new(output, report.as_deref()))?;
    let format = Format::resolve(format, output);
    if let Some(is_colored) = input.is_colored(run) {
        job.outputs.colors = colors_path(is_colored, (output, format), colors_output.as_deref())?;
    }
    let format = GraphFormat::new(format, kmer_counts, links, &mut job.agreement)?;
    thresholds.declare(&mut job.agreement)?;
    job.demands.steps.push(Step::Clean);
    job.demands.small_graph = Some(|scale| leave_room_for_graph(dataflows::clean::needs(scale, 0)));
    let cleaning = move |k| Cleaning {
        thresholds,
        min_length: 0,
        encoding: Encoding::Text(format.style(k)),
        links: format.links,
    };

    let done = if serial {
        job.run_serial(input.paths(), |writers, report| {
            report.begin_phase("clean");
            let graph = serial::read(&job.run, input.open(&job.run)?, kmer_counts)?;
            graph.file.cleaning_warnings().for_each(|warning| job.run.tell(Event::Warning(warning)));
            report.k = graph.file.k;
            cleaning(report.k).run_serial(&job.run, &graph.unitigs, graph.colors.as_deref(), writers, report)
        })
    } else {
        job.run(input, move |executor, shared| {
            let counts = if kmer_counts { Counts::PerKmer } else { Counts::Sums };
            let unitigs = shared.input.read(executor, "load", counts, &mut Extras::default())?;
            let k = unitigs.k;
            let Cleaned { summary, after, colors, .. } =
                cleaning(k).run(executor, shared, unitigs, shared.input.colors.as_deref())?;
            Ok((summary, Contribution { k, totals: after, colors, ..Contribution::default() }))
        })
    };
    Ok(done?.map(|(summary, _)| summary).unwrap_or_default())
}

/// The settings for removing sequencing errors from a graph, and for writing the cleaned graph.
#[derive(Clone, Copy)]
pub(crate) struct Cleaning {
    pub thresholds: Thresholds,
    /// Unitigs with fewer bases than this are left out of the cleaned graph.
    pub min_length: u64,
    pub encoding: Encoding,
    pub links: bool,
}

pub(crate) struct Cleaned {
    /// The summary of cleaning the whole graph. It is valid only on worker 0.
    pub summary: CleanSummary,
    pub colors: Option<ColorTotals>,
    /// The size of this worker's part of the graph before cleaning.
    pub before: Totals,
    pub after: Totals,
}

impl Cleaning {
    /// Runs one worker's part of cleaning and writing `unitigs`, if they fit in memory. Only worker 0 needs `colors`.
    pub fn run<R>(
        &self,
        executor: &mut Executor<'_>,
        shared: &Shared<R>,
        unitigs: Unitigs,
        colors: Option<&Colors>,
    ) -> cluster::Result<Cleaned> {
        let budget = shared
            .memory
            .fit_everywhere(executor, |scale| dataflows::clean::needs(scale, unitigs.total()))?;
        let thresholds = self.thresholds.at(unitigs.k);
        let is_colored = unitigs.file.as_ref().is_some_and(|file| file.is_colored);
        let (unitigs, outcome) =
            dataflows::clean::clean(executor, unitigs, thresholds, self.min_length, budget)?;
        let no_names = Names::default();
        let names = colors.map_or(&no_names, |colors| &colors.names);
        let (unitigs, table) = if is_colored {
            let mut sets = Sets::new(executor.context.scratch());
            colors.filter(|_| executor.context.index() == 0).map_or(Ok(()), |colors| sets.add_all(colors))?;
            number_and_write(executor, (unitigs, sets), (names, false), &[], &shared.writers.colors, budget)?
        } else {
            (unitigs, None)
        };
        let colors = table.map(|table| ColorTotals::new(&table.totals, table.runs, names));
        let links = self.links.then(|| links::find(executor, &unitigs, budget)).transpose()?;
        let target = shared.writers.target(self.encoding);
        let after = write::write(executor, &unitigs, links, target, budget, Pass::Last)?;

        let before = outcome.before.clone();
        let parts = executor.collect("cleaning", (outcome, after.clone()))?;
        let mut written = Totals::default();
        parts.iter().for_each(|(_, part)| written.merge(part));
        let outcome = parts.into_iter().map(|(part, _)| part).reduce(Outcome::merge).unwrap_or_default();
        Ok(Cleaned { summary: CleanSummary::of(&outcome, &written, colors.as_ref()), colors, before, after })
    }

    /// Cleans and writes `graph` with the single-threaded reference implementation.
    pub fn run_serial(
        &self,
        run: &RunOptions,
        graph: &[Walk],
        colors: Option<&Colors>,
        writers: &Writers,
        report: &mut Report,
    ) -> Result<CleanSummary> {
        let k = report.k;
        let (mut unitigs, outcome) = serial::clean(run, graph, &self.thresholds.at(k), self.min_length)?;
        if let Some(colors) = colors {
            let (file, figures) =
                serial::number_sets(&mut unitigs, &serial::sets_of(colors), &colors.names, k)?;
            serial::put_colors(writers, &file)?;
            report.colors = Some(figures);
        }
        let written = serial::write(run, &unitigs, k, self.encoding, self.links, writers)?;
        Ok(CleanSummary::of(&outcome, &written, report.colors.as_ref()))
    }
}

impl CleanSummary {
    fn of(outcome: &Outcome, totals: &Totals, colors: Option<&ColorTotals>) -> Self {
        let removed = |flaw: Flaw| outcome.removed[flaw as usize];
        Self {
            graph: Summary::of(totals, colors),
            n50: n50(&outcome.lengths),
            longest: totals.longest,
            tips: removed(Flaw::Tip) + removed(Flaw::WeakTip),
            bubbles: removed(Flaw::Bubble),
            connections: removed(Flaw::Connection),
            islands: removed(Flaw::Island),
            rounds: outcome.rounds,
        }
    }
}
