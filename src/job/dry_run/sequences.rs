//! Estimates how many k-mers some sequences have, and how many distinct ones, from a sample.
//!
//! A part of the input is read, and those of its k-mers whose hashes are small are counted. The numbers of k-mers that
//! were seen once, twice and three times then tell how many more the rest of the input would bring.

use std::collections::HashMap;
use std::sync::Mutex;

use dataflows::build::{Cutoff, Samples, Settings};
use debruijn::kmer::mix;
use debruijn::packed::{base_at, mask};
use debruijn::threads::{lock, on_threads};
use formats::input::{Batch, Inputs, Task};
use formats::style::Format;

use super::model::{BuildSize, Workload};
use crate::{Error, Event, Result, RunOptions};

/// The part of the input that is read, within the limits on the bases. In reads of 30×, most k-mers then come twice.
const PART: u64 = 8;
const BASES: std::ops::RangeInclusive<u64> = 64 << 20..=16 << 30;

/// About how many occurrences of k-mers are counted.
const COUNTED: u64 = 1 << 17;

/// The input is cut into about this many tasks, of which the sample takes some. A larger task gives only its start.
const TASKS: u64 = 256;

/// A graph of k = 31 has a unitig for about this many k-mers. The benchmarks' graphs have 18 to 95, and this is
/// their geometric mean.
const KMERS_A_UNITIG: f64 = 41.0;

/// The k-mers that have been read.
#[derive(Default)]
struct Sketch {
    /// The bytes of input that were read, before decompression.
    bytes: u64,
    occurrences: u64,
    /// The stretches of bases that the occurrences lie in.
    runs: u64,
    /// How often each counted k-mer was seen, by its hash.
    counts: HashMap<u64, u32>,
}

/// Estimates the work of a build. Returns `None` if an input is a pipe, or if another process takes the sample.
pub(in crate::job) fn measure_sequences(
    inputs: &Inputs,
    samples: Option<&Samples>,
    settings: &Settings,
    run: &RunOptions,
) -> Result<Option<Workload>> {
    let graph_bases = samples.map_or(Some(0), |samples| {
        samples.graph_files.estimated_bases().filter(|_| samples.graph_files.len() == samples.graphs.len())
    });
    let (Some(bases), Some(bytes), Some(graph_bases)) =
        (inputs.estimated_bases(), inputs.total_bytes(), graph_bases)
    else {
        return Ok(None);
    };
    if inputs.best_sampler(run.membership.processes()) != run.membership.process() {
        return Ok(None);
    }
    let wanted = (bases / PART).clamp(*BASES.start(), *BASES.end()).min(bases);
    let thinning = (wanted / COUNTED).max(1);
    let sketch = read_sample(inputs, wanted as f64 / bases.max(1) as f64, thinning, run)?;

    let scale = (bytes as f64 / sketch.bytes.max(1) as f64).max(1.0);
    let occurrences = scale * sketch.occurrences as f64;
    let k = inputs.k() as f64;
    let (repeated, rare) = sketch.extrapolate(scale);
    // At most 32 bases of each k-mer were looked at, and a longer k-mer is more likely to hold an error or a variant.
    let rare = rare * (k / 32.0).max(1.0);
    let distinct = (thinning as f64 * (repeated + rare)).min(occurrences);
    let is_list = sketch.occurrences < 2 * sketch.runs;
    let drops_rare = !matches!(settings.cutoff, Cutoff::Fixed(1)) || samples.is_some() && inputs.has_reads();
    let kept = if drops_rare && !is_list { thinning as f64 * repeated } else { distinct };
    let kmers = kept + graph_bases as f64;
    let is_single = settings.style.format == Format::Kmers;
    let unitigs = if is_single { kmers } else { kmers * ((31.0 / k).powi(2) / KMERS_A_UNITIG).min(1.0) };
    let build = BuildSize {
        occurrences: occurrences + graph_bases as f64,
        runs: scale * sketch.runs as f64,
        distinct: distinct + graph_bases as f64,
        has_samples: samples.is_some(),
        stored_share: settings.stored_share(samples.is_some(), bases),
    };
    Ok(Some(Workload { k, kmers, unitigs, build: Some(build) }))
}

/// Reads about the given `part` of `inputs`, and counts one in `thinning` of the distinct k-mers.
fn read_sample(inputs: &Inputs, part: f64, thinning: u64, run: &RunOptions) -> Result<Sketch> {
    let total = inputs.total_bytes().unwrap_or(0);
    let task_bytes = (total / TASKS).max(1 << 20);
    let tasks = inputs.numbered_tasks(task_bytes);
    let own = || tasks.iter().filter(|task| inputs.is_readable_by(run.membership.process(), task.input()));
    let part = (part * total as f64 / own().map(|task| task.bytes()).sum::<u64>().max(1) as f64).min(1.0);
    let mut credit = 0.0;
    let chosen = Mutex::new(own().filter_map(|task| {
        let share = part * task.bytes() as f64;
        if task.bytes() > 2 * task_bytes && part < 1.0 {
            return Some((task, share as u64));
        }
        credit += share;
        (credit > 0.0).then(|| credit -= task.bytes() as f64).map(|()| (task, u64::MAX))
    }));

    run.tell(Event::Phase { name: "sample", steps: Some((part * total as f64) as u64) });
    let sketch = Mutex::new(Sketch::default());
    let failure = Mutex::new(None);
    let read = |(task, most_bytes): (Task, u64)| -> Result<()> {
        let mut reader = inputs.reader(&task).map_err(Error::input)?;
        let (mut batch, mut bytes) = (Batch::default(), 0);
        while bytes <= most_bytes && reader.next(&mut batch).map_err(Error::input)? {
            run.check_halt()?;
            run.tell(Event::Progress(batch.bytes_read));
            bytes += batch.bytes_read;
            let hashes = small_hashes(&batch, inputs.k(), u64::MAX / thinning);
            lock(&sketch).add(&batch, inputs.k(), hashes);
        }
        Ok(())
    };
    let next = || lock(&chosen).next().filter(|_| lock(&failure).is_none());
    let thread_memory = 4 * formats::input::READER_MEMORY + inputs.decoder_memory();
    on_threads(run.cores().min((run.ceiling() / 2 / thread_memory) as usize), || {
        while let Some(task) = next() {
            read(task).unwrap_or_else(|error| _ = lock(&failure).get_or_insert(error));
        }
    });
    lock(&failure).take().map_or_else(|| Ok(std::mem::take(&mut *lock(&sketch))), Err)
}

/// The hashes up to `most` of the canonical k-mers in `batch`. Only the last 32 bases of a longer k-mer are hashed.
fn small_hashes(batch: &Batch, k: usize, most: u64) -> Vec<u64> {
    let (len, bases) = (k.min(32), batch.bases.padded());
    let mut hashes = Vec::new();
    for run in &batch.runs {
        let (mut forward, mut reverse) = (0u64, 0u64);
        for at in 0..run.len as usize {
            let base = u64::from(base_at(bases, run.start as usize + at));
            forward = (forward << 2 | base) & mask(len);
            reverse = reverse >> 2 | (3 - base) << (2 * len - 2);
            let hash = mix(forward.min(reverse));
            if hash <= most && at + 1 >= k {
                hashes.push(hash);
            }
        }
    }
    hashes
}

impl Sketch {
    fn add(&mut self, batch: &Batch, k: usize, hashes: Vec<u64>) {
        self.bytes += batch.bytes_read;
        self.runs += batch.runs.len() as u64;
        self.occurrences += batch.runs.iter().map(|run| u64::from(run.len) + 1 - k as u64).sum::<u64>();
        for hash in hashes {
            let count = self.counts.entry(hash).or_default();
            *count = count.saturating_add(1);
        }
    }

    /// The distinct k-mers that an input `scale` times the sample would give: those that come often, and the rare.
    ///
    /// The k-mers that come often are taken to have Poisson counts, whose mean follows from those seen twice and three
    /// times. Any other k-mer that was seen once is rare, as an error is, and more input brings more such.
    fn extrapolate(&self, scale: f64) -> (f64, f64) {
        let seen = |times: u32| self.counts.values().filter(|&&count| count == times).count() as f64;
        let [once, twice, thrice] = [1, 2, 3].map(seen);
        let mean = 3.0 * (thrice + 1.0) / (twice + 1.0);
        // Of the k-mers that come often, these were seen once or never, and will come again in the rest of the input.
        let comes_again = 1.0 - (-mean * (scale - 1.0)).exp();
        let common_once = once.min(2.0 * twice / mean) * comes_again;
        let unseen = common_once / mean;
        (self.counts.len() as f64 - once + common_once + unseen, (once - common_once) * scale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_of_reads_tells_the_genome_from_the_errors() {
        // An eighth of the reads: each of 20,000 k-mers comes twice on average, and 5,000 errors once.
        let mut sketch = Sketch::default();
        let of_genome = (0..40_000).map(|draw| mix(draw) % 20_000);
        sketch.add(&Batch::default(), 31, of_genome.chain(20_000..25_000).collect());
        let (repeated, rare) = sketch.extrapolate(8.0);
        assert!(
            (18_000.0..22_000.0).contains(&repeated) && (34_000.0..46_000.0).contains(&rare),
            "{repeated} {rare}"
        );
        let (repeated, rare) = sketch.extrapolate(1.0);
        assert_eq!(repeated + rare, sketch.counts.len() as f64);
    }
}
