//! Finds the repeated values in a collection of hashes that may be too large for memory.

use std::ops::ControlFlow;

use cluster::{Bin, Result, Scratch, Spool, range_of};
use debruijn::kmer::mix;

use super::table::spool;

/// The most slots in the hash table that finds repeats. Beyond the CPU cache's size, splitting the input is faster.
const MOST_SLOTS: usize = 1 << 20;

/// An on-disk multiset of 64-bit hashes, in which the repeated hashes can be found.
pub struct Repeats {
    scratch: Scratch,
    spool: Spool,
}

impl Repeats {
    pub fn new(scratch: &Scratch, memory: usize) -> Self {
        Self { scratch: scratch.clone(), spool: spool(scratch, memory) }
    }

    #[inline]
    pub fn push(&mut self, hash: u64) -> Result<()> {
        self.spool.push(range_of(hash, self.spool.bins()), &hash.to_le_bytes())
    }

    /// Calls `visit` at least once on each repeated hash, until it returns `Break`. Takes a further `memory` bytes.
    pub fn find(
        mut self,
        memory: usize,
        mut visit: impl FnMut(u64) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let most_slots = (memory / 2 / size_of::<u64>()).min(MOST_SLOTS);
        let mut slots = Vec::with_capacity(most_slots);
        let mut bins: Vec<(Bin, u64)> = (0..self.spool.bins()).map(|bin| (self.spool.take(bin), 1)).collect();
        while let Some((bin, depth)) = bins.pop() {
            self.scratch.halt().check()?;
            slots.clear();
            slots.resize(((bin.len() / 2) as usize + 2).min(most_slots), 0);
            let mut room = slots.len() / 2;
            let mut flow = ControlFlow::Continue(());
            let all_seen = each(&bin, |hash| {
                if insert(&mut slots, hash) {
                    room -= 1;
                } else {
                    flow = visit(hash)?;
                }
                Ok(room > 0 && flow.is_continue())
            })?;
            if flow.is_break() {
                break;
            }
            if !all_seen {
                let mut parts = spool(&self.scratch, memory / 2);
                let used = ((bin.len() as usize).div_ceil(most_slots) + 1).min(parts.bins());
                let part = |hash: u64| range_of(mix(hash.wrapping_add(depth)), used);
                each(&bin, |hash| parts.push(part(hash), &hash.to_le_bytes()).map(|()| true))?;
                parts.flush()?;
                bins.extend((0..used).map(|part| (parts.take(part), depth + 1)));
            }
        }
        Ok(())
    }
}

/// Inserts `hash` into the table `slots`, and returns whether it was new. 0 marks an empty slot, so 0 is never new.
#[inline]
fn insert(slots: &mut [u64], hash: u64) -> bool {
    let mut at = range_of(hash.rotate_left(32), slots.len());
    while slots[at] != 0 && slots[at] != hash {
        at = if at + 1 < slots.len() { at + 1 } else { 0 };
    }
    std::mem::replace(&mut slots[at], hash) != hash
}

/// Calls `visit` on each hash in the temporary list `bin` until `visit` returns false. Returns true if it never did.
fn each(bin: &Bin, mut visit: impl FnMut(u64) -> Result<bool>) -> Result<bool> {
    bin.scan(|block| {
        let hashes = block.as_chunks().0;
        for hash in hashes {
            if !visit(u64::from_le_bytes(*hash))? {
                return Ok(None);
            }
        }
        Ok(Some(size_of_val(hashes)))
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn repeats_are_found_in_bins_that_must_be_split() {
        let folder = tempfile::tempdir().unwrap();
        let scratch = Scratch::new(folder.path(), &cluster::Halt::default()).unwrap();
        let mut repeats = Repeats::new(&scratch, 1 << 16);
        for number in (1..200_000).chain([7; 50_000]).chain([199_999, 1234]) {
            repeats.push(mix(number)).unwrap();
        }
        let mut found = BTreeSet::new();
        let note = |hash| {
            found.insert(hash);
            Ok(ControlFlow::Continue(()))
        };
        repeats.find(1 << 17, note).unwrap();
        assert_eq!(found, [7, 1234, 199_999].map(mix).into());
    }
}
