//! The sets as the colours file stores them. `docs/colors.md` describes every bit.
//!
//! Each set is a *base* and the samples in which it differs from that. The base is no samples, all of
//! them, or a set shortly before it. So reading a set walks a short *chain* of bases.

use std::collections::VecDeque;

use super::bits::{BitWriter, PEEKED, low, peek};
use super::set::members;
use super::{BLOCK_SAMPLES, SampleSet, key};
use crate::cpu::accelerated;

/// The bits that name a base, and the names of the two that are no earlier set.
const BASE_BITS: u32 = 4;
const NO_SAMPLES: usize = 0;
const ALL_SAMPLES: usize = 1;

/// How far back a base may lie. The set `n` before has the name `ALL_SAMPLES + n`.
const REACH: usize = (1 << BASE_BITS) - 1 - ALL_SAMPLES;

/// The most sets in a chain.
const LONGEST_CHAIN: usize = 32;

/// Reading one set of a chain takes as long as so many of its differences.
const STEP_WORK: usize = 8;

/// A chain may take this much longer to read than its last set would by itself. More makes a smaller
/// file, and slower queries.
const EXTRA_WORK: usize = 64;

/// Whether so many differences are stored as a bitmap.
#[inline(always)]
fn is_bitmap(differences: usize, samples: usize) -> bool {
    4 * differences > samples
}

/// The low bits of each gap, which are stored as they are. The rest of it is in unary.
#[inline(always)]
fn gap_bits(differences: usize, samples: usize) -> u32 {
    (samples as u32 / (differences as u32 + 1)).max(1).ilog2()
}

/// What all the sets of a graph add up to.
#[derive(Clone, Debug, Default)]
pub struct SetTotals {
    /// How many there are.
    pub sets: u64,
    /// The k-mers of each sample.
    pub sample_kmers: Vec<u64>,
    /// Each size of a set that occurs, with the k-mers that are in so many samples.
    pub sizes: Vec<(u32, u64)>,
}

/// A set that may be the base of a later one.
#[derive(Default)]
struct Recent {
    is_dense: bool,
    /// The blocks and the size of its minority.
    blocks: Vec<(usize, u64)>,
    size: usize,
    /// The sets of its chain, and the work of reading them.
    chain: usize,
    work: usize,
}

/// Codes the sets of a graph, which come in the order of their keys.
pub struct SetEncoder {
    samples: usize,
    bits: BitWriter,
    /// The last sets, latest first.
    recent: VecDeque<Recent>,
    /// A word for each block. They are zero between sets.
    words: Vec<u64>,
    sets: u64,
    /// The k-mers of the dense sets, and what each sample has more or less than those.
    dense_kmers: u64,
    corrections: Vec<u64>,
    kmers_by_size: Vec<u64>,
}

impl SetEncoder {
    /// Starts on sets of some of so many samples.
    pub fn new(samples: usize) -> Self {
        Self {
            samples,
            bits: BitWriter::default(),
            recent: VecDeque::new(),
            words: vec![0; samples.div_ceil(BLOCK_SAMPLES)],
            sets: 0,
            dense_kmers: 0,
            corrections: vec![0; samples],
            kmers_by_size: vec![0; samples + 1],
        }
    }

    /// The bytes so far. The caller may take them out.
    pub fn bytes(&mut self) -> &mut Vec<u8> {
        &mut self.bits.bytes
    }

    /// Adds the set of a `key`, which so many k-mers have, and returns its number.
    pub fn add(&mut self, key: &[u8], kmers: u64) -> u64 {
        accelerated(
            #[inline(always)]
            || {
                let mut set = self.load(key, kmers);
                let (distance, differences) = self.best_base(&set);
                let base = distance.checked_sub(1).map(|index| &self.recent[index]);
                set.chain = base.map_or(0, |base| base.chain) + 1;
                set.work = base.map_or(0, |base| base.work) + self.work(differences);
                self.write(&set, distance, differences);
                self.recent.push_front(set);
            },
        );
        self.sets += 1;
        self.sets - 1
    }

    /// Returns the bytes that are left, and the totals.
    pub fn finish(mut self) -> (Vec<u8>, SetTotals) {
        self.bits.finish();
        self.corrections.iter_mut().for_each(|kmers| *kmers = kmers.wrapping_add(self.dense_kmers));
        let sizes = (0..).zip(self.kmers_by_size).filter(|&(_, kmers)| kmers > 0).collect();
        (self.bits.bytes, SetTotals { sets: self.sets, sample_kmers: self.corrections, sizes })
    }

    /// Puts a set's minority in `words`, and counts its k-mers in.
    #[inline(always)]
    fn load(&mut self, key: &[u8], kmers: u64) -> Recent {
        let spare = (self.recent.len() > REACH).then(|| self.recent.pop_back()).flatten();
        let mut blocks = spare.unwrap_or_default().blocks;
        blocks.clear();
        let (is_dense, minority) = key::read(key);
        let correction = if is_dense { kmers.wrapping_neg() } else { kmers };
        let mut size = 0;
        for sample in minority {
            let block = sample / BLOCK_SAMPLES;
            if self.words[block] == 0 {
                blocks.push((block, 0));
            }
            self.words[block] |= 1 << (sample % BLOCK_SAMPLES);
            self.corrections[sample] = self.corrections[sample].wrapping_add(correction);
            size += 1;
        }
        blocks.iter_mut().for_each(|(block, word)| *word = self.words[*block]);
        self.dense_kmers += if is_dense { kmers } else { 0 };
        self.kmers_by_size[if is_dense { self.samples - size } else { size }] += kmers;
        Recent { is_dense, blocks, size, chain: 0, work: 0 }
    }

    /// The work of reading one set of a chain.
    #[inline(always)]
    fn work(&self, differences: usize) -> usize {
        STEP_WORK + if is_bitmap(differences, self.samples) { self.samples / 32 } else { differences }
    }

    /// How far back the base with the fewest differences lies, or 0 for no earlier set, and those.
    #[inline(always)]
    fn best_base(&self, set: &Recent) -> (usize, usize) {
        let most_work = set.size + set.size / 4 + EXTRA_WORK;
        let mut best = (0, set.size);
        for (distance, base) in (1..=REACH).zip(&self.recent) {
            if base.is_dense != set.is_dense || base.size.abs_diff(set.size) >= best.1 {
                continue;
            }
            let shared = base.blocks.iter().map(|&(block, word)| (self.words[block] & word).count_ones());
            let differences = set.size + base.size - 2 * shared.sum::<u32>() as usize;
            let is_quick = base.chain < LONGEST_CHAIN && base.work + self.work(differences) <= most_work;
            if differences < best.1 && is_quick && !is_bitmap(differences, self.samples) {
                best = (distance, differences);
            }
        }
        best
    }

    /// Writes a set whose minority is in `words`, and clears those.
    #[inline(always)]
    fn write(&mut self, set: &Recent, distance: usize, differences: usize) {
        let base = match distance {
            0 if set.is_dense => ALL_SAMPLES,
            0 => NO_SAMPLES,
            _ => ALL_SAMPLES + distance,
        };
        self.bits.put(base as u64, BASE_BITS);
        let count = differences as u64 + 1;
        self.bits.put_unary(count.ilog2().into());
        self.bits.put(low(count, count.ilog2()), count.ilog2());
        if is_bitmap(differences, self.samples) {
            for (start, half) in
                (0..self.samples).step_by(32).zip(bytemuck::cast_slice::<_, u32>(&self.words))
            {
                self.bits.put((*half).into(), (self.samples - start).min(32) as u32);
            }
            return self.words.fill(0);
        }
        let base_blocks = distance.checked_sub(1).map_or(&[][..], |index| &self.recent[index].blocks);
        base_blocks.iter().for_each(|&(block, word)| self.words[block] ^= word);
        let low_bits = gap_bits(differences, self.samples);
        let mut next = 0;
        let mut lists = [&set.blocks[..], base_blocks];
        while let Some(block) = lists.iter().filter_map(|list| Some(list.first()?.0)).min() {
            lists =
                lists.map(|list| &list[usize::from(list.first().is_some_and(|first| first.0 == block))..]);
            for sample in members(block, std::mem::take(&mut self.words[block])) {
                let gap = (sample - next) as u64;
                self.bits.put_unary(gap >> low_bits);
                self.bits.put(low(gap, low_bits), low_bits);
                next = sample + 1;
            }
        }
    }
}

/// The sets that share one whole position in [`SetStarts`]. They take fewer than 2³² bits.
const GROUP: usize = 256;

/// Where each set starts among the coded sets. Having one proves that they can be read.
#[derive(Debug)]
pub(super) struct SetStarts {
    samples: usize,
    /// The first bit of each group of sets, and of each set from that of its group.
    groups: Vec<u64>,
    offsets: Vec<u32>,
}

impl SetStarts {
    /// Reads through `bytes`, and gives `None` unless they are just so many sets.
    pub fn scan(bytes: &[u8], samples: usize, sets: u64) -> Option<Self> {
        let end = 8 * bytes.len() as u64;
        let sets = (sets <= end / u64::from(BASE_BITS)).then_some(sets as usize)?;
        let mut starts = Self { samples, groups: Vec::new(), offsets: Vec::with_capacity(sets) };
        let mut words = SampleSet::new(samples).words;
        let mut chains = [0; REACH + 1];
        let mut position = 0;
        accelerated(
            #[inline(always)]
            || {
                for set in 0..sets {
                    starts.groups.extend(set.is_multiple_of(GROUP).then_some(position));
                    starts.offsets.push(u32::try_from(position - starts.groups[set / GROUP]).ok()?);
                    let base = read_differences(bytes, &mut position, samples, &mut words)?;
                    let earlier = match base {
                        NO_SAMPLES | ALL_SAMPLES => 0,
                        _ => chains[set.checked_sub(base - ALL_SAMPLES)? % chains.len()],
                    };
                    chains[set % chains.len()] = earlier + 1;
                    (earlier < LONGEST_CHAIN && position <= end).then_some(())?;
                }
                Some(())
            },
        )?;
        (position.next_multiple_of(8) == end).then_some(starts)
    }

    /// How many sets there are.
    pub fn len(&self) -> u64 {
        self.offsets.len() as u64
    }

    /// The memory that it takes.
    pub fn memory(&self) -> usize {
        size_of_val(&self.groups[..]) + size_of_val(&self.offsets[..])
    }

    /// The first bit of a set.
    #[inline(always)]
    pub fn start(&self, set: usize) -> u64 {
        self.groups[set / GROUP] + u64::from(self.offsets[set])
    }

    /// Starts loading what [`start`](Self::start) reads.
    #[inline(always)]
    pub fn prefetch(&self, set: usize) {
        crate::cpu::prefetch(&self.offsets, set);
    }

    /// Makes `members` one of the sets in the `bytes` that were scanned.
    #[inline]
    pub fn read(&self, bytes: &[u8], mut set: usize, members: &mut SampleSet) {
        accelerated(
            #[inline(always)]
            || {
                members.clear();
                loop {
                    match read_differences(bytes, &mut self.start(set), self.samples, &mut members.words) {
                        None | Some(NO_SAMPLES) => return,
                        Some(ALL_SAMPLES) => return members.invert(),
                        Some(base) => set -= base - ALL_SAMPLES,
                    }
                }
            },
        );
    }

    /// Appends to `differences` the differences of every set in the chain of `set`. Returns false if the set
    /// is large: if its chain has a bitmap, or starts from all samples.
    pub fn read_small(&self, bytes: &[u8], mut set: usize, differences: &mut Vec<u32>) -> bool {
        loop {
            let mut position = self.start(set);
            let Some((base, count)) = read_head(bytes, &mut position) else { return false };
            if base == ALL_SAMPLES || is_bitmap(count, self.samples) {
                return false;
            }
            read_gaps(bytes, &mut position, self.samples, count, |sample| {
                differences.push(sample as u32);
                Some(())
            });
            if base == NO_SAMPLES {
                return true;
            }
            set -= base - ALL_SAMPLES;
        }
    }
}

/// Reads the base and the number of differences of the set at bit `position`, and moves past those fields.
#[inline(always)]
fn read_head(bytes: &[u8], position: &mut u64) -> Option<(usize, usize)> {
    let head = peek(bytes, *position);
    let count_bits = Some((head >> BASE_BITS).trailing_zeros()).filter(|&bits| bits < 24)?;
    let differences = low(head >> (BASE_BITS + count_bits + 1), count_bits) + (1 << count_bits) - 1;
    *position += u64::from(BASE_BITS + 2 * count_bits + 1);
    Some((low(head, BASE_BITS) as usize, differences as usize))
}

/// Flips in `words` the differences of the set at bit `position`, moves past the set, and returns its base.
#[inline(always)]
fn read_differences(bytes: &[u8], position: &mut u64, samples: usize, words: &mut [u64]) -> Option<usize> {
    let (base, differences) = read_head(bytes, position)?;
    if is_bitmap(differences, samples) {
        for (start, half) in (0..samples).step_by(32).zip(bytemuck::cast_slice_mut::<_, u32>(words)) {
            *half ^= low(peek(bytes, *position + start as u64), (samples - start).min(32) as u32) as u32;
        }
        *position += samples as u64;
        return Some(base);
    }
    let flip = |sample: usize| {
        words.get_mut(sample / BLOCK_SAMPLES).map(|word: &mut u64| *word ^= 1 << (sample % BLOCK_SAMPLES))
    };
    read_gaps(bytes, position, samples, differences, flip).map(|()| base)
}

/// Decodes `count` gap-coded sample numbers at bit `position`, and passes each number to `visit`.
#[inline(always)]
fn read_gaps(
    bytes: &[u8],
    position: &mut u64,
    samples: usize,
    count: usize,
    mut visit: impl FnMut(usize) -> Option<()>,
) -> Option<()> {
    let low_bits = gap_bits(count, samples);
    let mut next = 0;
    for _ in 0..count {
        let mut bits = peek(bytes, *position);
        while bits.trailing_zeros() + low_bits >= PEEKED {
            next += 32 << low_bits;
            *position += 32;
            bits = (next < samples).then(|| peek(bytes, *position))?;
        }
        let zeros = bits.trailing_zeros();
        *position += u64::from(zeros + 1 + low_bits);
        let sample = next + ((zeros as usize) << low_bits) + low(bits >> (zeros + 1), low_bits) as usize;
        visit(sample)?;
        next = sample + 1;
    }
    (next <= samples).then_some(())
}
