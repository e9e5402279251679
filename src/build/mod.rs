//! Building graphs and counting k-mers.

mod assemble;
mod identity;
mod launch;
mod options;
mod serial;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use cluster::Scratch;
use dataflows::build::Settings;
use dataflows::output::{Totals, Writer};

pub use self::assemble::{AssembleOptions, AssembleSummary, assemble};
#[cfg(feature = "cli")]
pub(crate) use self::options::BcalmRules;
pub(crate) use self::options::check_k;
pub use self::options::{BuildOptions, CountOptions, Format, InputFormat, MinimizerOrder};
use crate::index::tap::{Order, Tap};
use crate::output::Output;
use crate::report::{Report, ReportFile};
use crate::{Error, Event, Result};

/// The size of what was built or counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The records written: unitigs, simplitigs, or the lines of a k-mer list.
    pub unitigs: u64,
    /// The distinct k-mers in them.
    pub kmers: u64,
    /// The bases in them.
    pub bases: u64,
    /// The links written, each counted once.
    pub links: u64,
}

impl Summary {
    pub(crate) fn of(totals: &Totals) -> Self {
        Self { unitigs: totals.unitigs, kmers: totals.kmers, bases: totals.bases, links: totals.links }
    }
}

/// Builds the compacted de Bruijn graph of reads, genomes or k-mer lists, and writes it to `output`.
///
/// The path `-` is standard input or standard output. An output that ends in `.gz` or `.zst` is
/// compressed. The file appears only when it is complete.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (genome, graph) = (folder.path().join("genome.fa"), folder.path().join("graph.gfa"));
/// std::fs::write(&genome, ">one\nAACCTGAGTC\n>two\nAACCTGATTG\n")?;
/// let mut options = unitide::BuildOptions::default();
/// options.count.k = 5;
/// options.count.min_count = 1;
/// let summary = unitide::build(&[genome], graph, &options)?;
/// assert_eq!((summary.unitigs, summary.kmers, summary.links), (3, 9, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn build(
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &BuildOptions,
) -> Result<Summary> {
    let settings = options.settings(output.as_ref())?;
    let index =
        options.index.as_deref().map(|path| Order::new(path, options, output.as_ref())).transpose()?;
    Request { index, ..Request::new(inputs, output.as_ref(), settings, &options.count)? }.run()
}

/// Counts k-mers, and writes a `KMER count` line for each canonical one that is kept.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (reads, list) = (folder.path().join("reads.fa"), folder.path().join("kmers.txt"));
/// std::fs::write(&reads, ">one\nAACCTG\n>two\nTCAGGT\n")?;
/// let mut options = unitide::CountOptions::default();
/// options.k = 5;
/// unitide::count(&[reads], &list, &options)?;
/// assert_eq!(std::fs::read_to_string(list)?, "ACCTG 2\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn count(
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &CountOptions,
) -> Result<Summary> {
    Request::new(inputs, output.as_ref(), options.settings()?, options)?.run()
}

/// A build or a count whose options have been checked.
pub(crate) struct Request {
    inputs: Vec<PathBuf>,
    output: PathBuf,
    settings: Settings,
    options: CountOptions,
    start: Instant,
    index: Option<Order>,
}

/// The files that process 0 writes, opened before the work so that it is not done in vain.
struct Outputs {
    main: Arc<Mutex<Output>>,
    /// Passes the graph on to `main` and keeps its sequences, if an index is wanted.
    tap: Option<Arc<Mutex<Tap>>>,
    histogram: Option<Output>,
    report: Option<ReportFile>,
}

impl Outputs {
    /// Where the graph's text goes.
    fn writer(&self) -> Writer {
        self.tap.clone().map_or(Arc::clone(&self.main) as Writer, |tap| tap as Writer)
    }
}

/// Records shorter than this on average are taken for reads, not genomes.
const GENOME_RECORD: u64 = 500;

impl Request {
    pub fn new(
        inputs: &[impl AsRef<Path>],
        output: &Path,
        settings: Settings,
        options: &CountOptions,
    ) -> Result<Self> {
        let options = CountOptions { run: options.run.for_job()?, ..options.clone() };
        options.report.as_deref().map(ReportFile::check).transpose()?;
        let inputs = inputs.iter().map(|path| path.as_ref().to_owned()).collect();
        Ok(Self { inputs, output: output.to_owned(), settings, options, start: Instant::now(), index: None })
    }

    /// Returns an empty summary in any process but the first.
    pub fn run(&self) -> Result<Summary> {
        if self.options.serial { serial::run(self) } else { launch::run(self) }
    }

    fn open_outputs(&self) -> Result<Outputs> {
        let create = |path: &Path| Output::create_apart_from(path, &self.inputs);
        Ok(Outputs {
            main: Arc::new(Mutex::new(create(&self.output)?)),
            tap: None,
            histogram: self.options.histogram.as_deref().map(create).transpose()?,
            report: self
                .options
                .report
                .as_deref()
                .map(|path| ReportFile::create(path, &self.inputs))
                .transpose()?,
        })
    }

    /// Opens the index's file and taps the graph's, if an index is wanted.
    fn start_index(&self, outputs: &mut Outputs, scratch: &Scratch) -> Result<()> {
        let tap = |order| Tap::new(outputs.writer(), self.settings.style, order, &self.inputs, scratch);
        outputs.tap = self.index.as_ref().map(tap).transpose()?;
        Ok(())
    }

    /// Completes the outputs, and warns of a result that is likely not the one wanted.
    fn conclude(&self, outputs: Outputs, report: &Report, has_reads: bool) -> Result<Summary> {
        let mut main = outputs.main.lock().unwrap_or_else(PoisonError::into_inner);
        // The checkpoints go next, so the result must be as safe as they were.
        if self.options.resume { main.commit_durably() } else { main.commit() }?;
        outputs.tap.as_deref().map(|tap| Tap::commit(tap, self.options.resume)).transpose()?;
        if let Some(mut output) = outputs.histogram {
            for (count, kmers) in &report.histogram {
                writeln!(output, "{count} {kmers}").map_err(Error::output)?;
            }
            output.commit()?;
        }
        outputs.report.map(|file| file.write(report)).transpose()?;
        if let Some(warning) = self.warning(report, has_reads) {
            self.options.run.tell(Event::Warning(warning));
        }
        Ok(Summary::of(&report.graph))
    }

    fn warning(&self, report: &Report, has_reads: bool) -> Option<String> {
        let graph = &report.graph;
        let k = report.k;
        let dropped = report.occurrences.saturating_sub(graph.occurrences);
        let only_rare = report.min_count > 1 && self.settings.max_count == u32::MAX;
        let genomes = !has_reads && report.occurrences >= report.records * GENOME_RECORD;
        let hint = if only_rare { ": use -a 1 to keep the k-mers that are seen once" } else { "" };
        if report.occurrences == 0 {
            Some(format!("the input has no k-mers of {k} bases, so the output is empty"))
        } else if graph.kmers == 0 {
            Some(format!("no k-mer's count is within the cut-offs, so the output is empty{hint}"))
        } else if only_rare && genomes && dropped > graph.kmers * u64::from(report.min_count - 1) {
            Some(format!("the input looks like genomes, and most of its k-mers were dropped{hint}"))
        } else {
            None
        }
    }
}
