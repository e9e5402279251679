//! Assembly of reads into contigs: builds their graph, and then cleans that graph on the same worker threads.

use std::path::Path;

use dataflows::build::{self, Built, Cutoff};

use crate::build::Request;
use crate::clean::{Cleaned, Cleaning};
use crate::job::{Binds, Input};
use crate::report::Contribution;
use crate::{BuildOptions, CleanSummary, Error, Result, Thresholds, serial};

/// The number of unitigs in a small graph, such as a virus's. When a memory limit is refused before any work, the error
/// suggests a limit that can clean a graph of this size.
const SMALL_GRAPH: u64 = 8 << 10;

/// The options of [`assemble`], which turns reads into contigs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AssembleOptions {
    /// The options for building the graph and for writing the contigs. It is an error to ask for simplitigs, an index
    /// or colours, or to name existing graphs to extend.
    pub build: BuildOptions,
    /// Whether to take the abundance threshold from the valley of the k-mer count histogram, and ignore
    /// `build.count.min_count`. The default is true.
    pub choose_min_count: bool,
    /// The thresholds for removing tips, bubbles and the like. `bubble_ratio` defaults to 1 here, which pops a bubble
    /// even if its arms have equal coverage. So a base that differs between a repeat's copies does not split a contig.
    pub thresholds: Thresholds,
    /// Contigs with fewer bases than this are left out of the output. The default of 0 keeps all contigs.
    pub min_length: u64,
}

impl Default for AssembleOptions {
    fn default() -> Self {
        Self {
            build: BuildOptions::default(),
            choose_min_count: true,
            thresholds: Thresholds { bubble_ratio: 1.0, ..Thresholds::default() },
            min_length: 0,
        }
    }
}

/// The result of [`assemble`]: the abundance threshold that was used, and the size of the contigs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AssembleSummary {
    /// The abundance threshold: k-mers with a lower count were dropped. It was either given or chosen.
    pub min_count: u32,
    /// The number and sizes of the contigs, and the number of tips, bubbles and the like that cleaning removed.
    pub contigs: CleanSummary,
}

/// Builds the graph of reads, [cleans](crate::clean) it, and writes its unitigs as contigs.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (reads, contigs) = (folder.path().join("reads.fa"), folder.path().join("contigs.fa"));
/// std::fs::write(&reads, ">right\nAACCTGAGTCAT\n".repeat(9) + ">wrong\nAACCTGTGTCAT\n")?;
/// let mut options = unitide::AssembleOptions::default();
/// options.build.count.k = 7;
/// let summary = unitide::assemble(&[reads], contigs, &options)?;
/// assert_eq!((summary.min_count, summary.contigs.graph.unitigs, summary.contigs.n50), (2, 1, 12));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn assemble(
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &AssembleOptions,
) -> Result<AssembleSummary> {
    let (mut request, cleaning) = options.request(output.as_ref())?;
    if !options.build.count.pairs.is_empty() {
        return Err(Error::options("assemble makes no use of pairs: give their files as plain inputs"));
    }
    let input = request.files(inputs.iter().collect());
    let job = &request.job;
    let has_reads = input.has_reads();
    // The run's report describes the graph before cleaning, and the returned summary describes the contigs.
    let done = if request.serial {
        job.run_serial(input.paths(), |writers, report| {
            let (unitigs, _) = serial::build(&job.run, &input.inputs?, None, &request.settings, report)?;
            serial::phase(&job.run, report, "write", None);
            report.graph = serial::totals(&unitigs, report.k);
            cleaning.run_serial(&job.run, &unitigs, None, writers, report)
        })
    } else {
        job.run(input, move |executor, shared| {
            let Built { unitigs, tally, layout, .. } = build::unitigs(executor, &shared.input)?;
            let k = unitigs.k;
            let Cleaned { summary, before, .. } = cleaning.run(executor, shared, unitigs, None)?;
            Ok((summary, Contribution { k, totals: before, tally, layout, colors: None }))
        })
    };
    let Some((contigs, report)) = done? else { return Ok(AssembleSummary::default()) };
    request.warn(&report, has_reads);
    Ok(AssembleSummary { min_count: report.min_count, contigs })
}

impl AssembleOptions {
    /// Checks the options, and turns them into a build request and the settings for cleaning the built graph.
    fn request(&self, output: &Path) -> Result<(Request, Cleaning)> {
        let Self { ref build, choose_min_count, thresholds, min_length } = *self;
        if build.simplitigs {
            return Err(Error::options("simplitigs cannot be assembled: they run through branches"));
        }
        if build.index.is_some() {
            return Err(Error::options(
                "contigs cannot be indexed in the run that assembles them: index its output",
            ));
        }
        if build.has_samples() {
            return Err(Error::options(
                "contigs have no colours and start from no graph: build one, and clean it",
            ));
        }
        let mut build = build.clone();
        if choose_min_count {
            // The job will choose its own `min_count`, so the user's value must not fail the check against `max_count`.
            build.count.min_count = 1;
        }
        let mut request =
            build.request("assemble", output.into(), choose_min_count.then_some(Cutoff::Valley))?;
        let job = &mut request.job;
        thresholds.declare(&mut job.agreement)?;
        job.agreement.declare("--min-length", min_length, Binds::Peers);
        job.demands.least.push(|scale| dataflows::clean::needs(scale, 0));
        job.demands.small_graph = Some(|scale| dataflows::clean::needs(scale, SMALL_GRAPH));
        let products = request.products.clone();
        Ok((request, Cleaning { thresholds, min_length, encoding: products.encoding, links: products.links }))
    }
}
