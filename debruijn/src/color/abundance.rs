//! Estimates how many records come from each sample, by expectation maximization (EM).
//!
//! A record comes from one of the samples that it matches, with a chance in proportion to the sample's abundance. A
//! sample's records are in proportion to its abundance times its k-mers. The steps are extrapolated by SQUAREM
//! (Varadhan and Roland, 2008), since the EM alone takes thousands of steps to tell close strains apart.
//!
//! A sequencing error can give a read the variant of a strain that is not there. The EM would then also hand that
//! strain some of the reads that all strains share. So a sample whose part in its own matches has gone to almost nothing
//! is *dropped*: it keeps only its part of the records that match no other kind of sample.

use std::cmp::Ordering;

use super::BLOCK_SAMPLES;
use super::set::members;
use crate::kmer::mix;

/// The most rounds of expectation maximization, each of three steps, that go into estimating sample abundances.
const MOST_CYCLES: usize = 2000;
/// Abundances have converged when each sample's read count changes by less than this, plus a tiny share of all reads.
const SETTLED_RECORDS: f64 = 1e-6;
const SETTLED_SHARE: f64 = 1e-9;
/// While abundances are estimated, a sample's read count is set to zero if it is falling and is below this value.
const NEGLIGIBLE_RECORDS: f64 = 1e-4;
/// A sample is dropped if it is not growing, gets under this share of the records that it matches, and has under so
/// much of the greatest sample's records.
const DROPPED_SHARE: f64 = 0.005;
const DROPPED_BESIDE_GREATEST: f64 = 0.02;
/// A sample that matches fewer records than this is never dropped, since chance would decide.
const LEAST_MATCHED_TO_DROP: f64 = 2000.0;
/// With many classes, about this many records first show which samples to drop, in at most so many rounds.
const TRIAL_RECORDS: u64 = 40_000;
const TRIAL_CYCLES: usize = 60;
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

    /// A hash of the samples. Sorting by it puts classes in an order that does not depend on how they were found.
    fn hash(&self) -> u128 {
        let fold = |seed: u64| {
            self.blocks.iter().fold(seed, |hash, &[block, word]| mix(hash.wrapping_add(block) ^ word))
        };
        u128::from(fold(1 << 32)) << 64 | u128::from(fold(1 << 48))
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
    classes.sort_by_cached_key(Class::hash);
    let kmers: Vec<f64> = kmers.iter().map(|&kmers| kmers.max(1) as f64).collect();
    let mut abundances = vec![Abundance::default(); kmers.len()];
    for class in &classes {
        if let [[block, word]] = class.blocks[..]
            && word.is_power_of_two()
        {
            members(block as usize, word).for_each(|sample| abundances[sample].unique += class.records);
        }
    }
    let mut is_dropped = vec![false; kmers.len()];
    if classes.len() as u64 > 2 * TRIAL_RECORDS {
        let mut trial = Model::new(thinned(&classes), &kmers);
        trial.converge(&mut is_dropped, TRIAL_CYCLES, &mut goes_on)?;
    }
    let mut model = Model::new(classes, &kmers);
    let records = model.converge(&mut is_dropped, MOST_CYCLES, &mut goes_on)?;
    let records =
        Vec::from_iter(records.iter().zip(&model.left_over).map(|(own, left_over)| own + left_over));
    let weights = model.weights(&records);
    let whole = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    for (sample, abundance) in abundances.iter_mut().enumerate() {
        abundance.matched = model.matched[sample] as u64;
        abundance.estimated = records[sample];
        abundance.share = weights[sample] / whole;
    }
    Ok(abundances)
}

/// About [`TRIAL_RECORDS`] of the records in `classes`, evenly spaced.
fn thinned(classes: &[Class]) -> Vec<Class> {
    let stride = (classes.iter().map(|class| class.records).sum::<u64>() / TRIAL_RECORDS).max(1);
    let mut passed = 0;
    let thin = |class: &Class| {
        let records = (passed + class.records) / stride - passed / stride;
        passed += class.records;
        (records > 0).then(|| Class { records, blocks: class.blocks.clone() })
    };
    classes.iter().filter_map(thin).collect()
}

/// For each of `samples` samples, the sum of the values of those `classes` that have the sample.
fn sum_by_sample<'a>(samples: usize, classes: impl Iterator<Item = (&'a Class, f64)>) -> Vec<f64> {
    // Each table covers 8 samples, and has a sum for each subset of them. So one addition serves 8 samples.
    let mut tables = vec![[[0.0; 256]; 8]; samples.div_ceil(BLOCK_SAMPLES)];
    for (class, value) in classes {
        for &[block, word] in &class.blocks {
            for (sums, byte) in tables[block as usize].iter_mut().zip(word.to_le_bytes()) {
                sums[usize::from(byte)] += value;
            }
        }
    }
    let mut totals = vec![0.0; samples];
    for (sums, totals) in tables.as_flattened_mut().iter_mut().zip(totals.chunks_mut(8)) {
        for (bit, total) in totals.iter_mut().enumerate().rev() {
            // `with` gets the subsets that contain sample `bit`.
            let (without, with) = sums[..2 << bit].split_at_mut(1 << bit);
            *total = with.iter().sum::<f64>();
            without.iter_mut().zip(with).for_each(|(without, with)| *without += *with);
        }
    }
    totals
}

/// The state for estimating sample abundances: reads grouped by the samples they match, and each sample's k-mer total.
struct Model {
    classes: Vec<Class>,
    kmers: Vec<f64>,
    /// The number of reads in `classes`.
    total: f64,
    /// For each sample, the number of reads that match it.
    matched: Vec<f64>,
    /// For each sample, its part of the reads that have left `classes` because they match only dropped samples.
    left_over: Vec<f64>,
    /// The most expectation-maximization steps that one extrapolation may replace. It grows as extrapolations succeed.
    longest_jump: f64,
}

impl Model {
    fn new(classes: Vec<Class>, kmers: &[f64]) -> Self {
        Self {
            total: classes.iter().map(|class| class.records).sum::<u64>() as f64,
            matched: sum_by_sample(kmers.len(), classes.iter().map(|class| (class, class.records as f64))),
            left_over: vec![0.0; kmers.len()],
            classes,
            kmers: kmers.to_vec(),
            longest_jump: 1.0,
        }
    }

    /// Estimates the reads of each sample that is not dropped, in at most `cycles` rounds. It may drop more samples.
    fn converge<E>(
        &mut self,
        is_dropped: &mut [bool],
        cycles: usize,
        goes_on: &mut impl FnMut() -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        // All samples start with the same abundance.
        let start =
            self.kmers.iter().zip(&*is_dropped).map(|(&kmers, &is_out)| if is_out { 0.0 } else { kmers });
        let mut records = Vec::from_iter(start);
        if is_dropped.contains(&true) {
            self.forget_zeros(&records);
        }
        records = self.step(&records).0;
        let count_living = |records: &[f64]| records.iter().filter(|&&records| records > 0.0).count();
        let mut living = count_living(&records);
        for _ in 0..cycles {
            goes_on()?;
            let before = records.clone();
            let is_settled = self.cycle(&mut records);
            let most = records.iter().copied().fold(0.0, f64::max) * DROPPED_BESIDE_GREATEST;
            let mut has_dropped = false;
            for (sample, own) in records.iter_mut().enumerate() {
                let matched = self.matched[sample];
                let is_slight = matched >= LEAST_MATCHED_TO_DROP && *own < most.min(matched * DROPPED_SHARE);
                if is_slight && *own <= 1.01 * before[sample] && !is_dropped[sample] {
                    is_dropped[sample] = true;
                    has_dropped = true;
                    *own = 0.0;
                }
            }
            if has_dropped || count_living(&records) < living - living / 8 {
                self.forget_zeros(&records);
                records = self.step(&records).0;
                living = count_living(&records);
            } else if is_settled {
                break;
            }
        }
        Ok(records)
    }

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

        let weighed = || self.classes.iter().zip(&class_weights);
        let likelihood = weighed().map(|(class, weight)| class.records as f64 * weight.ln()).sum();
        let per_weight = weighed().map(|(class, weight)| (class, class.records as f64 / weight));
        let mut next = sum_by_sample(weights.len(), per_weight);
        next.iter_mut().zip(weights).for_each(|(records, weight)| *records *= weight);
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
    /// Reads that would be left with no sample are divided equally among the samples that they still have.
    fn forget_zeros(&mut self, records: &[f64]) {
        let mask =
            |block: &[f64]| block.iter().rfold(0, |mask, &records| mask << 1 | u64::from(records > 0.0));
        let masks: Vec<u64> = records.chunks(BLOCK_SAMPLES).map(mask).collect();
        for class in &mut self.classes {
            if class.blocks.iter().all(|&[block, word]| word & masks[block as usize] == 0) {
                let each = class.records as f64 / class.samples().count() as f64;
                class.samples().for_each(|sample| self.left_over[sample] += each);
                self.total -= class.records as f64;
            }
            class.blocks.retain_mut(|[block, word]| {
                *word &= masks[*block as usize];
                *word != 0
            });
        }
        self.classes.retain(|class| !class.blocks.is_empty());
        self.classes.sort_by_cached_key(Class::hash);
        self.classes.dedup_by(|later, first| {
            let is_same = later.blocks == first.blocks;
            first.records += later.records * u64::from(is_same);
            is_same
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads of samples 0 and 1 among 64 close strains, of which every 50th has an error that looks like another strain.
    /// The larger number of reads makes enough classes for a trial on some of them.
    #[test]
    fn strains_that_only_errors_match_take_no_shared_reads() {
        for reads in [20_000, 200_000] {
            let class = |read: u64| {
                let most_strains = mix(read) | mix(read + reads) | mix(read + 2 * reads);
                let word = match read % 50 {
                    0 => 4 << (mix(read) % 62),
                    1..=3 => 1,
                    4 => 2,
                    _ => most_strains | if read.is_multiple_of(4) { 2 } else { 1 },
                };
                Class { records: 1, blocks: vec![[0, word]] }
            };
            let found = estimate((0..reads).map(class).collect(), &[1000; 64], || Ok::<_, ()>(())).unwrap();
            // A fifth of the reads that tell strains apart have errors, so the EM alone would give these two 80%.
            assert!(found[0].share + found[1].share > 0.93, "{:?}", &found[..3]);
            assert!((0.2..0.3).contains(&found[1].share), "{:?}", found[1]);
            assert!(found.iter().all(|sample| sample.estimated >= sample.unique as f64));
            assert!((found.iter().map(|sample| sample.estimated).sum::<f64>() - reads as f64).abs() < 0.01);
        }
    }
}
