//! Reads, genomes or k-mer lists as the input of a job, from which it builds a graph.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use cluster::Identity;
use dataflows::build::{self, Settings};
use debruijn::input::{self, Inputs, PathList, READER_MEMORY, shown_path};

use super::agreement::describe_copies;
use super::input::{Input, InputMemory, Preparation};
use super::memory::Memory;
use crate::{Error, ErrorKind, Result};

/// However redundant an input is, it takes a byte of scratch for about so many of its bases.
const BASES_A_SCRATCH_BYTE: u64 = 50;

/// A worker with fewer bases than this costs more time than it saves.
const BASES_A_WORKER: u64 = 256 << 10;

pub(crate) struct SequenceInput {
    /// The files. A stream has none.
    paths: PathList,
    /// A failure to open them is held back until the peers can be told of it.
    pub inputs: Result<Inputs>,
    settings: Settings,
}

impl SequenceInput {
    /// Checks the start of each file.
    pub fn files(paths: PathList, reading: input::Options, settings: Settings) -> Self {
        Self { inputs: Inputs::open_list(&paths, reading).map_err(Error::input), paths, settings }
    }

    /// A stream that is called `name` in messages, and holds about so many `bases` if that is known.
    pub fn stream(
        name: &Path,
        stream: Box<dyn Read + Send>,
        bases: Option<u64>,
        reading: input::Options,
        settings: Settings,
    ) -> Self {
        let mut inputs = Inputs::from_stream(name, stream, reading);
        bases.into_iter().for_each(|bases| inputs.set_estimated_bases(bases));
        Self { paths: PathList::default(), inputs: Ok(inputs), settings }
    }

    /// Whether some file is FASTQ, and so holds reads however long its records are.
    pub fn has_reads(&self) -> bool {
        self.inputs.as_ref().is_ok_and(Inputs::has_reads)
    }
}

impl Input for SequenceInput {
    type Ready = Arc<build::Build>;

    fn paths(&self) -> PathList {
        self.paths.clone()
    }

    fn describe(&self) -> Identity {
        describe_copies(&self.paths)
    }

    fn memory(&self) -> InputMemory {
        InputMemory {
            reading: |scale| build::needs(scale.peers()),
            held: Inputs::memory_for(&self.paths),
            decoder: self.inputs.as_ref().map_or(0, Inputs::decoder_memory).saturating_sub(READER_MEMORY / 2),
            streams: self.paths.len(),
        }
    }

    fn useful_workers(&self) -> Option<u64> {
        Some(self.inputs.as_ref().ok()?.estimated_bases()? / BASES_A_WORKER)
    }

    fn least_scratch(&self, memory: &Memory) -> u64 {
        let bases = self.inputs.as_ref().ok().and_then(Inputs::estimated_bases).unwrap_or(0);
        let own = bases / memory.scale().processes as u64;
        // A small input may never leave the workers' buffers.
        let buffers = memory.start().map_or(0, |budget| budget.percent(25) * memory.scale().workers);
        if own > buffers as u64 { own / BASES_A_SCRATCH_BYTE } else { 0 }
    }

    fn prepare(self, job: &Preparation<'_>) -> Result<Self::Ready> {
        let mut inputs = self.inputs?;
        let memory = job.memory;
        let budget = memory.start().map_err(|refusal| match inputs.hungriest() {
            Some(path) if inputs.decoder_memory() > 2 * READER_MEMORY => {
                blame_decoder(path, inputs.decoder_memory(), &refusal)
            }
            _ => Error::run(refusal),
        })?;
        // A pipe, or a later member of a file, may turn out to need more than the first members did.
        let spare = memory.spare() / memory.streams(memory.scale()) + budget.percent(build::DECODER) as u64;
        inputs.set_decoder_memory(inputs.decoder_memory() + spare);
        inputs.set_threads(memory.scale().workers);
        Ok(Arc::new(build::Build {
            settings: self.settings,
            inputs,
            budget,
            histogram: job.wants_histogram,
            resume: job.checkpoint.clone(),
            order: Default::default(),
        }))
    }
}

/// Adds to a `refusal` of the memory ceiling that it is due to the decompressor of one file.
pub(super) fn blame_decoder(path: &Path, bytes: u64, refusal: &cluster::Error) -> Error {
    let window = bytes.div_ceil(1 << 20);
    let message = format!("{}: takes {window}M to decompress, so {refusal}", shown_path(path));
    Error::new(ErrorKind::Memory, message).with_path(path)
}
