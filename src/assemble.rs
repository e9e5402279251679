//! From reads to contigs: a build, and the cleaning of its graph on the same workers.

use std::path::Path;

use dataflows::build::{self, Built, Cutoff};

use crate::build::Request;
use crate::clean::{Cleaned, Cleaning};
use crate::job::{Binds, Input};
use crate::report::Contribution;
use crate::{BuildOptions, CleanSummary, Error, Result, Thresholds, serial};

/// The unitigs of a small graph, such as that of a virus's reads. A ceiling that is refused before the
/// work names one that holds so many.
const SMALL_GRAPH: u64 = 8 << 10;

/// How to get from reads to contigs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AssembleOptions {
    /// The graph to build, and the form in which the contigs are written. It cannot ask for simplitigs,
    /// an index, colours or graphs to start from.
    pub build: BuildOptions,
    /// Take the least count of a k-mer from the valley of the count histogram, in place of the one
    /// in `build`. This is the default.
    pub choose_min_count: bool,
    /// What cleaning removes. A contig is a consensus, so by default `bubble_ratio` is 1 here: a repeat
    /// stays whole where its copies differ by a base.
    pub thresholds: Thresholds,
    /// Contigs with fewer bases are left out. The default keeps all.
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

/// What was assembled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AssembleSummary {
    /// The least count of a k-mer that was kept, as given or chosen.
    pub min_count: u32,
    /// The contigs, and what was removed on the way.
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
    let input = request.files(inputs.iter().collect());
    let job = &request.job;
    let has_reads = input.has_reads();
    // The report describes the graph as it was built, and the summary the contigs.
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
    /// Checks and declares the options.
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
            // The given least count is not used, so it must not be held against the greatest.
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
