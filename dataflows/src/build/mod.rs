//! From reads to the unitigs of their graph. [`unitigs`] is the whole pipeline.

mod buckets;
mod checkpoint;
mod compact;
mod cutoff;
mod from_batches;
mod order;
mod partitions;
mod plan;
mod rounds;
mod samples;
mod scatter;
mod state;
mod tally;

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use cluster::{Budget, Checkpoints, Deque, Identity, Result};
use debruijn::count::{Counter, Histogram, Rule, colored_counter, counter};
use debruijn::minimizer::{Order, Ordering, Partitioning};
use debruijn::superkmer::Framing;
use debruijn::superkmer::block::{BlockWriter, can_shorten};
use formats::input::Inputs;
use formats::style::{Format, Style};

use self::checkpoint::Start;
use self::compact::{COUNTING_STEPS, Compactor};
pub use self::cutoff::Cutoff;
pub(crate) use self::from_batches::{Batches, unitigs_of_batches};
pub use self::plan::{SAMPLE_BYTES, needs};
pub use self::samples::{BY_FORMAT, RECORD_TASK_BYTES, SampleOf, Samples, StartGraph, cutoff_note};
use self::scatter::Scattering;
use self::state::State;
pub use self::tally::BuildCounts;
use crate::Executor;
use crate::colors::Sets;
use crate::monitor::Event;
use crate::plan::COUNTER;
pub use crate::plan::DECODER;
use crate::unitigs::Unitigs;

/// The options that define the graph to build. They are the same in every process.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The k-mer length and the output format.
    pub style: Style,
    /// Whether the build keeps each k-mer's count for an FM-index, even if the output format has no such counts.
    pub indexes_counts: bool,
    /// The abundance threshold: the lowest count at which a k-mer is kept, or how to choose that count.
    pub cutoff: Cutoff,
    /// The highest count at which a k-mer is kept.
    pub max_count: u32,
    /// Whether paths are also joined through branches, which gives simplitigs instead of unitigs.
    pub simplitigs: bool,
    /// The length of the minimizers, or `None` to choose it from the size of the input.
    pub l: Option<usize>,
    /// How minimizers are ranked: by frequency, at random or lexicographically.
    pub ordering: Ordering,
}

/// The bytes of super-k-mers for every 100 bytes of blocks that hold them without their minimizers, roughly.
const RESTORED_PERCENT: u64 = 145;

impl Settings {
    /// About what share of their bytes the super-k-mers of an input of `bases` bases take in scratch.
    pub fn stored_share(&self, has_samples: bool, bases: u64) -> f64 {
        let k = self.style.k;
        let l = self.l.unwrap_or_else(|| plan::minimizer_length(k, bases));
        let layout = Partitioning { k, l, ordering: self.ordering, partitions: 1 };
        100.0 / self.restored_percent(has_samples, &layout) as f64
    }

    /// Whether each super-k-mer tells the place of its minimizer, by which counting drops rare k-mers early.
    fn finds_anchors(&self, has_samples: bool) -> bool {
        !has_samples && self.cutoff != Cutoff::Fixed(1)
    }

    /// Whether most super-k-mers lie in scratch without their minimizers.
    fn shortens_records(&self, has_samples: bool, layout: &Partitioning) -> bool {
        self.finds_anchors(has_samples) && can_shorten(layout)
    }

    /// The expected bytes of super-k-mers for every 100 bytes of their scratch.
    fn restored_percent(&self, has_samples: bool, layout: &Partitioning) -> u64 {
        if self.shortens_records(has_samples, layout) { RESTORED_PERCENT } else { 100 }
    }
}

/// The settings, inputs and resources of a build, which the workers of one process share.
pub struct Build {
    /// The options that define the graph.
    pub settings: Settings,
    /// The input files of sequences or k-mers.
    pub inputs: Inputs,
    /// Which sample (colour) each input belongs to. It is `None` unless the build has colours or extends graphs.
    pub samples: Option<Samples>,
    /// The memory budget of each worker.
    pub budget: Budget,
    /// Whether this process wants the histogram of k-mer counts.
    pub histogram: bool,
    /// The options and input sizes that a checkpoint must match to be resumed, or `None` to take no checkpoints.
    pub resume: Option<Identity>,
    /// The ranking of the minimizers, which is set once it is computed, so that a process holds only one copy.
    pub order: OnceLock<Arc<Order>>,
}

impl Build {
    fn framing(&self) -> Framing {
        Framing::new(self.inputs.k(), self.samples.is_some())
    }

    fn finds_anchors(&self) -> bool {
        self.settings.finds_anchors(self.samples.is_some())
    }

    fn block_writer(&self, layout: &Partitioning) -> BlockWriter {
        let shortens = self.settings.shortens_records(self.samples.is_some(), layout);
        BlockWriter::new(self.framing(), layout, shortens)
    }
}

/// The result of a build on one worker.
pub struct Built {
    /// This worker's part of the graph's unitigs.
    pub unitigs: Unitigs,
    /// The colour sets that this worker has found, if the graph has colours. They do not have their final numbers yet.
    pub sets: Sets,
    /// This worker's statistics of the build, such as the bytes that it read and the partitions that it processed.
    pub tally: BuildCounts,
    /// The minimizer length and the number of partitions by which the build divided the k-mers.
    pub layout: Partitioning,
    /// The smallest memory budget of any worker in the run.
    pub budget: Budget,
}

/// Runs one worker's part of a build.
pub fn unitigs(executor: &mut Executor<'_>, job: &Arc<Build>) -> Result<Built> {
    let budget = executor.least_budget(job.budget)?;
    let opened = job.resume.clone().map(|identity| executor.open_checkpoints(identity));
    let (mut checkpoints, snapshots) = opened.transpose()?.unzip();

    executor.monitor.phase("order", None);
    let start = match snapshots.flatten() {
        Some(snapshots) => checkpoint::resume(executor, job, snapshots, budget)?,
        None => {
            let (plan, order) = order::rank_minimizers(executor, job, budget)?;
            Start::Scattering(Scattering::new(&executor.context, plan, order))
        }
    };
    let state = match start {
        Start::Rounds(state) => state,
        Start::Scattering(mut build) => {
            let pace = scatter::scatter(executor, job, &mut build, checkpoints.as_mut(), budget)?;
            let state = State::scattered(executor, build, pace, budget)?;
            if let Some(checkpoints) = &mut checkpoints {
                executor.block_on(checkpoint::save_rounds(checkpoints, &state, 0))?;
            }
            state
        }
    };
    compact(executor, job, state, checkpoints, budget)
}

/// Turns the partitions of `state` into unitigs.
fn compact(
    executor: &mut Executor<'_>,
    job: &Build,
    state: State,
    checkpoints: Option<Checkpoints>,
    budget: Budget,
) -> Result<Built> {
    let state = Rc::new(state);
    let compactor = compactor(executor, job, &state, budget)?;
    let single_kmers = job.settings.style.format == Format::Kmers;
    rounds::compact_and_glue(executor, &state, compactor, single_kmers, checkpoints)?;
    let unitigs = executor.block_on(state.gluing.collector.clone().into_unitigs())?;
    let sets = state.sets.replace(Sets::new(executor.context.scratch()));
    Ok(Built { unitigs, sets, tally: state.whole_tally(), layout: state.plan.layout, budget })
}

/// Decides the abundance threshold, from a histogram if needed, and makes the k-mer counter that applies it.
fn compactor(
    executor: &mut Executor<'_>,
    job: &Build,
    state: &Rc<State>,
    budget: Budget,
) -> Result<Compactor> {
    let Settings { style, indexes_counts, cutoff, max_count, simplitigs, .. } = job.settings;
    let kmer_counts = style.kmer_counts || indexes_counts || style.format == Format::Kmers;
    let rule = |min_count| Rule { min_count, max_count, simplitigs, kmer_counts };
    let memory = budget.percent(COUNTER);
    let plain = |min_count| counter(style.k, rule(min_count), memory);
    let known = state.tally.borrow().min_count;
    let min_count = match (cutoff, known) {
        (Cutoff::Fixed(count), _) | (_, Some(count)) => count,
        (cutoff, None) => {
            let counter = Compactor::new(executor, state, job, plain(1), true, budget);
            let count = cutoff.choose(&whole_histogram(executor, state, counter)?.rows());
            let note = format!("cut-off {count}, from the valley of the count histogram");
            executor.monitor.announce(Event::Note(note));
            count
        }
    };
    state.tally.borrow_mut().min_count = Some(min_count);
    // A build with checkpoints always keeps the histogram of k-mer counts, because a resumed run may ask for it.
    let is_wanted = executor.any("histogram wanted", job.histogram)? || job.resume.is_some();
    let counter = match &job.samples {
        None => plain(min_count),
        Some(samples) => sample_counter(executor, &job.inputs, samples, state, rule(1), memory)?,
    };
    let histogram = is_wanted && matches!(cutoff, Cutoff::Fixed(_));
    Ok(Compactor::new(executor, state, job, counter, histogram, budget))
}

/// Decides each sample's abundance threshold, and makes the k-mer counter that applies them and records colour sets.
fn sample_counter(
    executor: &mut Executor<'_>,
    inputs: &Inputs,
    samples: &Samples,
    state: &State,
    rule: Rule,
    memory: usize,
) -> Result<Box<dyn Counter>> {
    let own = if executor.context.leads_process() { inputs.fastq_pipes() } else { Vec::new() };
    let fastq_pipes = executor.reduce("FASTQ pipes", own, |a, b| [a, b].concat())?;
    let (colors, note) = samples.settle(&fastq_pipes);
    note.into_iter().for_each(|note| executor.monitor.announce(Event::Note(note)));
    let sets = Rc::clone(&state.sets);
    let halt = executor.context.scratch().halt().clone();
    let sink =
        move |name, key: &[u8]| sets.borrow_mut().add(name, key).unwrap_or_else(|error| halt.fail(error));
    Ok(colored_counter(inputs.k(), rule, colors, memory, Box::new(sink)))
}

/// Counts the k-mers of every partition in an extra pass, and returns the histogram of counts over all workers.
fn whole_histogram(executor: &mut Executor<'_>, state: &State, mut counter: Compactor) -> Result<Histogram> {
    let context = executor.context.clone();
    let partitions = state.plan.layout.partitions;
    executor.monitor.phase("histogram", Some(COUNTING_STEPS * partitions as u64));
    executor.block_on(async {
        let deque = Deque::new(&context, state.partitions.tasks(0..partitions))?;
        context.barrier().await?;
        counter.run(deque, None).await?;
        drop(counter);
        let own = state.tally.borrow().histogram.clone();
        let add = |mut whole: Histogram, part: Histogram| {
            whole.merge(&part);
            whole
        };
        context.reduce("histogram", own, add).await
    })
}
