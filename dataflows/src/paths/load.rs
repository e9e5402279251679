//! Brings an index from worker 0's scratch into the memory of every process, and makes its graph there.

use std::sync::OnceLock;

use cluster::{Budget, Context, Error, Extent, Fetcher, Needs, Result, ScratchFile};
use debruijn::color::DecodedSets;
use debruijn::cpu::zeroed;
use debruijn::index::{FmIndex, Footprint};
use debruijn::paths::{Decoding, GraphSize, OrderedGraph, RunGraph};
use formats::input::READER_MEMORY;
use serde::{Deserialize, Serialize};

use crate::{Executor, Scale};

/// The least and the most bytes of a worker's own cache of which colour sets have its current sample.
const MEMBERSHIP_BYTES: std::ops::Range<u64> = 256 << 10..33 << 20;

/// The bytes of an index that a process asks for in advance.
const FETCH_BYTES: usize = 1 << 20;

/// What the workers of one process share while they follow samples through a graph.
pub(super) struct Loaded {
    pub index: FmIndex,
    pub graph: OrderedGraph,
    pub sets: DecodedSets,
    /// The bytes that each worker may take for its own cache of which colour sets have its current sample.
    pub membership_bytes: usize,
}

/// Where an index lies in scratch, and the numbers that decide how much memory it and its graph take.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Sizes {
    file: Option<Extent>,
    index_memory: u64,
    nodes: u64,
    bases: u64,
    samples: u64,
}

impl Sizes {
    /// The sizes for the graph of one bacterium.
    pub const SMALL: Self =
        Self { file: None, index_memory: 4 << 20, nodes: 50_000, bases: 6_000_000, samples: 1000 };

    /// The sizes of the index in `file`, whose graph has at most `nodes` nodes.
    pub fn of(context: &Context, file: &ScratchFile, nodes: u64) -> Result<Self> {
        let read = |offset, buffer: &mut [u8]| {
            file.read(offset, buffer).map_err(|error| context.scratch().halt().fail(error)).ok()
        };
        let Footprint { memory, rows, colors, .. } = Footprint::of(file.len(), read).ok_or(Error::Halted)?;
        let samples = colors.samples as u64;
        Ok(Self { file: Some(context.extent(file)), index_memory: memory, nodes, bases: rows, samples })
    }

    fn graph(self) -> GraphSize {
        GraphSize { nodes: self.nodes, bases: self.bases }
    }

    /// The least bytes for one worker, if a sample's decompressor takes `decoder` bytes.
    fn least(self, decoder: u64) -> u64 {
        3 * READER_MEMORY + decoder + MEMBERSHIP_BYTES.start + self.samples / 8
    }

    /// The memory needed to follow samples through the graph. More memory keeps more colour sets decoded.
    pub fn needs(self, scale: Scale, decoder: u64) -> Needs {
        let least = self.least(decoder);
        let all_sets = self.nodes * (8 + self.samples.next_multiple_of(64) / 8);
        let to_decode = self.graph().thread_memory();
        let ample = least + to_decode.max(MEMBERSHIP_BYTES.end + all_sets / scale.workers as u64);
        // The index and the decoded sets are on huge pages, which are taken 2 MiB at a time.
        Needs { process: self.index_memory + self.graph().memory() + (6 << 20), least, ample }
    }

    /// The bytes of `budget` that a worker has beyond the least.
    pub fn spare(self, budget: Budget, decoder: u64) -> u64 {
        (budget.percent(100) as u64).saturating_sub(self.least(decoder))
    }
}

/// Has the first worker of each process fill `shared`, and returns it to all. Each worker has `spare` bytes to give.
pub(super) fn load<'a>(
    executor: &mut Executor<'_>,
    shared: &'a OnceLock<Loaded>,
    sizes: Sizes,
    spare: u64,
) -> Result<&'a Loaded> {
    let context = executor.context.clone();
    let start = executor.monitor.now();
    executor.block_on(async {
        let mut bytes = None;
        if let Some(file) = sizes.file.filter(|_| context.leads_process()) {
            bytes = Some(fetch(&context, file).await?);
        }
        // Worker 0 serves no request while it makes the graph, so it first waits until all processes have the index.
        context.barrier().await?;
        if let Some(bytes) = bytes {
            let index = FmIndex::from_map(bytes).map_err(Error::other)?;
            _ = shared.set(Loaded::new(&context, index, sizes, spare)?);
        }
        context.barrier().await
    })?;
    executor.monitor.span("graph", start, false);
    shared.get().ok_or(Error::Halted)
}

async fn fetch(context: &Context, file: Extent) -> Result<memmap2::Mmap> {
    let refused = |source| Error::system("take memory for the index", source);
    let mut bytes = zeroed(file.len as usize).map_err(refused)?;
    let mut fetcher = Fetcher::new(context, FETCH_BYTES);
    let mut block = Vec::new();
    let mut filled = 0;
    fetcher.push(file);
    while fetcher.read(&mut block).await? > 0 {
        bytes[filled..][..block.len()].copy_from_slice(&block);
        filled += block.len();
        block.clear();
        context.yield_if_due().await;
    }
    bytes.make_read_only().map_err(refused)
}

impl Loaded {
    fn new(context: &Context, index: FmIndex, sizes: Sizes, spare: u64) -> Result<Self> {
        let workers = context.threads() as u64;
        let halt = context.scratch().halt();
        let threads = (1 + workers * spare / sizes.graph().thread_memory().max(1)).min(workers) as usize;
        let graph =
            RunGraph::decode(&index, sizes.nodes, Decoding { threads, goes_on: &|| halt.check().is_ok() });
        halt.check()?;
        let graph = OrderedGraph::new(graph.map_err(Error::other)?);
        cluster::heap::trim();
        let more_for_membership = (spare / 2).min(MEMBERSHIP_BYTES.end - MEMBERSHIP_BYTES.start);
        let colors = index.colors().ok_or(Error::Damaged)?;
        Ok(Self {
            sets: DecodedSets::new(colors, workers * (spare - more_for_membership)),
            membership_bytes: (MEMBERSHIP_BYTES.start + more_for_membership) as usize,
            graph,
            index,
        })
    }
}
