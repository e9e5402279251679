//! `build --index`: taking the sequences out of a graph's text while it is written.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use cluster::{Context, Scratch};
use dataflows::build::WorkerReport;
use dataflows::index::{self as dataflow, Memory, ScratchStore, Source, failure};
use dataflows::monitor::{Monitor, Observer};
use dataflows::output::Writer;
use debruijn::format::{Format, Style};
use debruijn::index::Shape;
use debruijn::index::build::{self, Cutter};
use debruijn::input::pack;
use debruijn::packed::Packed;
use timely::worker::Worker;

use super::Layout;
use crate::output::{Output, folder_of};
use crate::run::Run;
use crate::{BuildOptions, Error, Result, RunOptions};

/// The memory of a tap and of the index's file.
pub const MEMORY: u64 = 512 << 10;

/// The index that a build is asked for.
pub struct Order {
    path: PathBuf,
    pub layout: Layout,
    shape: Shape,
}

impl Order {
    /// Checks the options for an index at `path` of the graph that is written to `graph`.
    pub fn new(path: &Path, options: &BuildOptions, graph: &Path) -> Result<Self> {
        let place = |path: &Path| Some((folder_of(path).canonicalize().ok()?, path.file_name()?.to_owned()));
        if path == graph || place(path).is_some_and(|index| Some(index) == place(graph)) {
            return Err(Error::options("-o and --index name the same file"));
        }
        Ok(Self {
            path: path.to_owned(),
            layout: options.layout,
            shape: options.layout.shape(options.count.k, path)?,
        })
    }
}

/// A process's part in indexing the graph that it has helped to build.
pub struct Indexing {
    /// Process 0's.
    tap: Option<Arc<Mutex<Tap>>>,
    memory: Memory,
    observer: Observer,
    start: Instant,
}

impl Indexing {
    pub fn new(tap: Option<Arc<Mutex<Tap>>>, run: &Run, options: &RunOptions, start: Instant) -> Self {
        Self { tap, memory: run.index_memory(), observer: options.monitor_observer(), start }
    }

    /// Runs one worker's part, once the graph has been written.
    pub fn run(&self, worker: &mut Worker, context: &Context) -> cluster::Result<Vec<WorkerReport>> {
        let source = self.tap.as_deref().filter(|_| context.index() == 0).map(Tap::source).transpose()?;
        dataflow::run(
            worker,
            context,
            &Monitor::new(context, &self.observer, self.start),
            self.memory,
            source,
        )
    }

    /// Indexes the graph of a serial build, which has no workers of its own.
    pub fn alone(
        tap: Arc<Mutex<Tap>>,
        options: &RunOptions,
        scratch: &Scratch,
        start: Instant,
    ) -> Result<()> {
        let run = options.join(Vec::new(), |_| dataflow::needs(MEMORY))?;
        let indexing = Self::new(Some(tap), &run, options, start);
        run.execute(scratch, move |worker, context| indexing.run(worker, context)).map(drop)
    }
}

/// Passes a graph's text on, and keeps its sequences for the index. The text is unitide's own, so a
/// sequence is a whole FASTA line, or the third field of an `S` line.
pub struct Tap {
    graph: Writer,
    index: Arc<Mutex<Output>>,
    shape: Shape,
    is_gfa: bool,
    place: Place,
    cutter: Option<Cutter<ScratchStore>>,
    bases: Packed,
}

#[derive(Clone, Copy)]
enum Place {
    LineStart,
    /// So many tabs before a sequence.
    Before(u8),
    Sequence,
    /// In a line that has no more of a sequence.
    After,
}

impl Tap {
    /// Starts the index's file, and taps what is written to `graph`.
    pub fn new(
        graph: Writer,
        style: Style,
        &Order { ref path, shape, .. }: &Order,
        inputs: &[PathBuf],
        scratch: &Scratch,
    ) -> Result<Arc<Mutex<Self>>> {
        let index = Arc::new(Mutex::new(Output::create_apart_from(path, inputs)?));
        let is_gfa = style.format == Format::Gfa;
        let cutter = Some(Cutter::new(shape.k, ScratchStore::new(scratch)));
        let place = Place::LineStart;
        let bases = Packed::default();
        Ok(Arc::new(Mutex::new(Self { graph, index, shape, is_gfa, place, cutter, bases })))
    }

    /// The sequences, once the whole graph has been written.
    fn source(tap: &Mutex<Self>) -> cluster::Result<Source> {
        let mut tap = tap.lock().unwrap_or_else(PoisonError::into_inner);
        let text = tap.cutter.take().ok_or(cluster::Error::Halted)?.finish().map_err(failure)?;
        Ok(Source { text, shape: tap.shape, check_distinct: false, writer: Arc::clone(&tap.index) as Writer })
    }

    /// Puts the index's file in its place.
    pub fn commit(tap: &Mutex<Self>, durably: bool) -> Result<()> {
        let tap = tap.lock().unwrap_or_else(PoisonError::into_inner);
        let mut index = tap.index.lock().unwrap_or_else(PoisonError::into_inner);
        if durably { index.commit_durably() } else { index.commit() }
    }

    fn scan(&mut self, mut text: &[u8]) -> build::Result<()> {
        while let (Some(&first), Some(cutter)) = (text.first(), &mut self.cutter) {
            let used;
            (used, self.place) = match self.place {
                Place::LineStart if self.is_gfa => {
                    (0, if first == b'S' { Place::Before(2) } else { Place::After })
                }
                Place::LineStart => (0, if first == b'>' { Place::After } else { Place::Sequence }),
                Place::Before(0) => (0, Place::Sequence),
                Place::Before(tabs) => (1, Place::Before(tabs - u8::from(first == b'\t'))),
                Place::Sequence if first.is_ascii_whitespace() => {
                    (cutter.end_sequence().map(|()| 0)?, Place::After)
                }
                Place::Sequence => {
                    self.bases.clear();
                    let bases = pack(text, &mut self.bases);
                    cutter.extend(self.bases.padded(), 0..bases)?;
                    (bases.max(1), Place::Sequence)
                }
                Place::After => match text.iter().position(|&byte| byte == b'\n') {
                    Some(end) => (end + 1, Place::LineStart),
                    None => (text.len(), Place::After),
                },
            };
            text = &text[used..];
        }
        Ok(())
    }
}

impl Write for Tap {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        self.graph.lock().unwrap_or_else(PoisonError::into_inner).write_all(text)?;
        self.scan(text).map_err(|error| io::Error::other(Error::run(failure(error))))?;
        Ok(text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
