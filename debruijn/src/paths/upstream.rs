//! Finds the legs that go through the seeds of a query, by searching the graph backwards from those seeds.
//!
//! A leg ends where its sample has a choice of ways, so the search stops there too. It therefore does not stray through
//! a repeat to the repeat's other copies, and its work follows the number of places that the seeds have. One search
//! serves a block of 64 samples, with a bit for each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use foldhash::HashMap;

use super::graph::Position;
use super::seeds::Seed;
use super::stream::{LEG_KMERS, Leg};
use super::table::{Paths, stream_of};
use super::walk::Walker;

/// A search gives up when it holds this many handles beyond those of the seeds.
const MOST_HANDLES: usize = 100_000;
/// The most legs that are listed at a time.
pub(super) const MOST_LEGS: usize = 1 << 20;

/// The most bytes that a search takes, apart from what it takes for each seed.
pub(super) const MEMORY: u64 = 64 * MOST_HANDLES as u64 + 4 * MOST_LEGS as u64;

/// Some of the 64 samples of one block.
#[derive(Clone, Copy)]
pub(super) struct Samples {
    pub block: usize,
    pub bits: u64,
}

/// One thread's buffers for finding the legs that go through a query's seeds.
#[derive(Default)]
pub(super) struct Upstream {
    /// The item numbers of the legs that were found, in no order and perhaps repeated.
    pub legs: Vec<u32>,
    /// For each handle, the samples for which the search has reached the handle's end.
    reached: HashMap<u32, u64>,
    /// The handles whose predecessors are yet to be visited: the k-mers from a handle's start to a seed, the handle,
    /// and the samples that go that way.
    waiting: BinaryHeap<Reverse<(u32, u32, u64)>>,
}

impl Upstream {
    /// Adds to `self.legs` the legs of `samples` that go through any of `seeds`. If there are more than about `most`,
    /// it adds none and returns false.
    pub fn search(&mut self, walker: &mut Walker<'_>, seeds: &[Seed], samples: Samples, most: usize) -> bool {
        let earlier = self.legs.len();
        let is_done = self.try_search(walker, seeds, samples, MOST_LEGS.min(earlier + most)).is_some();
        if !is_done {
            self.legs.truncate(earlier);
        }
        is_done
    }

    /// The same as [`search`](Self::search), but returns `None` as soon as `self.legs` would exceed `room`.
    fn try_search(
        &mut self,
        walker: &mut Walker<'_>,
        seeds: &[Seed],
        samples: Samples,
        room: usize,
    ) -> Option<()> {
        let Self { legs, reached, waiting } = self;
        let Walker { index, paths, ref mut membership, .. } = *walker;
        let graph = &paths.graph;
        let mut colored = |handle: u32| membership.word(graph.node_and_set(handle), samples.block);
        let mut add_legs = |handle: u32, bits: u64, reaches: &dyn Fn(Leg) -> bool| {
            for (item, sample) in paths.legs_in(handle, samples.block) {
                if bits >> sample & 1 == 1 && reaches(paths.leg(stream_of(index), item)?.0) {
                    (legs.len() < room).then(|| legs.push(item))?;
                }
            }
            Some(())
        };
        // Clearing a table takes as long as the table is large, so a large one is not kept for small searches.
        reached.clear();
        reached.shrink_to(2048 + 2 * seeds.len());
        waiting.clear();
        for &Seed { at, kmers, .. } in seeds {
            let bits = samples.bits & colored(at.handle);
            if bits != 0 {
                let meets = |Leg { start, kmers: own, .. }| {
                    start.offset < at.offset + kmers && at.offset < start.offset.saturating_add(own)
                };
                add_legs(at.handle, bits, &meets)?;
                waiting.push(Reverse((at.offset, at.handle, bits)));
            }
        }
        while let Some(Reverse((distance @ ..LEG_KMERS, handle, mut bits))) = waiting.pop() {
            while let Some(same) =
                waiting.peek_mut().filter(|next| (next.0.0, next.0.1) == (distance, handle))
            {
                bits |= PeekMut::pop(same).0.2;
            }
            for before in predecessors(paths, handle) {
                let mut bits = bits & colored(before);
                if bits != 0 && before / 2 != handle / 2 {
                    let others = graph
                        .successors(before)
                        .into_iter()
                        .flatten()
                        .filter(|other| other / 2 != handle / 2);
                    others.for_each(|other| bits &= !colored(other));
                }
                if bits == 0 {
                    continue;
                }
                let earlier = reached.entry(before).or_default();
                bits &= !*earlier;
                *earlier |= bits;
                if bits != 0 {
                    let further = distance + graph.kmers(before);
                    add_legs(before, bits, &|leg| further < leg.start.offset.saturating_add(leg.kmers))?;
                    waiting.push(Reverse((further, before, bits)));
                }
            }
            (reached.len().max(waiting.len()) <= MOST_HANDLES + 2 * seeds.len()).then_some(())?;
        }
        Some(())
    }
}

/// The handles that have a link to `handle`.
fn predecessors(paths: &Paths, handle: u32) -> impl Iterator<Item = u32> {
    let graph = &paths.graph;
    graph.successors(handle ^ 1).into_iter().flatten().flat_map(|other| {
        // Both handles of a node that is one palindromic k-mer have the same letters, and links name only one of them.
        let has_twin = graph.kmers(other) == 1 && graph.is_palindrome(Position { handle: other, offset: 0 });
        [Some(other ^ 1), has_twin.then_some(other)].into_iter().flatten()
    })
}
