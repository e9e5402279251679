//! One process's memory ceiling, and what each step of a job gets of it.

use std::sync::Mutex;

use cluster::{Budget, Error, Needs, Result, heap, network_memory};
use dataflows::{Scale, read};
use debruijn::threads::lock;

use crate::RunOptions;

/// What a step needs in a run of a given size.
type StepNeeds = fn(Scale) -> Needs;

/// The memory that reading a job's input takes.
#[derive(Clone, Copy)]
pub(crate) struct InputMemory {
    /// The step that reads it. What that holds for the process stays held in the later steps.
    pub reading: StepNeeds,
    /// What its list of files, its samples and its colours take in the process, and at each worker.
    pub held: u64,
    pub held_by_each: u64,
    /// What an open decompressor takes beyond a reader's own buffers, and the most that can be open.
    pub decoder: u64,
    pub streams: usize,
}

impl InputMemory {
    /// The memory for reading one graph that has no colours.
    pub const GRAPH: Self = Self { reading: read::needs, held: 0, held_by_each: 0, decoder: 0, streams: 1 };
}

/// The memory of the steps that follow the reading.
#[derive(Clone, Default)]
pub(crate) struct Demands {
    /// What they need whatever the input. A ceiling that does not hold one is refused before any work.
    pub least: Vec<StepNeeds>,
    /// What the step that grows with the graph needs for a small one. With no `-w` the workers leave
    /// room for it, and a refusal before the work names a ceiling that holds it.
    pub small_graph: Option<StepNeeds>,
}

/// What to ask of [`Demands::small_graph`] for a step whose graph is counted only after the workers are
/// chosen. Their own buffers then get at most a quarter of the memory, and the graph has the rest.
pub(crate) fn leave_room_for_graph(needs: Needs) -> Needs {
    Needs { least: 4 * needs.least, ..needs }
}

pub(crate) struct Memory {
    ceiling: u64,
    /// The number of processes, and the number of workers in each.
    pub scale: Scale,
    /// The cores, if the number of workers is ours to choose.
    cores: Option<usize>,
    input: InputMemory,
    /// What the outputs take.
    outputs: u64,
    demands: Demands,
    /// Whether the job may set the allocator's thresholds for the whole process.
    tunes_allocator: bool,
    /// The least budget so far, which those thresholds suit.
    tuned_for: Mutex<Option<Budget>>,
}

impl Memory {
    /// Starts with the workers that `run` asks for, or else with as many of `cores` as have memory.
    pub(super) fn new(
        run: &RunOptions,
        cores: usize,
        input: InputMemory,
        outputs: u64,
        demands: Demands,
    ) -> Self {
        let mut memory = Self {
            ceiling: run.ceiling(),
            scale: Scale { workers: run.workers.unwrap_or(1), processes: run.membership.processes() },
            cores: run.workers.is_none().then_some(cores),
            input,
            outputs,
            demands,
            tunes_allocator: run.owns_process || run.memory.is_some(),
            tuned_for: Mutex::default(),
        };
        memory.scale = memory.scale_under(memory.ceiling);
        memory
    }

    /// Refuses a job that could not finish whatever its input.
    pub fn check_start(&self) -> Result<()> {
        if self.least_ceiling(self.scale) > self.ceiling {
            return Err(self.refusal(|scale| self.roomy_ceiling(scale)));
        }
        Ok(())
    }

    /// Each worker's budget while it reads, or the refusal of [`Self::check_start`].
    pub(super) fn start(&self) -> Result<Budget> {
        self.check_start()?;
        self.divide(self.reading(self.scale))
    }

    /// Each worker's budget in a later step, or the refusal with a ceiling that will do.
    pub fn fit(&self, step: impl Fn(Scale) -> Needs) -> Result<Budget> {
        let ceiling = |scale: Scale| self.later(step(scale), scale).ceiling(scale.workers);
        if ceiling(self.scale) > self.ceiling {
            return Err(self.refusal(|scale| ceiling(scale).max(self.least_ceiling(scale))));
        }
        self.divide(self.later(step(self.scale), self.scale))
    }

    /// What is left under the ceiling while reading, when every worker has all the memory that helps it.
    pub(super) fn spare(&self) -> u64 {
        let needs = self.reading(self.scale);
        self.ceiling.saturating_sub(Needs { least: needs.ample, ..needs }.ceiling(self.scale.workers))
    }

    /// The refusal of a job whose reading turns out to take `bytes` more.
    pub(super) fn refuse_reading(&self, bytes: u64) -> Error {
        self.refusal(|scale| {
            (self.reading(scale).ceiling(scale.workers) + bytes).max(self.roomy_ceiling(scale))
        })
    }

    /// The most streams that are open at once.
    pub(super) fn streams(&self, scale: Scale) -> u64 {
        scale.workers.min(self.input.streams).max(1) as u64
    }

    fn divide(&self, needs: Needs) -> Result<Budget> {
        let budget = needs.divide(self.ceiling, self.scale.workers)?;
        let mut tuned_for = lock(&self.tuned_for);
        if self.tunes_allocator && tuned_for.is_none_or(|earlier| budget < earlier) {
            heap::limit_slack(*tuned_for.insert(budget));
        }
        Ok(budget)
    }

    /// Adds to a step's needs what the process holds throughout.
    fn later(&self, step: Needs, scale: Scale) -> Needs {
        let of_input = self.input.held + self.input.held_by_each * scale.workers as u64;
        let held = (self.input.reading)(scale).process + of_input + self.outputs;
        Needs { process: step.process + held + network_memory(scale.processes, scale.workers), ..step }
    }

    fn reading(&self, scale: Scale) -> Needs {
        let decoders = self.input.decoder * self.streams(scale);
        self.later(Needs { process: decoders, ..(self.input.reading)(scale) }, scale)
    }

    /// The lowest ceiling under which the job can start.
    fn least_ceiling(&self, scale: Scale) -> u64 {
        let later =
            self.demands.least.iter().map(|step| self.later(step(scale), scale).ceiling(scale.workers));
        later.fold(self.reading(scale).ceiling(scale.workers), u64::max)
    }

    /// The lowest ceiling under which it can also finish a small graph.
    fn roomy_ceiling(&self, scale: Scale) -> u64 {
        let small =
            self.demands.small_graph.map(|step| self.later(step(scale), scale).ceiling(scale.workers));
        self.least_ceiling(scale).max(small.unwrap_or(0))
    }

    /// The workers that this process would have under `ceiling`.
    fn scale_under(&self, ceiling: u64) -> Scale {
        let with = |workers| Scale { workers, ..self.scale };
        let fitting = |cores| (1..=cores).rev().map(with).find(|&scale| self.roomy_ceiling(scale) <= ceiling);
        self.cores.map_or(self.scale, |cores| fitting(cores).unwrap_or(with(1)))
    }

    /// Names a ceiling that holds what `needed` asks for. A higher ceiling may bring more workers, and
    /// they need more in their turn.
    fn refusal(&self, needed: impl Fn(Scale) -> u64) -> Error {
        let mut scale = self.scale;
        loop {
            let least = needed(scale).next_multiple_of(1 << 20);
            let brought = self.scale_under(least);
            if brought.workers <= scale.workers {
                return Error::Memory { given: self.ceiling, least };
            }
            scale = brought;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_named_ceiling_holds_the_workers_that_it_brings() {
        let on_64_cores = |ceiling: u64| {
            let demands =
                Demands { least: vec![|scale| dataflows::clean::needs(scale, 0)], small_graph: None };
            let memory = Memory::new(&RunOptions::default(), 64, InputMemory::GRAPH, 0, demands);
            let memory = Memory { ceiling, ..memory };
            Memory { scale: memory.scale_under(ceiling), ..memory }
        };
        let step = |scale| dataflows::clean::needs(scale, 100_000);
        let Err(Error::Memory { least, .. }) = on_64_cores(20 << 20).fit(step) else { panic!("accepted") };
        assert!(on_64_cores(least).scale.workers > on_64_cores(20 << 20).scale.workers);
        assert!(on_64_cores(least).fit(step).is_ok());
    }
}
