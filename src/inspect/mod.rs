//! Checking, comparing and measuring graph files of any size.
//!
//! Each reads its files once, as streams, and sorts what it needs of them in scratch files. They share
//! no graph logic with the build, so that their verdict on a build means something.

mod colors;
mod compare;
mod ends;
mod facts;
mod fault;
mod interiors;
mod label;
mod links;
mod normal;
mod open;
mod repeats;
mod rolling;
mod stats;
mod table;
mod verify;
mod workspace;

use std::path::Path;

use cluster::{Needs, heap};
use formats::Cause;
use formats::graph::read::{READER_MEMORY, Reader};
use formats::input::is_pipe;

pub use self::compare::{Comparison, Difference, DifferenceKind};
pub use self::fault::{Fault, FaultKind};
pub use self::stats::GraphStats;
pub use self::verify::Verdict;
use self::workspace::Workspace;
use crate::colors::ColorInput;
use crate::output::scratch_warnings;
use crate::{Error, Event, Result, RunOptions};

/// The least memory for tables and sorting, and the most that still saves time.
const LEAST_MEMORY: u64 = 4 << 20;
const AMPLE_MEMORY: u64 = 192 << 20;

/// How to read a graph for [`verify`], [`compare`] or [`stats`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InspectOptions {
    /// The k-mer length. A GFA carries its own. FASTA has 31 by default, but needs it if it has no links.
    pub k: Option<usize>,
    /// Memory and scratch. The work takes one thread, and scratch goes in the current folder by default.
    pub run: RunOptions,
    /// Where the colours are, for each graph that has any.
    pub colors: ColorInput,
}

/// Checks that each k-mer occurs once, that unitigs are maximal and do not branch, and that the links,
/// if there are any, are just the overlaps. Any colours must be the graph's own, with no set to spare.
/// A graph that fails gives a [`Verdict`] with a [`Fault`].
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let graph = folder.path().join("graph.fa");
/// std::fs::write(&graph, ">0\nAACCTG\n>1\nCCTGAG\n")?;
/// let mut options = unitide::InspectOptions::default();
/// options.k = Some(5);
/// let fault = unitide::verify(&graph, &options)?.fault.expect("the two should be one");
/// assert_eq!(fault.kind(), unitide::FaultKind::NotMaximal);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn verify(graph: impl AsRef<Path>, options: &InspectOptions) -> Result<Verdict> {
    inspect([graph.as_ref()], options, |[reader], workspace| verify::run(reader, workspace))
}

/// Tells whether two files hold the same graph, in any format, record order, strand or rotation.
///
/// Counts are compared if both files have them, and a mean count as far as its digits go.
/// Links are computed for a file that lists none. Samples are matched by their names.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (fasta, gfa) = (folder.path().join("graph.fa"), folder.path().join("graph.gfa"));
/// std::fs::write(&fasta, ">0\nAACCTG\n")?;
/// std::fs::write(&gfa, "H\tks:i:5\nS\tx\tCAGGTT\n")?;
/// let comparison = unitide::compare(&fasta, &gfa, &unitide::InspectOptions::default())?;
/// assert!(comparison.difference.is_none());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn compare(
    first: impl AsRef<Path>,
    second: impl AsRef<Path>,
    options: &InspectOptions,
) -> Result<Comparison> {
    let paths = [first.as_ref(), second.as_ref()];
    if paths[0] == paths[1] && is_pipe(paths[0]) {
        return Err(Error::input(formats::Error::new(paths[0], Cause::PipeTwice)));
    }
    inspect(paths, options, compare::run)
}

/// Measures a graph.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let graph = folder.path().join("graph.gfa");
/// std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTG\n")?;
/// let stats = unitide::stats(&graph, &unitide::InspectOptions::default())?;
/// assert_eq!((stats.unitigs, stats.kmers, stats.dead_ends), (1, 2, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn stats(graph: impl AsRef<Path>, options: &InspectOptions) -> Result<GraphStats> {
    inspect([graph.as_ref()], options, |[reader], workspace| stats::run(reader, workspace))
}

/// Opens the graphs, divides the memory, and runs `work`.
fn inspect<const N: usize, T>(
    paths: [&Path; N],
    options: &InspectOptions,
    work: impl FnOnce([Reader; N], &Workspace) -> cluster::Result<T>,
) -> Result<T> {
    let run = options.run.for_job()?;
    let sources = options.colors.find(&paths, options.k)?;
    let attempt = || {
        let open = |source| open::open(source, &run.halt).map_err(dataflows::input_error);
        let mut readers = sources.iter().map(open).collect::<cluster::Result<Vec<_>>>()?;
        let of_reader = |reader: &Reader| READER_MEMORY + reader.decoder_memory() + colors::memory(reader);
        let process = readers.iter().map(of_reader).sum();
        let needs = Needs { process, least: LEAST_MEMORY, ample: AMPLE_MEMORY };
        let ceiling = run.ceiling();
        let budget = needs.divide(ceiling, 1)?;
        // A later member of a compressed file may need more than the first did.
        let spare = ceiling.saturating_sub(Needs { least: AMPLE_MEMORY, ..needs }.ceiling(1)) / N as u64;
        readers.iter_mut().for_each(|reader| reader.set_decoder_memory(reader.decoder_memory() + spare));
        readers.iter_mut().for_each(|reader| reader.set_notices(run.notices()));
        if run.memory.is_some() {
            heap::limit_slack(budget);
        }
        let parent = run.scratch_parent(Path::new("-"));
        let scratch = run.scratch(Path::new("-")).map_err(Error::into_run)?;
        scratch_warnings(&parent, 0).into_iter().for_each(|warning| run.tell(Event::Warning(warning)));
        let Ok(readers) = readers.try_into() else { unreachable!("each path has a reader") };
        work(readers, &Workspace { scratch, budget })
    };
    // A signal may also have ended the writer of a pipe, whose graph then seems short or cut off.
    let result = attempt();
    run.halt.take().map_or(result, Err).map_err(Error::run)
}
