//! Reads, genomes or k-mer lists as the input of a job, from which it builds a graph.

use std::path::Path;
use std::sync::Arc;

use cluster::Identity;
use dataflows::build::{self, SAMPLE_BYTES, Samples, Settings};
use formats::input::{self, Inputs, READER_MEMORY};
use formats::paths::PathList;

use super::agreement::{describe, size_and_ends};
use super::input::{Input, Preparation};
use super::memory::{InputMemory, Memory};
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
    /// The samples of a build with colours or starting graphs, unless their names do not fit under the memory limit.
    pub samples: Option<Samples>,
    /// The memory of the samples' names, and the number of samples.
    name_memory: u64,
    sample_count: u64,
    settings: Settings,
}

impl SequenceInput {
    /// The `inputs` that were opened from `paths`, or the failure to open them.
    pub fn new(paths: PathList, inputs: Result<Inputs>, settings: Settings) -> Self {
        Self { paths, inputs, samples: None, name_memory: 0, sample_count: 0, settings }
    }

    /// Opens the files at `paths` with the options `reading`. A failure is kept in the `inputs` field.
    pub fn open(paths: PathList, reading: input::Options, settings: Settings) -> Self {
        let inputs = Inputs::open_list(&paths, reading).map_err(Error::input);
        Self::new(paths, inputs, settings)
    }

    /// An input that could not be opened.
    pub fn failed(error: Error, settings: Settings) -> Self {
        Self::new(PathList::default(), Err(error), settings)
    }

    /// Adds the `samples`, whose names take `name_memory` bytes.
    pub fn with_samples(mut self, samples: Samples, name_memory: u64) -> Self {
        self.paths.extend(samples.graphs.iter().flat_map(|graph| graph.source.paths()));
        Self {
            name_memory,
            sample_count: samples.rule.min_counts.len() as u64,
            samples: Some(samples),
            ..self
        }
    }

    /// Has the job refuse its ceiling, and name a ceiling that holds `count` samples and their `name_memory`.
    pub fn with_too_many_samples(self, count: u64, name_memory: u64) -> Self {
        Self { name_memory, sample_count: count, ..self }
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
        describe(&self.paths, size_and_ends)
    }

    fn memory(&self) -> InputMemory {
        let samples = self.samples.as_ref();
        let graphs = samples.into_iter().flat_map(|samples| &samples.graphs);
        let colors: u64 = graphs.filter_map(|graph| Some(graph.source.colors()?.memory())).sum();
        let of_samples = self.sample_count * SAMPLE_BYTES;
        let graph_files = samples.map(|samples| &samples.graph_files).filter(|files| !files.is_empty());
        let graph_reader = graph_files.map_or(0, |files| files.decoder_memory() + 2 * READER_MEMORY);
        InputMemory {
            reading: |scale| build::needs(scale.peers()),
            held: Inputs::memory_for(&self.paths) + self.name_memory + colors + of_samples + graph_reader,
            held_by_each: of_samples,
            decoder: self.inputs.as_ref().map_or(0, Inputs::decoder_memory).saturating_sub(READER_MEMORY / 2),
            streams: self.paths.len(),
        }
    }

    fn useful_workers(&self) -> Option<u64> {
        let graphs = self.samples.iter().flat_map(|samples| &samples.graphs);
        let graph_bytes: u64 = graphs.map(|graph| graph.source.size()).sum::<Option<_>>()?;
        Some((self.inputs.as_ref().ok()?.estimated_bases()? + graph_bytes) / BASES_A_WORKER)
    }

    fn least_scratch(&self, memory: &Memory) -> u64 {
        let bases = self.inputs.as_ref().ok().and_then(Inputs::estimated_bases).unwrap_or(0);
        let own = bases / memory.scale.processes as u64;
        // A small input may never leave the workers' buffers.
        let buffers = memory.start().map_or(0, |budget| budget.percent(25) * memory.scale.workers);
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
        if self.samples.is_none() && self.sample_count > 0 {
            return Err(Error::run(memory.refuse_reading(memory.spare() + self.name_memory)));
        }
        // A pipe, or a later member of a file, may turn out to need more than the first members did.
        let spare = memory.spare() / memory.streams(memory.scale) + budget.percent(build::DECODER) as u64;
        inputs.set_decoder_memory(inputs.decoder_memory() + spare);
        Ok(Arc::new(build::Build {
            settings: self.settings,
            inputs,
            samples: self.samples.map(|samples| Samples {
                graph_memory: samples.graph_files.decoder_memory() + spare,
                ..samples
            }),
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
    Error::blame(path, ErrorKind::Memory, format!("takes {window}M to decompress, so {refusal}"))
}
