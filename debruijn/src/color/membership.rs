//! Tells quickly whether a colour set has a sample, for a caller that asks about one sample many times over.

use std::sync::atomic::Ordering::Relaxed;

use super::{BLOCK_SAMPLES, DecodedSets, SampleSet};

/// One thread's cache of single words from the bitmaps of colour sets, in front of the shared [`DecodedSets`].
pub struct Membership<'a> {
    sets: &'a DecodedSets,
    /// Each slot has a key, made of a set's number and a word's index, and that word. The number of the node that is
    /// asked about chooses the slot, so that a walk through neighbouring nodes reads neighbouring slots.
    slots: Vec<[u64; 2]>,
    members: SampleSet,
}

impl<'a> Membership<'a> {
    /// Makes a cache for a graph of `nodes` nodes. It takes at most `bytes` bytes, and one bitmap of all samples.
    pub fn new(sets: &'a DecodedSets, nodes: usize, bytes: usize) -> Self {
        let fitting = 1 << (bytes / size_of::<[u64; 2]>()).max(1).ilog2();
        let slots = nodes.next_power_of_two().min(fitting);
        Self { sets, slots: vec![[u64::MAX, 0]; slots], members: SampleSet::new(sets.colors.samples()) }
    }

    /// The number of samples in the graph.
    pub fn samples(&self) -> usize {
        self.members.samples
    }

    /// Whether the colour set with the number `set`, which is that of `node`, has `sample`.
    #[inline(always)]
    pub fn contains(&mut self, (node, set): (u32, u32), sample: usize) -> bool {
        self.word((node, set), sample / BLOCK_SAMPLES) >> (sample % BLOCK_SAMPLES) & 1 == 1
    }

    /// A bit for each of the 64 samples in the block with the number `block`, set if `node`'s colour set has it.
    #[inline(always)]
    pub fn word(&mut self, (node, set): (u32, u32), block: usize) -> u64 {
        let key = (block as u64) << 32 | u64::from(set);
        let slot = node as usize & (self.slots.len() - 1);
        if self.slots[slot][0] != key {
            self.slots[slot] = [key, self.read_word(set, block)];
        }
        self.slots[slot][1]
    }

    #[inline(never)]
    fn read_word(&mut self, set: u32, block: usize) -> u64 {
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
