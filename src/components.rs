//! The connected components of a graph.

use std::path::{Path, PathBuf};

use crate::graph_job::GraphJob;
use crate::{Result, RunOptions};

/// How to read a graph and find its components.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ComponentsOptions {
    /// The graph's k. A GFA carries its own, and a FASTA graph with links has 31 unless it is given.
    pub k: Option<usize>,
    /// Use a plain search on one thread: a reference that ignores the memory ceiling.
    pub serial: bool,
    /// Where to write an account of the run, as `.json` or `.html`.
    pub report: Option<PathBuf>,
    /// Threads, memory and scratch.
    pub run: RunOptions,
}

/// How a graph falls into components.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ComponentsSummary {
    /// The unitigs in the graph.
    pub unitigs: u64,
    /// Its components.
    pub components: u64,
    /// The unitigs in the largest.
    pub largest: u64,
    /// The rounds that the dataflow took, or 0 for the plain search.
    pub rounds: u64,
}

/// Writes a table of each unitig's name and its connected component, in the graph's order.
///
/// Components are numbered from 0 as they first appear. The job holds about a kilobyte for each
/// unitig, and fails once it has counted them if they would not fit.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (graph, table) = (folder.path().join("graph.fa"), folder.path().join("components.tsv"));
/// std::fs::write(&graph, ">a\nAACCTGA\n>b\nGGGGC\n>c\nCTGAGTC\n>d\nCTGATTG\n")?;
/// let mut options = unitide::ComponentsOptions::default();
/// options.k = Some(5);
/// assert_eq!(unitide::components(graph, &table, &options)?.components, 2);
/// assert_eq!(std::fs::read_to_string(table)?, "unitig\tcomponent\na\t0\nb\t1\nc\t0\nd\t0\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn components(
    graph: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &ComponentsOptions,
) -> Result<ComponentsSummary> {
    let input = graph.as_ref();
    let output = output.as_ref();
    let report = options.report.as_deref();
    let job = GraphJob { command: "components", input, output, k: options.k, report, run: &options.run };
    let dataflows::components::Outcome { unitigs, components, largest, rounds } = if options.serial {
        job.serial(|reader, _, out| dataflows::serial::components(reader, out))?
    } else {
        job.run(Vec::new(), dataflows::components::run)?
    };
    Ok(ComponentsSummary { unitigs, components, largest, rounds })
}
