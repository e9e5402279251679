//! Estimates how many records come from each sample, by expectation maximization (EM).
//!
//! A record comes from one of the samples that it matches, with a chance in proportion to the sample's abundance. A
//! sample's records are in proportion to its abundance times its k-mers. The steps are extrapolated by SQUAREM
//! (Varadhan and Roland, 2008), since the EM alone takes thousands of steps to tell close strains apart.

use std::cmp::Ordering;

use super::BLOCK_SAMPLES;
use super::set::members;

/// The most rounds of expectation maximization, each of three steps, that go into estimating sample abundances.
const MOST_CYCLES: usize = 2000;
/// Abundances have converged when each sample's read count changes by less than this, plus a tiny share of all reads.
const SETTLED_RECORDS: f64 = 1e-6;
const SETTLED_SHARE: f64 = 1e-9;
/// While abundances are estimated, a sample's read count is set to zero if it is falling and is below this value.
const NEGLIGIBLE_RECORDS: f64 = 1e-4;
/// Extrapolating abundances leaves each sample at least this share of its reads, so that overshooting loses no sample.
const LEAST_KEPT: f64 = 0.01;

/// A group of query reads that all match exactly the same set of samples.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Class {
    /// The number of query reads that match exactly this set of samples.
    pub records: u64,
    /// The samples that the reads match, as the index and value of each non-zero word of a bitmap, by ascending index.
    pub blocks: Vec<[u64; 2]>,
}

impl Class {
    /// The numbers of the samples that this group of reads matches, in ascending order.
    pub fn samples(&self) -> impl Iterator<Item = usize> {
        self.blocks.iter().flat_map(|&[block, word]| members(block as usize, word))
    }

    /// Compares two groups of reads lexicographically, by the ascending numbers of the samples that each group matches.
    pub fn compare_samples(&self, other: &Self) -> Ordering {
        let shared = self.blocks.iter().zip(&other.blocks).take_while(|(own, other)| own == other).count();
        let rest = |&[block, word]: &[u64; 2]| members(block as usize, word);
        self.blocks[shared..].iter().flat_map(rest).cmp(other.blocks[shared..].iter().flat_map(rest))
    }
}

/// How many query reads match one sample, and that sample's estimated abundance among the reads.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Abundance {
    /// The number of query reads that match this sample and no other.
    pub unique: u64,
    /// The number of query reads that match this sample, whether or not they match other samples too.
    pub matched: u64,
    /// The estimated number of query reads that come from this sample.
    pub estimated: f64,
    /// The sample's relative abundance. The values of all samples add up to 1, or are all 0 if no query read matches.
    pub share: f64,
}

impl Abundance {
    /// The bytes of memory that estimating abundances takes for each sample.
    pub const SAMPLE_BYTES: u64 = 400;
}

/// Estimates each sample's abundance, deterministically, from query reads grouped by the samples that they match.
///
/// `kmers` has each sample's number of k-mers. `goes_on` is called between steps, and can return an error to cancel.
pub fn estimate<E>(
    mut classes: Vec<Class>,
    kmers: &[u64],
    mut goes_on: impl FnMut() -> Result<(), E>,
) -> Result<Vec<Abundance>, E> {
    classes.retain(|class| !class.blocks.is_empty());
    let mut abundances = vec![Abundance::default(); kmers.len()];
    for class in &classes {
        let is_unique = class.samples().nth(1).is_none();
        for sample in class.samples() {
            abundances[sample].matched += class.records;
            abundances[sample].unique += class.records * u64::from(is_unique);
        }
    }
    let total = classes.iter().map(|class| class.records).sum::<u64>() as f64;
    let mut model = Model {
        classes,
        kmers: kmers.iter().map(|&kmers| kmers.max(1) as f64).collect(),
        total,
        longest_jump: 1.0,
    };
    // All samples start with the same abundance.
    let mut records = model.step(&model.kmers).0;
    let mut living = kmers.len();
    for _ in 0..MOST_CYCLES {
        goes_on()?;
        if model.cycle(&mut records) {
            break;
        }
        let left = records.iter().filter(|&&records| records > 0.0).count();
        if left < living - living / 8 {
            model.forget_dropped(&records);
            living = left;
        }
    }
    let weights = model.weights(&records);
    let whole = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    for ((abundance, estimated), weight) in abundances.iter_mut().zip(records).zip(weights) {
        abundance.estimated = estimated;
        abundance.share = weight / whole;
    }
    Ok(abundances)
}

/// The state for estimating sample abundances: reads grouped by the samples they match, and each sample's k-mer total.
struct Model {
    classes: Vec<Class>,
    kmers: Vec<f64>,
    /// The number of query reads that match at least one sample.
    total: f64,
    /// The most expectation-maximization steps that one extrapolation may replace. It grows as extrapolations succeed.
    longest_jump: f64,
}

impl Model {
    /// Each sample's unnormalized abundance: its estimated number of reads, in `records`, over its number of k-mers.
    fn weights(&self, records: &[f64]) -> Vec<f64> {
        records.iter().zip(&self.kmers).map(|(records, kmers)| records / kmers).collect()
    }

    /// One step of expectation maximization on `records`, the estimated number of reads from each sample. Returns the
    /// next estimate, and the log-likelihood of `records`.
    fn step(&self, records: &[f64]) -> (Vec<f64>, f64) {
        let weights = self.weights(records);
        // Abundances are summed in advance for all 256 subsets of every 8 samples, so one lookup adds up 8 samples.
        let mut tables = vec![[[0.0; 256]; 8]; weights.len().div_ceil(BLOCK_SAMPLES)];
        for (sums, weights) in tables.as_flattened_mut().iter_mut().zip(weights.chunks(8)) {
            for subset in 1..1usize << weights.len() {
                sums[subset] = sums[subset & (subset - 1)] + weights[subset.trailing_zeros() as usize];
            }
        }
        let weight_of = |&[block, word]: &[u64; 2]| -> f64 {
            tables[block as usize]
                .iter()
                .zip(word.to_le_bytes())
                .map(|(sums, byte)| sums[usize::from(byte)])
                .sum()
        };
        let class_weights: Vec<f64> =
            self.classes.iter().map(|class| class.blocks.iter().map(weight_of).sum()).collect();

        // `tables` is reused. Each table covers 8 samples, and is indexed by the subset of them that a read matches.
        // The read adds 1 / (the total abundance of all the samples that it matches) to that entry of each table.
        tables.fill([[0.0; 256]; 8]);
        let mut likelihood = 0.0;
        for (class, weight) in self.classes.iter().zip(class_weights) {
            likelihood += class.records as f64 * weight.ln();
            let per_weight = class.records as f64 / weight;
            for &[block, word] in &class.blocks {
                for (sums, byte) in tables[block as usize].iter_mut().zip(word.to_le_bytes()) {
                    sums[usize::from(byte)] += per_weight;
                }
            }
        }
        let mut next = weights;
        for (sums, next) in tables.as_flattened_mut().iter_mut().zip(next.chunks_mut(8)) {
            for (bit, records) in next.iter_mut().enumerate().rev() {
                // `sums` is indexed by subsets of samples. `with` gets those that contain sample `bit`.
                let (without, with) = sums[..2 << bit].split_at_mut(1 << bit);
                *records *= with.iter().sum::<f64>();
                without.iter_mut().zip(with).for_each(|(without, with)| *without += *with);
            }
        }
        (next, likelihood)
    }

    /// Improves `records`, the estimated reads of each sample, by two expectation-maximization steps, and then by an
    /// extrapolation unless that lowers the likelihood. Returns whether the estimate has converged.
    fn cycle(&mut self, records: &mut Vec<f64>) -> bool {
        let (once, _) = self.step(records);
        let (twice, likelihood) = self.step(&once);
        let moves = || {
            (0..once.len()).map(|sample| {
                let first = once[sample] - records[sample];
                (first, twice[sample] - once[sample] - first)
            })
        };
        let is_settled = moves().all(|(first, _)| first.abs() < SETTLED_RECORDS + SETTLED_SHARE * self.total);
        let speed: f64 = moves().map(|(first, _)| first * first).sum();
        let bend: f64 = moves().map(|(_, change)| change * change).sum();
        let jump = (speed / bend.max(f64::MIN_POSITIVE)).sqrt().clamp(1.0, self.longest_jump);
        let mut ahead: Vec<f64> = moves()
            .enumerate()
            .map(|(sample, (first, change))| {
                let landed = records[sample] + 2.0 * jump * first + jump * jump * change;
                landed.max(twice[sample] * LEAST_KEPT)
            })
            .collect();
        let scale = self.total / ahead.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        ahead.iter_mut().for_each(|records| *records *= scale);

        let (after_jump, jump_likelihood) = self.step(&ahead);
        let (before, mut next) = if jump_likelihood >= likelihood {
            self.longest_jump *= if jump == self.longest_jump { 4.0 } else { 1.0 };
            (ahead, after_jump)
        } else {
            self.longest_jump = (jump / 4.0).max(1.0);
            (once, twice)
        };
        // Samples with almost no reads are set to zero, but every read must still match some sample. A read gives at
        // least 1 / (number of samples) of itself to its likeliest sample, so the limit is kept below that share.
        let negligible = NEGLIGIBLE_RECORDS.min(0.5 / next.len() as f64);
        for (next, before) in next.iter_mut().zip(before) {
            if *next < negligible && *next < before {
                *next = 0.0;
            }
        }
        *records = next;
        is_settled
    }

    /// Removes each sample with 0 in `records` from the reads' sets of matching samples, and merges equal sets.
    fn forget_dropped(&mut self, records: &[f64]) {
        let mask =
            |block: &[f64]| block.iter().rfold(0, |mask, &records| mask << 1 | u64::from(records > 0.0));
        let masks: Vec<u64> = records.chunks(BLOCK_SAMPLES).map(mask).collect();
        for class in &mut self.classes {
            class.blocks.retain_mut(|[block, word]| {
                *word &= masks[*block as usize];
                *word != 0
            });
        }
        self.classes.sort_unstable_by(|a, b| a.blocks.cmp(&b.blocks));
        self.classes.dedup_by(|later, first| {
            let is_same = later.blocks == first.blocks;
            first.records += later.records * u64::from(is_same);
            is_same
        });
    }
}
