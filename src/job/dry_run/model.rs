//! The memory and the scratch that each step of a job takes, for a given size of its input.
//!
//! The numbers here are fitted to real runs. `bench/dry_run.py` holds them against those runs.

use cluster::Needs;
use dataflows::{Scale, build, clean, components, index, streaming_needs};
use serde::{Deserialize, Serialize};

use crate::job::{Job, Memory};

const MIB: f64 = (1 << 20) as f64;

/// The memory of a process that has no work yet, and that of each of its workers.
const PROGRAM: f64 = 7.0 * MIB;
const WORKER: f64 = 1.0 * MIB;

/// Not all of a worker's buffers are full at once. At most about this part of its budget is in use.
const USED_BUDGET: f64 = 0.7;

/// Single k-mers are neither glued nor linked, so counting them fills only this part of the buffers that a graph does.
const USED_BY_SINGLE_KMERS: f64 = 0.3;

/// The size of a job's graph, and of what it is built from.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Workload {
    pub(super) k: f64,
    pub(super) kmers: f64,
    pub(super) unitigs: f64,
    /// The input of the build, or `None` if the graph is read from a file.
    pub(super) build: Option<BuildSize>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct BuildSize {
    /// The occurrences of k-mers, and the stretches of bases that they lie in.
    pub occurrences: f64,
    pub runs: f64,
    /// The distinct k-mers, before the cut-offs.
    pub distinct: f64,
    pub has_samples: bool,
    /// The share of their bytes that super-k-mers take in scratch.
    pub stored_share: f64,
}

/// A step of a job that follows the building or the reading of its graph.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    Index,
    Paths,
    Clean,
    Components,
    /// All that an assembly with several k does after its first graph.
    Assemble,
}

/// The most bytes that one process holds at a time.
#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub memory: u64,
    pub scratch: u64,
}

/// Estimates what this process of `job` takes to get its graph and to run `steps` on it.
pub(super) fn usage(workload: Workload, steps: &[Step], memory: &Memory, job: &Job) -> Usage {
    let model = Model { workload, memory, is_first: job.run.is_first_process(), resumes: job.resume };
    let start = workload.build.map_or_else(|| model.read(), |size| model.build(size));
    steps.iter().map(|&step| model.step(step, start)).fold(start, |most, step| Usage {
        memory: most.memory.max(step.memory),
        scratch: most.scratch.max(step.scratch),
    })
}

struct Model<'a> {
    workload: Workload,
    memory: &'a Memory,
    is_first: bool,
    resumes: bool,
}

impl Model<'_> {
    fn read(&self) -> Usage {
        self.usage(0.0, self.graph_bytes())
    }

    fn build(&self, size: BuildSize) -> Usage {
        let Workload { k, kmers, unitigs, .. } = self.workload;
        // A super-k-mer has 4 bytes before its packed bases, and about 4 more for its samples.
        let junctions = ((k - 10.0) / 2.0).clamp(2.0, 47.0);
        let record = 4.0 + (k + junctions) / 4.0 + if size.has_samples { 4.0 } else { 0.0 };
        let super_kmers = (size.occurrences / junctions + size.runs) * record * size.stored_share;
        // Equal super-k-mers are merged. Each distinct k-mer stays in about five, and lists of samples stay too.
        let floor = if size.has_samples { 0.05 } else { 0.015 };
        let unmerged = (5.0 * size.distinct / size.occurrences.max(1.0) + floor).min(1.0);
        let partitions = super_kmers * unmerged;
        // With checkpoints, the space of a partition is not used again as soon as that partition is counted.
        let held =
            if self.resumes { partitions + self.graph_bytes() } else { partitions.max(self.graph_bytes()) };

        let scatter = self.share(size.occurrences / 28.0);
        let tables = (self.workers() * 12.0 * MIB).min(self.share(2.0 * size.occurrences));
        let needs = build::needs(self.scale().peers());
        let most_pieces = self.buffers(needs) * if unitigs < kmers { 1.0 } else { USED_BY_SINGLE_KMERS };
        let compact = tables + self.share(kmers.max(self.graph_bytes() / 2.0)).min(most_pieces);
        self.usage(2.0 * MIB + scatter.max(compact).min(self.buffers(needs)), 1.05 * held)
    }

    /// What `step` takes. `start` is what it took to get the graph.
    fn step(&self, step: Step, start: Usage) -> Usage {
        let Workload { kmers, unitigs, build, .. } = self.workload;
        let scale = self.scale();
        let sorting = |needs| self.share(self.graph_bytes() / 4.0).min(self.buffers(needs));
        match step {
            Step::Index => {
                let rows = self.bases() * if build.is_some() { 1.0 } else { 1.3 };
                self.usage(self.share(3.0 * rows).min(self.buffers(index::NEEDS)), 2.0 * rows)
            }
            Step::Paths => self.usage(2.0 * self.bases() + 100.0 * unitigs, 0.0),
            Step::Clean => {
                let needs = clean::needs(scale, unitigs as u64);
                self.usage(0.6 * needs.process as f64 + sorting(needs), self.graph_bytes())
            }
            Step::Components => {
                let table = if self.is_first { components::needs(scale, unitigs as u64).process } else { 0 };
                self.usage(0.4 * table as f64 + sorting(streaming_needs(scale)) / 2.0, self.graph_bytes())
            }
            Step::Assemble => {
                // Every process holds the whole graph, as far as it fits, and its share of the packed reads.
                let reads = build.map_or(0.0, |size| size.occurrences / 3.0);
                let graph = 4.0 * kmers + 60.0 * unitigs;
                let in_memory = graph.min(self.buffers(Needs { ample: u64::MAX, ..streaming_needs(scale) }));
                let Usage { memory, scratch } = self.usage(in_memory, reads);
                Usage { memory, scratch: scratch + start.scratch + (graph - in_memory) as u64 }
            }
        }
    }

    /// The usage of a process whose step holds `own_memory` bytes, while all processes hold `all_scratch` bytes.
    fn usage(&self, own_memory: f64, all_scratch: f64) -> Usage {
        let memory = PROGRAM + self.workers() * WORKER + self.memory.held() as f64 + own_memory;
        let scratch = self.share(all_scratch) as u64;
        let in_memory =
            scratch.min(self.memory.for_scratch()).min(self.memory.ceiling().saturating_sub(memory as u64));
        Usage { memory: memory as u64 + in_memory, scratch: scratch - in_memory }
    }

    /// The bases of the graph's unitigs.
    fn bases(&self) -> f64 {
        let Workload { k, kmers, unitigs, .. } = self.workload;
        kmers + unitigs * (k - 1.0)
    }

    /// The scratch of the unitigs, with their ends and links unless they are single k-mers.
    fn graph_bytes(&self) -> f64 {
        let Workload { kmers, unitigs, .. } = self.workload;
        self.bases() / 4.0 + unitigs * if unitigs < kmers { 85.0 } else { 24.0 }
    }

    /// The most memory that the workers of this process use in a step that has these `needs`.
    fn buffers(&self, needs: Needs) -> f64 {
        let budget = self.memory.budget(Needs { process: 0, ..needs });
        USED_BUDGET * self.workers() * budget as f64
    }

    /// This process's share of `all` bytes.
    fn share(&self, all: f64) -> f64 {
        all / self.scale().processes as f64
    }

    fn workers(&self) -> f64 {
        self.scale().workers as f64
    }

    fn scale(&self) -> Scale {
        self.memory.scale
    }
}
