//! Cleaning a graph.

mod options;

use std::path::Path;

use dataflows::clean::{Flaw, Outcome};

pub(crate) use self::options::terms;
pub use self::options::{CleanOptions, Thresholds};
use crate::graph_job::GraphJob;
use crate::{Result, Summary};

/// What cleaning removed, and what is left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CleanSummary {
    /// What was written.
    pub graph: Summary,
    /// The greatest length such that records at least so long hold half of the bases written.
    pub n50: u64,
    /// The longest record, in bases.
    pub longest: u64,
    /// Tips clipped.
    pub tips: u64,
    /// Bubbles popped.
    pub bubbles: u64,
    /// Connections dropped.
    pub connections: u64,
    /// Islands dropped.
    pub islands: u64,
    /// The rounds of removal that it took.
    pub rounds: u64,
}

/// Removes tips, bubbles, weak connections and islands from a graph, compacting it again after each
/// round until nothing changes.
///
/// The output has the bytes that [`build`](crate::build) writes for the k-mers that are left. The job
/// holds about a kilobyte for each unitig, and fails once it has counted them if they would not fit.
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
    let input = graph.as_ref();
    let output = output.as_ref();
    let settings = options.settings(output)?;
    let report = options.report.as_deref();
    let job = GraphJob { command: "clean", input, output, k: options.k, report, run: &options.run };
    let outcome = if options.serial {
        job.serial(|reader, observer, out| dataflows::serial::clean(reader, &settings, observer, out))
    } else {
        job.run(terms(&settings), move |worker, context, source, writer| {
            dataflows::clean::run(worker, context, source, &settings, writer)
        })
    };
    Ok(CleanSummary::of(&outcome?))
}

impl CleanSummary {
    pub(crate) fn of(outcome: &Outcome) -> Self {
        let totals = &outcome.totals;
        let removed = |flaw: Flaw| outcome.removed[flaw as usize];
        Self {
            graph: Summary::of(totals),
            n50: outcome.n50(),
            longest: totals.longest,
            tips: removed(Flaw::Tip) + removed(Flaw::WeakTip),
            bubbles: removed(Flaw::Bubble),
            connections: removed(Flaw::Connection),
            islands: removed(Flaw::Island),
            rounds: outcome.rounds,
        }
    }
}
