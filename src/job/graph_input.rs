//! A graph file as the input of a job. Only process 0 opens it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use cluster::Identity;
use dataflows::Executor;
use dataflows::read::{self, Counts, Extras};
use dataflows::unitigs::Unitigs;
use debruijn::graph::read::{READER_MEMORY, Ranges, Reader};
use debruijn::input::{self, Cause, PathList, is_pipe, shown_path};

use super::agreement::or_else;
use super::input::{Input, InputMemory, Preparation, check_k};
use super::memory::Memory;
use super::sequence_input::blame_decoder;
use crate::{Error, Result, RunOptions};

/// Even where tags and links are most of a file, it takes a byte of scratch for about so many of its own.
const FILE_BYTES_A_SCRATCH_BYTE: u64 = 40;

/// A worker with less of a file than this costs more time than it saves.
const FILE_BYTES_A_WORKER: u64 = 128 << 10;

pub(crate) struct GraphInput {
    path: PathBuf,
    k: Option<usize>,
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
}

impl GraphInput {
    /// `k` is the one that the user gave, if any.
    pub fn new(path: &Path, k: Option<usize>) -> Result<Self> {
        k.map(check_k).transpose()?;
        Ok(Self { path: path.to_owned(), k, counts_before_refusing: false })
    }

    /// For a job whose memory grows with the number of unitigs.
    pub fn counted_before_refusing(self) -> Self {
        Self { counts_before_refusing: true, ..self }
    }

    /// Opens the file, with a decompressor that may take `decoder_memory` bytes.
    pub fn open(&self, run: &RunOptions, decoder_memory: u64) -> std::result::Result<Reader, input::Error> {
        let mut reader = Reader::open(&self.path, self.k, decoder_memory)?;
        reader.set_notices(run.notices());
        Ok(reader)
    }

    /// Its stored bytes, unless it is a pipe.
    pub fn size(&self) -> Option<u64> {
        self.path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len())
    }
}

impl Input for GraphInput {
    type Ready = OpenGraph;

    fn paths(&self) -> PathList {
        PathList::from_iter([&self.path])
    }

    fn describe(&self) -> Identity {
        let name = if is_pipe(&self.path) { "a pipe".into() } else { shown_path(&self.path) };
        vec![("the graph".into(), name), ("-k".into(), or_else(self.k, "not given"))]
    }

    fn memory(&self) -> InputMemory {
        InputMemory { reading: read::needs, held: 0, decoder: 0, streams: 1 }
    }

    fn useful_workers(&self) -> Option<u64> {
        self.size().map(|size| size / FILE_BYTES_A_WORKER)
    }

    fn least_scratch(&self, memory: &Memory) -> u64 {
        let own = self.size().unwrap_or(0) / memory.scale().processes as u64 / FILE_BYTES_A_SCRATCH_BYTE;
        // A small graph may never leave the workers' buffers.
        own.saturating_sub(read::needs(memory.scale()).least * memory.scale().workers as u64)
    }

    fn prepare(self, job: &Preparation<'_>) -> Result<OpenGraph> {
        let memory = job.memory;
        if !self.counts_before_refusing {
            memory.check_start().map_err(Error::run)?;
        }
        // While the file is read, the later steps take no memory, so its decompressor may have theirs.
        let open = || self.open(job.run, memory.spare().max(READER_MEMORY));
        let reader =
            job.run.is_first_process().then(open).transpose().map_err(|error| match error.cause() {
                Cause::Window { needed, .. } => {
                    blame_decoder(&self.path, *needed, &memory.refuse_reading(*needed))
                }
                _ => Error::input(error),
            })?;
        let workers = memory.scale().workers as u64;
        let can_share = reader.is_some() && workers > 1 && workers * Ranges::READER_MEMORY <= memory.spare();
        let ranges = can_share.then(|| Ranges::open(&self.path, self.k)).flatten().map(Arc::new);
        Ok(OpenGraph { reader: Mutex::new(reader), ranges, size: self.size() })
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
        let take = || self.reader.lock().unwrap_or_else(PoisonError::into_inner).take();
        let reader = (executor.context.index() == 0).then(take).flatten();
        read::graph(executor, reader, self.ranges.clone(), counts, extras)
    }
}
