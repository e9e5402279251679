//! The connected components of a graph.

use std::path::{Path, PathBuf};

use dataflows::components::{self as dataflow, Outcome};
use dataflows::read::{Counts, Extras, Names};
use dataflows::write::Totals;

use crate::colors::ColorInput;
use crate::job::{GraphInput, Input, Job, OutputPaths, leave_room_for_graph};
use crate::report::Contribution;
use crate::{Result, RunOptions, serial};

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
    /// Where the colours are, if the graph has any. Only their k is used, and they may be missing.
    pub colors: ColorInput,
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
    /// The number of passes over the graph: 1, or 0 for the serial reference.
    pub rounds: u64,
}

/// Writes a table of each unitig's name and its connected component, in the graph's order.
///
/// Components are numbered from 0 as they first appear. The job holds 40 bytes for each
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
    let ComponentsOptions { k, serial, ref report, ref run, ref colors } = *options;
    let input = GraphInput::new(graph.as_ref(), k, colors, run)?.without_colors().counted_before_refusing();
    let mut job = Job::new("components", run, OutputPaths::new(output.as_ref(), report.as_deref()))?;
    job.demands.small_graph = Some(|scale| leave_room_for_graph(dataflow::needs(scale, 0)));

    let done = if serial {
        job.run_serial(input.paths(), |writers, report| {
            report.begin_phase("components");
            let graph = serial::read(&job.run, input.open(&job.run)?, false)?;
            report.k = graph.file.k;
            let (table, outcome) = serial::components(&graph);
            serial::put(writers, &table).map(|()| outcome)
        })
    } else {
        job.run(input, |executor, shared| {
            let mut extras = Extras { names: Some(Names::new(&executor.context)), links: None };
            let unitigs = shared.input.read(executor, "load", Counts::Sums, &mut extras)?;
            let budget = shared.memory.fit(|scale| dataflow::needs(scale, unitigs.total()))?;
            let budget = executor.least_budget(budget)?;
            let outcome =
                dataflow::components(executor, &unitigs, extras.names, budget, shared.writers.main.clone())?;
            let totals = Totals { unitigs: outcome.unitigs, ..Totals::default() };
            Ok((outcome, Contribution { k: unitigs.k, totals, ..Contribution::default() }))
        })
    };
    let Outcome { unitigs, components, largest, rounds } =
        done?.map(|(outcome, _)| outcome).unwrap_or_default();
    Ok(ComponentsSummary { unitigs, components, largest, rounds })
}
