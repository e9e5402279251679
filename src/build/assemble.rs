//! From reads to contigs: a build whose graph goes to scratch, and its cleaning on the same workers.

use std::io::{self, Cursor, Read, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use cluster::{Context, ScratchFile};
use dataflows::build::{self, Cutoff, Settings};
use dataflows::clean;
use dataflows::output::Writer;
use debruijn::format::{Format, Style};
use debruijn::graph::read::Reader;
use debruijn::minimizer::Order;
use timely::worker::Worker;

use super::{BuildOptions, Request, launch, serial};
use crate::output::Output;
use crate::report::Report;
use crate::{CleanSummary, Error, Result, Thresholds, graph_job};

/// How to get from reads to contigs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AssembleOptions {
    /// The graph to build, and the form in which the contigs are written. It cannot ask for simplitigs
    /// or an index.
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
    if options.build.simplitigs {
        return Err(Error::options("simplitigs cannot be assembled: they run through branches"));
    }
    if options.build.index.is_some() {
        return Err(Error::options(
            "contigs cannot be indexed in the run that assembles them: index its output",
        ));
    }
    let mut build = options.build.clone();
    if options.choose_min_count {
        build.count.min_count = 1;
    }
    let settings = build.settings(output.as_ref())?;
    let cleaning = options.thresholds.settings(&settings, options.min_length)?;
    let cutoff = if options.choose_min_count { Cutoff::Valley } else { settings.cutoff };
    let draft = Settings {
        style: Style { format: Format::Fasta, ..settings.style },
        cutoff,
        links: false,
        ..settings
    };
    let request = Request::new(inputs, output.as_ref(), draft, &build.count)?;
    if build.count.serial { run_serial(&request, &cleaning) } else { run(&request, cleaning) }
}

fn run(request: &Request, cleaning: clean::Settings) -> Result<AssembleSummary> {
    let (run, mut job, outputs, scratch) = launch::start(request, crate::clean::terms(&cleaning))?;
    let draft = Arc::new(Mutex::new(Draft { file: scratch.file(), read: 0 }));
    let writer = job.writer.replace(Arc::clone(&draft) as Writer);
    let held = Output::memory(&request.output) + Order::MEMORY;
    let source = graph_job::source(&request.options.run, &run, held, request.start);
    let job = Arc::new(job);
    let threads = run.workers();
    let theirs = Arc::clone(&job);
    let work = move |worker: &mut Worker, context: &Context| {
        let mut reports = build::run(worker, context, &theirs)?;
        if context.index() == 0 {
            let file = context.scratch().file();
            let draft = std::mem::replace(&mut *lock(&draft), Draft { file, read: 0 });
            *lock(&source.reader) =
                Some(reader(draft, theirs.settings.style.k).map_err(cluster::Error::job)?);
        }
        let (outcome, later) = clean::run(worker, context, &source, &cleaning, writer.clone())?;
        let later = context.block_on(worker, context.collect("later reports", &later))?;
        reports.iter_mut().zip(later).for_each(|(report, later)| report.append(later));
        Ok((outcome, reports))
    };
    let summary = run.execute_then(&scratch, work, |results| {
        let (outcome, reports) = results.into_iter().next().unwrap_or_default();
        let k = request.settings.style.k;
        let memory = request.options.run.memory;
        let report = Report::new(request.start, &request.inputs, k, memory).of_workers(&reports, threads);
        outputs.map(|outputs| request.conclude(outputs, &report, job.inputs.has_reads())).transpose()?;
        Ok(AssembleSummary { min_count: report.min_count, contigs: CleanSummary::of(&outcome) })
    })?;
    scratch.keep(false);
    Ok(summary)
}

fn run_serial(request: &Request, cleaning: &clean::Settings) -> Result<AssembleSummary> {
    let outputs = request.open_outputs()?;
    let mut draft = Vec::new();
    let (report, has_reads) = serial::write(request, &mut draft)?;
    let graph = reader(Cursor::new(draft), report.k)?;
    let observer = request.options.run.monitor_observer();
    let outcome = dataflows::serial::clean(graph, cleaning, &observer, &mut *lock(&outputs.main));
    let contigs = CleanSummary::of(&outcome.map_err(Error::run)?);
    request.conclude(outputs, &report, has_reads)?;
    Ok(AssembleSummary { min_count: report.min_count, contigs })
}

fn reader(draft: impl Read + Send + 'static, k: usize) -> Result<Reader> {
    Reader::from_source(Path::new("the graph"), Box::new(draft), Some(k), u64::MAX).map_err(Error::input)
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The graph before cleaning: written once, and then read once.
struct Draft {
    file: ScratchFile,
    read: u64,
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.append(bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Draft {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.file.len() - self.read).min(buffer.len() as u64);
        self.file.read(self.read, &mut buffer[..len as usize]).map_err(io::Error::other)?;
        self.read += len;
        Ok(len as usize)
    }
}
