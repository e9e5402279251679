//! Walks over a BWT that take turns, so that each one's next line loads while the others step.

use std::vec::Drain;

/// The walks in step. More hide a longer wait for memory, and crowd the first-level cache.
pub const WALKS: usize = 64;

/// The walks that prefetch together. A prefetch that misses the TLB holds up what follows it, so
/// only those that come back to back overlap; but the CPU drops them when too many are under way.
const BURST: usize = 8;

/// Gives each walk a turn: `step` says whether it stays, and `prefetch` loads what its next one reads.
/// Returns those that do not stay.
#[inline(always)]
pub fn take_turns<T>(
    all: &mut Vec<T>,
    mut step: impl FnMut(&mut T) -> bool,
    prefetch: impl Fn(&T),
) -> Drain<'_, T> {
    let walks = all.as_mut_slice();
    let mut live = walks.len();
    let mut end = walks.len();
    while end > 0 {
        let start = end.saturating_sub(BURST);
        for index in (start..end).rev() {
            if !step(&mut walks[index]) {
                live -= 1;
                walks.swap(index, live);
            }
        }
        for walk in &walks[start..end.min(live)] {
            prefetch(walk);
        }
        end = start;
    }
    all.drain(live..)
}
