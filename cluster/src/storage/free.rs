//! Which blocks of the scratch space are free.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::pages::BLOCK_BYTES;
use super::volumes::STRIPE;

const STRIPE_BLOCKS: u32 = (STRIPE / BLOCK_BYTES) as u32;

/// Until the scratch space has this many 64 KiB blocks, it grows only by the amount requested, to save disk.
const SMALL_SPACE: u32 = 64 * STRIPE_BLOCKS;

/// The allocator of scratch disk space, which hands out ranges of 64 KiB blocks and takes them back. Freed blocks are
/// reused before the space grows, because their pages are still in the page cache.
#[derive(Debug, Default)]
pub(super) struct FreeBlocks {
    /// The index of the first 64 KiB block of scratch disk space that has never been allocated.
    pub end: u32,
    /// The free ranges of scratch disk space, as a map from a range's first block to its number of blocks.
    by_start: BTreeMap<u32, u32>,
    by_length: BTreeSet<(u32, u32)>,
}

impl FreeBlocks {
    /// Allocates from 1 to `wanted` consecutive blocks of scratch disk space. Returns `None` if the space is full.
    ///
    /// The space is striped over files. `spare` is part of a stripe reserved for this thread, to avoid contention.
    pub fn take(&mut self, wanted: u32, spare: &mut Range<u32>) -> Option<Range<u32>> {
        let fitting = self.by_length.range((wanted, 0)..).next();
        let longest = self.by_length.last().filter(|&&(length, _)| length >= wanted.div_ceil(4));
        let run = match fitting.or(longest) {
            Some(&(length, start)) => start..start + length.min(wanted),
            None if self.end >= SMALL_SPACE && wanted < STRIPE_BLOCKS => {
                return self.take_spare(wanted, spare);
            }
            None => self.end..self.end.checked_add(wanted)?,
        };
        self.claim(run.clone());
        Some(run)
    }

    fn take_spare(&mut self, wanted: u32, spare: &mut Range<u32>) -> Option<Range<u32>> {
        if spare.start == spare.end {
            *spare = self.end..self.end.checked_add(STRIPE_BLOCKS - self.end % STRIPE_BLOCKS)?;
            self.claim(spare.clone());
        }
        let start = spare.start;
        spare.start += wanted.min(spare.end - start);
        Some(start..spare.start)
    }

    /// Marks the disk blocks in `run` as used. They must all be free, or all lie past the end of the scratch space.
    pub fn claim(&mut self, run: Range<u32>) {
        if run.start >= self.end {
            let skipped = std::mem::replace(&mut self.end, run.end)..run.start;
            self.give_back(skipped);
        } else if let Some((&start, &length)) = self.by_start.range(..=run.start).next_back() {
            self.remove(start, length);
            self.insert(start..run.start);
            self.insert(run.end..start + length);
        }
    }

    /// Frees the disk blocks in `run`, and merges them with any free range on either side.
    pub fn give_back(&mut self, mut run: Range<u32>) {
        if let Some((&start, &length)) = self.by_start.range(..run.start).next_back()
            && start + length == run.start
        {
            self.remove(start, length);
            run.start = start;
        }
        if let Some(&length) = self.by_start.get(&run.end) {
            self.remove(run.end, length);
            run.end += length;
        }
        self.insert(run);
    }

    fn insert(&mut self, run: Range<u32>) {
        if !run.is_empty() {
            self.by_start.insert(run.start, run.end - run.start);
            self.by_length.insert((run.end - run.start, run.start));
        }
    }

    fn remove(&mut self, start: u32, length: u32) {
        self.by_start.remove(&start);
        self.by_length.remove(&(length, start));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    impl FreeBlocks {
        fn runs(&self) -> impl Iterator<Item = Range<u32>> {
            self.by_start.iter().map(|(&start, &length)| start..start + length)
        }
    }

    #[test]
    fn writers_that_take_turns_get_every_block_once_and_share_no_stripe() {
        let mut free = FreeBlocks::default();
        free.claim(0..SMALL_SPACE);
        let mut spares = [0..0, 0..0, 0..0];
        let mut writers = BTreeMap::new();
        for turn in 0..600 {
            let wanted = 1 + turn as u32 % 7;
            let run = free.take(wanted, &mut spares[turn % 3]).unwrap();
            assert!((1..=wanted as usize).contains(&run.len()));
            run.for_each(|block| assert_eq!(writers.insert(block, turn % 3), None));
        }
        for (writer, spare) in spares.into_iter().enumerate() {
            spare.for_each(|block| assert_eq!(writers.insert(block, writer), None));
        }
        assert!(writers.keys().copied().eq(SMALL_SPACE..free.end));
        assert!(writers.iter().all(|(block, writer)| writers[&(block - block % STRIPE_BLOCKS)] == *writer));
    }

    proptest! {
        #[test]
        fn every_block_is_free_or_held_once(steps in prop::collection::vec((0..40u32, 0..9usize), 0..200)) {
            let mut free = FreeBlocks::default();
            let mut held: Vec<Range<u32>> = Vec::new();
            for (wanted, victim) in steps {
                if wanted > 0 {
                    let run = free.take(wanted, &mut (0..0)).unwrap();
                    prop_assert!((wanted.div_ceil(4)..=wanted).contains(&(run.len() as u32)));
                    held.push(run);
                }
                if victim < held.len() {
                    free.give_back(held.swap_remove(victim));
                }
                let mut blocks: Vec<u32> = free.runs().chain(held.iter().cloned()).flatten().collect();
                blocks.sort_unstable();
                prop_assert!(blocks.into_iter().eq(0..free.end));
            }
            let mut resumed = FreeBlocks::default();
            held.iter().for_each(|run| resumed.claim(run.clone()));
            prop_assert!(resumed.runs().eq(free.runs().filter(|run| run.end < free.end)));
            held.into_iter().for_each(|run| free.give_back(run));
            prop_assert!(free.runs().count() <= 1);
        }
    }
}
