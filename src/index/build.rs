//! Building an index from a graph's file.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use cluster::{Context, Identity, Scratch};
use dataflows::index::{self as dataflow, ScratchStore, Source, failure};
use dataflows::monitor::Monitor;
use dataflows::output::Writer;
use debruijn::graph::read::{self, READER_MEMORY, Reader};
use debruijn::index::build::{self, Cutter, Text, Totals};
use debruijn::index::{Block, Shape};
use debruijn::input::{self, Cause, is_pipe, shown_path};
use timely::worker::Worker;

use crate::build::check_k;
use crate::output::Output;
use crate::report::{Report, ReportFile};
use crate::run::Run;
use crate::{Error, Event, Result, RunOptions};

/// What an index holds, and how it trades size for speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// Give each k-mer an id. It adds 1.14 bits a base.
    pub ids: bool,
    /// Store where each k-mer is in the graph's file. It adds 2 to 3 bits a base.
    pub locate: bool,
    /// The bytes of a block of the BWT: 64, 128, 256 or 512. The default, 64, is the fastest, and
    /// larger blocks save up to a tenth of the size.
    pub block: usize,
}

impl Default for Layout {
    fn default() -> Self {
        Self { ids: false, locate: false, block: 64 }
    }
}

impl Layout {
    /// Checks the options for an index that is written to `output`.
    pub(crate) fn shape(self, k: usize, output: &Path) -> Result<Shape> {
        if Output::memory(output) > Output::memory(Path::new("-")) {
            let message =
                format!("{}: an index is mapped into memory, so it can't be compressed", shown_path(output));
            return Err(Error::options(message));
        }
        let block = Block::of_bytes(self.block as u64);
        let block = block.ok_or_else(|| Error::options("--block must be 64, 128, 256 or 512"))?;
        Ok(Shape { k, block, ids: self.ids, locate: self.locate })
    }

    /// What the processes of a run must agree on.
    pub(crate) fn terms(self) -> Identity {
        let terms = [
            ("--ids", self.ids.to_string()),
            ("--locate", self.locate.to_string()),
            ("--block", self.block.to_string()),
        ];
        terms.map(|(what, value)| (what.to_owned(), value)).into()
    }
}

/// How to build an index.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IndexOptions {
    /// The k-mer length. A GFA carries its own. FASTA has 31 by default, but needs it if it has no links.
    pub k: Option<usize>,
    /// What the index holds.
    pub layout: Layout,
    /// Where to write an account of the run, as `.json` or `.html`.
    pub report: Option<PathBuf>,
    /// Threads, memory and scratch.
    pub run: RunOptions,
}

/// The size of what was indexed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexSummary {
    /// The graph's records.
    pub unitigs: u64,
    /// Their k-mers.
    pub kmers: u64,
    /// Their bases.
    pub bases: u64,
    /// The bytes of the index.
    pub bytes: u64,
}

/// Builds the FM-index of a graph in FASTA or GFA, and writes it to `output`.
///
/// The graph may be any set of sequences that holds each k-mer once, such as unitigs or simplitigs.
/// The index's bytes depend only on those sequences, on k and on the [`Layout`].
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (graph, file) = (folder.path().join("graph.fa"), folder.path().join("graph.udx"));
/// std::fs::write(&graph, ">0\nAACCTGA\n>1\nCTGAGTC\n>2\nCTGATTG\n")?;
/// let mut options = unitide::IndexOptions::default();
/// options.k = Some(5);
/// assert_eq!(unitide::index(&graph, &file, &options)?.kmers, 9);
/// assert!(unitide::Index::open(&file)?.contains("TGATT")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn index(
    graph: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &IndexOptions,
) -> Result<IndexSummary> {
    let graph = graph.as_ref();
    let output = output.as_ref();
    let start = Instant::now();
    let options = IndexOptions { run: options.run.for_job()?, ..options.clone() };
    let k = options.k.unwrap_or(read::DEFAULT_K);
    check_k(k)?;
    let shape = options.layout.shape(k, output)?;
    options.report.as_deref().map(ReportFile::check).transpose()?;

    // Only process 0 reads the graph. Its failure is held back until the peers can be told of it.
    let open = || Reader::open(graph, options.k, u64::MAX).map_err(Error::input);
    let reader = options.run.is_first_process().then(open).transpose();
    let decoder = reader.iter().flatten().map(Reader::decoder_memory).sum::<u64>();
    let needs = dataflow::needs(READER_MEMORY + decoder + Output::memory(output));
    let mut terms = options.layout.terms();
    terms.push(("-k".into(), options.k.map_or("not given".into(), |k| k.to_string())));
    terms.push(("the graph".into(), if is_pipe(graph) { "a pipe".into() } else { shown_path(graph) }));
    let run = options.run.join(terms, |_| needs)?;
    let (first, scratch) = match reader.and_then(|reader| prepare(&run, reader, graph, output, &options)) {
        Ok(prepared) => prepared,
        Err(error) => return Err(run.fail(error)),
    };
    let (reader, files) = first.unzip();
    let shape = Shape { k: reader.as_ref().map_or(k, Reader::k), ..shape };
    let writer = files.as_ref().map(|files| Arc::clone(&files.index) as Writer);
    let observer = options.run.monitor_observer();
    let memory = run.index_memory();
    let threads = run.workers();
    let source = Mutex::new(reader.zip(writer));
    let path = graph.to_owned();

    let work = move |worker: &mut Worker, context: &Context| {
        let monitor = Monitor::new(context, &observer, start);
        monitor.phase("read", path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len()));
        let take = || source.lock().unwrap_or_else(PoisonError::into_inner).take();
        let read = |(reader, writer)| {
            let text = read_text(reader, context, &observer);
            text.map(|text| Source { text, shape, check_distinct: true, writer })
        };
        let source = (context.index() == 0).then(take).flatten().map(read).transpose()?;
        let totals = source.as_ref().map(|source| source.text.totals);
        let accounts = dataflow::run(worker, context, &monitor, memory, source);
        Ok(totals.zip(Some(accounts.map_err(|error| blame_graph(&path, error))?)))
    };
    run.execute_then(&scratch, work, |results| {
        let Some((files, (totals, accounts))) = files.zip(results.into_iter().flatten().next()) else {
            return Ok(IndexSummary::default());
        };
        files.index.lock().unwrap_or_else(PoisonError::into_inner).commit()?;
        let summary = summarize(shape, &totals);
        if let Some(file) = files.report {
            let mut report = Report::new(start, &[graph.to_owned()], shape.k, options.run.memory)
                .of_workers(&accounts, threads);
            report.graph.unitigs = summary.unitigs;
            report.graph.kmers = summary.kmers;
            report.graph.bases = summary.bases;
            report.graph.longest = totals.longest;
            file.write(&report)?;
        }
        if summary.kmers == 0 {
            options.run.tell(Event::Warning("the graph has no k-mers, so the index is empty".into()));
        }
        Ok(summary)
    })
}

/// What process 0 writes.
struct Files {
    index: Arc<Mutex<Output>>,
    report: Option<ReportFile>,
}

fn prepare(
    run: &Run,
    reader: Option<Reader>,
    graph: &Path,
    output: &Path,
    options: &IndexOptions,
) -> Result<(Option<(Reader, Files)>, Scratch)> {
    let budget = run.budget()?;
    let first = reader.map(|mut reader| {
        // While the graph is read, its decompressor may have what sorting takes later.
        reader.set_decoder_memory(reader.decoder_memory() + budget.percent(60) as u64);
        let inputs = [graph.to_owned()];
        let index = Arc::new(Mutex::new(Output::create_apart_from(output, &inputs)?));
        let report = options.report.as_deref().map(|path| ReportFile::create(path, &inputs)).transpose()?;
        Ok((reader, Files { index, report }))
    });
    Ok((first.transpose()?, options.run.scratch(output)?))
}

fn read_text(
    mut reader: Reader,
    context: &Context,
    observer: &dataflows::monitor::Observer,
) -> cluster::Result<Text<ScratchStore>> {
    let mut cutter = Cutter::new(reader.k(), ScratchStore::new(context.scratch()));
    let mut told = 0;
    while let Some(event) = reader.next().map_err(cluster::Error::job)? {
        match event {
            read::Event::Bases(bases) => cutter.extend(bases.padded(), 0..bases.len()).map_err(failure)?,
            read::Event::End(_) => cutter.end_sequence().map_err(failure)?,
            _ => {}
        }
        if reader.bytes_read() > told {
            observer(dataflows::monitor::Event::Progress(reader.bytes_read() - told));
            told = reader.bytes_read();
        }
    }
    cutter.finish().map_err(failure)
}

/// Names the graph in a failure that its sequences caused.
fn blame_graph(graph: &Path, error: cluster::Error) -> cluster::Error {
    match &error {
        cluster::Error::Job(cause) if cause.is::<build::Error>() => {
            cluster::Error::job(input::Error::new(graph, Cause::Graph(cause.to_string())))
        }
        _ => error,
    }
}

fn summarize(shape: Shape, totals: &Totals) -> IndexSummary {
    let unitigs = totals.sequences;
    let kmers = totals.kmers(shape.k);
    IndexSummary {
        unitigs,
        kmers,
        bases: kmers + unitigs * (shape.k as u64 - 1),
        bytes: totals.file_bytes(shape),
    }
}
