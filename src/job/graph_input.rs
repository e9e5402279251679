//! A graph file as the input of a job. Only process 0 opens it.

use std::path::Path;
use std::sync::{Arc, Mutex};

use cluster::Identity;
use dataflows::Executor;
use dataflows::build::SAMPLE_BYTES;
use dataflows::read::{self, Counts, Extras};
use dataflows::unitigs::Unitigs;
use debruijn::color::Colors;
use debruijn::threads::lock;
use formats::graph::Source;
use formats::graph::read::{READER_MEMORY, Ranges, Reader};
use formats::input::is_pipe;
use formats::paths::PathList;
use formats::{Cause, shown_path};

use super::agreement::or_else;
use super::input::{Input, Preparation};
use super::memory::{InputMemory, Memory};
use super::sequence_input::blame_decoder;
use crate::colors::ColorInput;
use crate::input::check_k;
use crate::{Error, ErrorKind, Result, RunOptions};

/// Even where tags and links are most of a file, it takes a byte of scratch for about so many of its own.
const FILE_BYTES_A_SCRATCH_BYTE: u64 = 40;

/// A worker with less of a file than this costs more time than it saves.
const FILE_BYTES_A_WORKER: u64 = 128 << 10;

pub(crate) struct GraphInput {
    /// Only process 0 looks for its colours.
    source: Source,
    /// The graph's file, and its colours file even if that is opened only for its k.
    paths: PathList,
    given_k: Option<usize>,
    /// A failure to find them, which is held back until the peers can be told of it.
    failure: Option<Error>,
    /// Whether a ceiling that is too low is refused only once the unitigs have been counted. Reading
    /// takes little, and the refusal can then name the ceiling that this very graph needs.
    counts_before_refusing: bool,
}

/// A graph file that is ready to be read, once.
pub(crate) struct OpenGraph {
    reader: Mutex<Option<Reader>>,
    /// In process 0, if its workers can share the file.
    ranges: Option<Arc<Ranges>>,
    size: Option<u64>,
    /// Its colours, in process 0.
    pub colors: Option<Arc<Colors>>,
}

impl GraphInput {
    /// `k` is the one that the user gave, if any.
    pub fn new(path: &Path, k: Option<usize>, colors: &ColorInput, run: &RunOptions) -> Result<Self> {
        k.map(check_k).transpose()?;
        let (source, failure) = match run.is_first_process().then(|| colors.find_one(path, k)) {
            Some(Ok(source)) => (source, None),
            Some(Err(error)) if error.kind() == ErrorKind::Options => return Err(error),
            found => (Source::plain(path, k), found.and_then(Result::err)),
        };
        Ok(Self {
            paths: source.paths().collect(),
            source,
            given_k: k,
            failure,
            counts_before_refusing: false,
        })
    }

    /// For a job that needs only the k of any colours, and does without them if they are not there.
    pub fn without_colors(self) -> Self {
        Self { source: Source::plain(&self.source.path, self.source.k), failure: None, ..self }
    }

    /// Whether it has colours, unless this process cannot know.
    pub fn is_colored(&self, run: &RunOptions) -> Option<bool> {
        (run.is_first_process() && self.failure.is_none()).then(|| self.source.colors().is_some())
    }

    /// For a job whose memory grows with the number of unitigs.
    pub fn counted_before_refusing(self) -> Self {
        Self { counts_before_refusing: true, ..self }
    }

    /// Opens the file for a serial reference.
    pub fn open(self, run: &RunOptions) -> Result<Reader> {
        self.failure.map_or(Ok(()), Err)?;
        self.source.open(u64::MAX).map(|reader| run.observe(reader)).map_err(Error::input)
    }
}

impl Input for GraphInput {
    type Ready = OpenGraph;

    fn paths(&self) -> PathList {
        self.paths.clone()
    }

    fn describe(&self) -> Identity {
        let name = if is_pipe(&self.source.path) { "a pipe".into() } else { shown_path(&self.source.path) };
        vec![("the graph".into(), name), ("-k".into(), or_else(self.given_k, "not given"))]
    }

    fn memory(&self) -> InputMemory {
        let of_colors = |colors: &Arc<Colors>| colors.memory() + colors.samples() as u64 * SAMPLE_BYTES;
        InputMemory { held: self.source.colors().map_or(0, of_colors), ..InputMemory::GRAPH }
    }

    fn useful_workers(&self) -> Option<u64> {
        self.source.size().map(|size| size / FILE_BYTES_A_WORKER)
    }

    fn least_scratch(&self, memory: &Memory) -> u64 {
        let own = self.source.size().unwrap_or(0) / memory.scale.processes as u64 / FILE_BYTES_A_SCRATCH_BYTE;
        // A small graph may never leave the workers' buffers.
        own.saturating_sub(read::needs(memory.scale).least * memory.scale.workers as u64)
    }

    fn prepare(self, job: &Preparation<'_>) -> Result<OpenGraph> {
        self.failure.map_or(Ok(()), Err)?;
        let memory = job.memory;
        if !self.counts_before_refusing {
            memory.check_start().map_err(Error::run)?;
        }
        // While the file is read, the later steps take no memory, so its decompressor may have theirs.
        let open =
            || self.source.open(memory.spare().max(READER_MEMORY)).map(|reader| job.run.observe(reader));
        let reader =
            job.run.is_first_process().then(open).transpose().map_err(|error| match error.cause() {
                Cause::Window { needed, .. } => {
                    blame_decoder(&self.source.path, *needed, &memory.refuse_reading(*needed))
                }
                _ => Error::input(error),
            })?;
        let workers = memory.scale.workers as u64;
        let can_share = reader.is_some() && workers > 1 && workers * Ranges::READER_MEMORY <= memory.spare();
        let ranges = can_share.then(|| self.source.ranges()).flatten().map(Arc::new);
        Ok(OpenGraph {
            reader: Mutex::new(reader),
            ranges,
            size: self.source.size(),
            colors: self.source.colors().cloned(),
        })
    }
}

impl OpenGraph {
    /// Reads the graph in a phase of the given name, and fills those of `extras` that are there.
    pub fn read(
        &self,
        executor: &mut Executor<'_>,
        phase: &'static str,
        counts: Counts,
        extras: &mut Extras,
    ) -> cluster::Result<Unitigs> {
        executor.monitor.phase(phase, self.size);
        let reader = if executor.context.index() == 0 { lock(&self.reader).take() } else { None };
        read::graph(executor, reader, self.ranges.clone(), counts, extras)
    }
}
