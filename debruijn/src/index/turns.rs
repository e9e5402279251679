//! Walks over a BWT that take turns, so that each walk's next cache line loads while the other walks step.

use std::vec::Drain;

/// The number of BWT walks that take turns. More hide a longer wait for memory, but crowd the L1 cache.
pub const WALKS: usize = 64;

/// The number of walks through a BWT that prefetch together. A prefetch that misses the TLB holds up what follows it,
/// so only prefetches issued back to back overlap. But the CPU drops prefetches when too many are under way.
const BURST: usize = 8;

/// Calls `step` once on each walk in `all`, and `prefetch` on each walk for which `step` returns true. Removes and
/// returns the other walks, which have ended.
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
