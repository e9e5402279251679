//! Tells quickly whether a colour set has a sample, for a caller that asks about one sample many times over.

use std::sync::atomic::Ordering::Relaxed;

use super::{BLOCK_SAMPLES, DecodedSets, SampleSet};

/// One thread's cache of single words from the bitmaps of colour sets, in front of the shared [`DecodedSets`].
pub struct Membership<'a> {
    sets: &'a DecodedSets,
    /// A hash table with no chains. Each slot has a key, made of a set's number and a word's index, and that word.
    slots: Vec<[u64; 2]>,
    members: SampleSet,
}

impl<'a> Membership<'a> {
    /// Makes a cache that takes at most `bytes` bytes, apart from one bitmap of all samples.
    pub fn new(sets: &'a DecodedSets, bytes: usize) -> Self {
        let fitting = 1 << (bytes / size_of::<[u64; 2]>()).max(1).ilog2();
        let slots = (sets.colors.sets() as usize).next_power_of_two().min(fitting);
        Self { sets, slots: vec![[u64::MAX, 0]; slots], members: SampleSet::new(sets.colors.samples()) }
    }

    /// The number of samples in the graph.
    pub fn samples(&self) -> usize {
        self.members.samples
    }

    /// Whether the colour set with the number `set` has `sample`.
    #[inline(always)]
    pub fn contains(&mut self, set: u32, sample: usize) -> bool {
        let block = sample / BLOCK_SAMPLES;
        let key = (block as u64) << 32 | u64::from(set);
        let slot = set as usize & (self.slots.len() - 1);
        if self.slots[slot][0] != key {
            self.slots[slot] = [key, self.word(set, block)];
        }
        self.slots[slot][1] >> (sample % BLOCK_SAMPLES) & 1 == 1
    }

    #[inline(never)]
    fn word(&mut self, set: u32, block: usize) -> u64 {
        match self.sets.kept(set.into()) {
            Some(bitmap) => bitmap[block].load(Relaxed),
            None => self.read(set).words[block],
        }
    }

    /// All samples of the colour set with the number `set`.
    pub fn read(&mut self, set: u32) -> &SampleSet {
        crate::cpu::accelerated!(|| self.sets.read(set.into(), &mut self.members));
        &self.members
    }
}
