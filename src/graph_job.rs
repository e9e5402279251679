//! What `clean` and `components` share: one graph file in, one file out, and the workers between.

use std::io::Write;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use cluster::{Context, Identity, Needs, Resources, network_memory};
use dataflows::build::WorkerReport;
use dataflows::graph::{self, Source};
use dataflows::monitor::Observer;
use dataflows::output::Writer;
use debruijn::graph::read::Reader;
use debruijn::input::shown_path;
use timely::worker::Worker;

use crate::build::check_k;
use crate::output::Output;
use crate::report::{Report, ReportFile};
use crate::run::Run;
use crate::{Error, Result, RunOptions};

/// With no `-w`, the workers' own buffers get at most one part in so many of the memory. How much the
/// graph will take is not known when they are chosen.
const WORKERS_PART: u64 = 4;

pub(crate) struct GraphJob<'a> {
    pub command: &'static str,
    pub input: &'a Path,
    pub output: &'a Path,
    pub k: Option<usize>,
    pub report: Option<&'a Path>,
    pub run: &'a RunOptions,
}

/// The files of process 0.
struct Files {
    output: Arc<Mutex<Output>>,
    report: Option<ReportFile>,
    k: usize,
}

impl GraphJob<'_> {
    /// Runs `work` on every worker. Returns worker 0's outcome, and in other processes a part of it.
    pub fn run<T: Default + Send + 'static>(
        &self,
        mut terms: Identity,
        work: impl Fn(&mut Worker, &Context, &Source, Option<Writer>) -> cluster::Result<(T, WorkerReport)>
        + Send
        + Sync
        + 'static,
    ) -> Result<T> {
        let options = self.check()?;
        let start = Instant::now();
        let k = self.k.map_or("from the graph".into(), |k| k.to_string());
        let own = [("the command", self.command.into()), ("the graph", shown_path(self.input)), ("-k", k)];
        terms.splice(..0, own.map(|(what, value)| (what.to_owned(), value)));
        let run = options.join(terms, |workers| {
            let needs = graph::needs(workers * options.membership.processes());
            Needs { least: needs.least * WORKERS_PART, ..needs }
        })?;

        let source = source(&options, &run, Output::memory(self.output), start);
        let open = || {
            let files = options.is_first_process().then(|| self.open(source.decoder_memory(run.workers())));
            Ok((files.transpose()?.unzip(), options.scratch(self.output)?))
        };
        let ((reader, files), scratch) = match open() {
            Ok(opened) => opened,
            Err(error) => return Err(run.fail(error)),
        };
        let source = Source { reader: Mutex::new(reader), ..source };
        let writer = files.as_ref().map(|files| Arc::clone(&files.output) as Writer);
        let threads = run.workers();
        let work = move |worker: &mut Worker, context: &Context| {
            let (outcome, report) = work(worker, context, &source, writer.clone())?;
            Ok((outcome, context.block_on(worker, context.collect("reports", &report))?))
        };
        run.execute_then(&scratch, work, |results| {
            let (outcome, reports) = results.into_iter().next().unwrap_or_default();
            let commit = |files| self.commit(files, start, |report| report.of_workers(&reports, threads));
            files.map(commit).transpose().map(|_| outcome)
        })
    }

    /// Runs the plain version.
    pub fn serial<T>(
        &self,
        work: impl FnOnce(Reader, &Observer, &mut dyn Write) -> cluster::Result<T>,
    ) -> Result<T> {
        let options = self.check()?;
        let start = Instant::now();
        if options.membership.processes() > 1 {
            return Err(Error::options("--serial runs in one process"));
        }
        let (reader, files) = self.open(u64::MAX)?;
        let mut output = files.output.lock().unwrap_or_else(PoisonError::into_inner);
        let outcome = work(reader, &options.monitor_observer(), &mut *output).map_err(Error::run)?;
        drop(output);
        options.check_halt()?;
        self.commit(files, start, |report| report.with_phases(&[(self.command.to_owned(), 0.0)]))?;
        Ok(outcome)
    }

    fn check(&self) -> Result<RunOptions> {
        self.k.map(check_k).transpose()?;
        self.report.map(ReportFile::check).transpose()?;
        self.run.for_job()
    }

    fn open(&self, decoder_memory: u64) -> Result<(Reader, Files)> {
        let inputs = [self.input.to_owned()];
        let output = Arc::new(Mutex::new(Output::create_apart_from(self.output, &inputs)?));
        let report = self.report.map(|path| ReportFile::create(path, &inputs)).transpose()?;
        let reader = Reader::open(self.input, self.k, decoder_memory).map_err(Error::input)?;
        let k = reader.k();
        Ok((reader, Files { output, report, k }))
    }

    fn commit(&self, files: Files, start: Instant, fill: impl FnOnce(Report) -> Report) -> Result<()> {
        files.output.lock().unwrap_or_else(PoisonError::into_inner).commit()?;
        let report = Report::new(start, &[self.input.to_owned()], files.k, self.run.memory);
        files.report.map_or(Ok(()), |file| file.write(&fill(report)))
    }
}

/// This process's side of a job on a graph, with no file yet. It holds `held` bytes for other ends.
pub(crate) fn source(options: &RunOptions, run: &Run, held: u64, start: Instant) -> Source {
    let processes = options.membership.processes();
    let cost =
        |workers| graph::needs(workers * processes).ceiling(workers) + network_memory(processes, workers);
    let most_workers =
        options.workers.unwrap_or_else(|| Resources::detect().shared(&options.membership).cores);
    Source {
        reader: Mutex::new(None),
        ceiling: options.ceiling(),
        reserved: held + network_memory(processes, run.workers()),
        more_workers: cost(most_workers).saturating_sub(cost(run.workers())),
        tunes_allocator: run.tunes_allocator,
        observer: options.monitor_observer(),
        start,
    }
}
