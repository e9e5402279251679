//! Checking, comparing and measuring graph files of any size.
//!
//! Each command reads its files once, as streams, and sorts what it needs in scratch files. The commands share no graph
//! logic with the build, so they are an independent check of it.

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

/// The least bytes of memory for the tables and the sorting that inspect a graph.
const LEAST_MEMORY: u64 = 4 << 20;
const AMPLE_MEMORY: u64 = 192 << 20;

/// How to read a graph for [`verify`], [`compare`] or [`stats`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InspectOptions {
    /// The k-mer length. A GFA file states its own. For FASTA, k defaults to 31 with links and must be set without.
    pub k: Option<usize>,
    /// The memory limit and the scratch folder, which defaults to the current folder. The work takes one thread.
    pub run: RunOptions,
    /// Where to find the colours file of each graph that has colours.
    pub colors: ColorInput,
}

/// Checks that each k-mer occurs once, that unitigs are maximal and do not branch, and that any links are exactly the
/// overlaps of k − 1 bases. Any colours must belong to the graph, and have no unused set. A graph that fails gives a
/// [`Verdict`] with a [`Fault`].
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

/// Opens the graphs at `paths`, sets up the memory budget and the scratch folder, and runs `work` on the readers.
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
        // Give the decompressors any spare memory: a later frame of a compressed file may need more than the first.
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
    // Report a signal first: it may also have killed the writer of a pipe, whose graph then only seems cut off.
    let result = attempt();
    run.halt.take().map_or(result, Err).map_err(Error::run)
}
