//! Works out a k-mer's set of samples and its count from the records that contain it, applying thresholds and filters.

use std::ops::Range;
use std::sync::Arc;

use twox_hash::XxHash3_128;

use super::SetSink;
use crate::color::{BLOCK_SAMPLES, ColorRule, SampleSet, key, members};
use crate::superkmer::tally::{Entry, Tally};

/// The colour set and the counts shared by all k-mers that occur in exactly the same super-k-mer records.
#[derive(Clone, Copy)]
pub(super) struct ResolvedClass {
    /// The hash of the set of samples that contain a group of k-mers.
    pub set: u128,
    /// A k-mer's total count in the samples where it passes the abundance thresholds, or 0 if it is dropped.
    pub count: u32,
    /// Each k-mer's total count in all samples, before any abundance threshold.
    pub raw_count: u32,
}

/// A summary of which samples contain one super-k-mer record, and how often.
struct RecordTally {
    entries: Range<usize>,
    shared_count: u64,
    total: u64,
    is_forced: bool,
    /// Whether this super-k-mer alone ensures that its k-mers pass the abundance thresholds in each of its samples.
    always_passes: bool,
}

/// Computes a k-mer's set of samples and its total count, from the per-sample counts of the super-k-mers that have it.
pub(super) struct ClassResolver {
    rule: Arc<ColorRule>,
    /// The samples in which a k-mer must occur more than once to count as present.
    thresholded: SampleSet,
    greatest_min_count: u32,
    records: Vec<RecordTally>,
    entries: Vec<Entry>,
    /// A scratch bitmap of the samples that contain the current k-mer. It is all zeros between k-mers.
    seen: Vec<u64>,
    forced: Vec<u64>,
    counts: Vec<u64>,
    /// The indices of the non-zero words in the bitmap of the samples that contain the current k-mer.
    touched: Vec<u32>,
    /// The current k-mer's set of samples, as the index and the value of each non-zero word of its bitmap.
    blocks: Vec<[u64; 2]>,
    key: Vec<u8>,
    /// A cache of the hashes of the sets of samples that were already reported, so that few are reported twice.
    known: Vec<u128>,
    sink: SetSink,
}

impl ClassResolver {
    /// Makes a resolver that passes each new set of samples to `sink`, and caches about `memory` bytes of set hashes.
    pub fn new(rule: Arc<ColorRule>, memory: usize, sink: SetSink) -> Self {
        let samples = rule.min_counts.len();
        let blocks = samples.div_ceil(BLOCK_SAMPLES);
        let mut thresholded = SampleSet::new(samples);
        (0..samples)
            .filter(|&sample| rule.min_counts[sample] > 1)
            .for_each(|sample| thresholded.insert(sample));
        let possible_sets = 1usize.checked_shl(samples as u32 + 2).unwrap_or(usize::MAX);
        Self {
            thresholded,
            greatest_min_count: rule.min_counts.iter().copied().max().unwrap_or(1),
            rule,
            records: Vec::new(),
            entries: Vec::new(),
            seen: vec![0; blocks],
            forced: vec![0; blocks],
            counts: vec![0; samples],
            touched: vec![0; blocks + 1],
            blocks: Vec::new(),
            key: Vec::new(),
            known: vec![0; (memory / size_of::<u128>()).clamp(1, possible_sets)],
            sink,
        }
    }

    pub fn clear(&mut self) {
        self.records.clear();
        self.entries.clear();
    }

    /// Stores the per-sample counts of the next super-k-mer. `is_forced` exempts it from the abundance thresholds.
    #[inline(always)]
    pub fn add_record(&mut self, Tally { shared_count, entries }: Tally<'_>, is_forced: bool) {
        let passes = |entry: &Entry| {
            entry.count >= self.greatest_min_count
                || self.thresholded.words()[entry.block as usize] & entry.word == 0
        };
        let counts = entries.iter().map(|entry| u64::from(entry.count) * u64::from(entry.word.count_ones()));
        self.records.push(RecordTally {
            entries: self.entries.len()..self.entries.len() + entries.len(),
            shared_count: shared_count.into(),
            total: u64::from(shared_count) + counts.sum::<u64>(),
            is_forced,
            always_passes: is_forced || (self.rule.max_count == u32::MAX && entries.iter().all(passes)),
        });
        self.entries.extend_from_slice(entries);
    }

    /// The samples and counts of a k-mer that occurs in the super-k-mers `records`. A palindrome's counts are halved.
    #[inline(always)]
    pub fn resolve(
        &mut self,
        records: impl Iterator<Item = usize> + Clone,
        is_palindrome: bool,
    ) -> ResolvedClass {
        let halving = u32::from(is_palindrome);
        let mut total = 0u64;
        let mut always_passes = true;
        let mut touched = 0;
        for record in records.clone().map(|record| &self.records[record]) {
            total = total.saturating_add(record.total);
            always_passes &= record.always_passes;
            for entry in &self.entries[record.entries.clone()] {
                let word = &mut self.seen[entry.block as usize];
                self.touched[touched] = entry.block;
                touched += usize::from(*word == 0);
                *word |= entry.word;
            }
        }
        let raw_count = saturated(total >> halving);
        let count = if always_passes { raw_count } else { self.apply_thresholds(records, touched, halving) };
        let has = |&sample: &usize| self.seen[sample / BLOCK_SAMPLES] >> (sample % BLOCK_SAMPLES) & 1 == 1;
        let passes = self.rule.all_of.iter().all(has) && !self.rule.none_of.iter().any(has);
        let size = self.take_set(touched);
        if !passes || !self.rule.sizes.contains(&size) {
            return ResolvedClass { set: 0, count: 0, raw_count };
        }
        ResolvedClass { set: if self.rule.keeps_sets { self.hash_set() } else { 0 }, count, raw_count }
    }

    /// Drops the samples in which the current k-mer fails the abundance thresholds. Returns its count in the rest.
    #[inline(always)]
    fn apply_thresholds(
        &mut self,
        records: impl Iterator<Item = usize>,
        touched: usize,
        halving: u32,
    ) -> u32 {
        let mut total = 0;
        for record in records.map(|record| &self.records[record]) {
            total += record.shared_count;
            for entry in &self.entries[record.entries.clone()] {
                self.forced[entry.block as usize] |= if record.is_forced { entry.word } else { 0 };
                entry.samples().for_each(|sample| self.counts[sample] += u64::from(entry.count));
            }
        }
        total >>= halving;
        for block in self.touched[..touched].iter().map(|&block| block as usize) {
            let mut kept = std::mem::take(&mut self.forced[block]);
            for sample in members(block, self.seen[block]) {
                let count = saturated(std::mem::take(&mut self.counts[sample]) >> halving);
                let is_within = (self.rule.min_counts[sample] <= count) & (count <= self.rule.max_count);
                kept |= u64::from(is_within) << (sample % BLOCK_SAMPLES);
                total += u64::from(count) * (kept >> (sample % BLOCK_SAMPLES) & 1);
            }
            self.seen[block] = kept;
        }
        saturated(total)
    }

    /// Turns the scratch bitmap of the current k-mer's samples into a list of non-zero words. Returns how many samples.
    #[inline(always)]
    fn take_set(&mut self, touched: usize) -> usize {
        let touched = &mut self.touched[..touched];
        if touched.len() == self.seen.len() {
            touched.iter_mut().zip(0..).for_each(|(slot, block)| *slot = block);
        } else {
            touched.sort_unstable();
        }
        self.blocks.clear();
        let words =
            touched.iter().map(|&block| [block.into(), std::mem::take(&mut self.seen[block as usize])]);
        self.blocks.extend(words.filter(|&[_, word]| word != 0));
        self.blocks.iter().map(|[_, word]| word.count_ones() as usize).sum()
    }

    /// Returns the hash of the current set of samples, and reports the set to the callback unless recently reported.
    #[inline(always)]
    fn hash_set(&mut self) -> u128 {
        let hash = XxHash3_128::oneshot(bytemuck::cast_slice(&self.blocks));
        let slot = ((hash >> 64) * self.known.len() as u128) >> 64;
        if std::mem::replace(&mut self.known[slot as usize], hash) != hash {
            self.key.clear();
            key::write(&self.blocks, self.counts.len(), &mut self.key);
            (self.sink)(hash, &self.key);
        }
        hash
    }
}

#[inline(always)]
fn saturated(count: u64) -> u32 {
    u32::try_from(count).unwrap_or(u32::MAX)
}
