//! Finds the legs that may go through the seeds of a query, by searching the graph backwards from those seeds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::graph::Position;
use super::seeds::Seeds;
use super::stream::LEG_KMERS;
use super::table::{Paths, stream_of};
use super::walk::Walker;
use crate::color::SampleSet;

/// A search gives up after this many handles beyond those of the seeds, as it may in a genome's tangled repeats.
const MOST_HANDLES: usize = 100_000;
/// A search gives up when it has found this many legs.
const MOST_LEGS: usize = 1 << 20;

/// The most bytes that a search takes, apart from what it takes for each seed.
pub(super) const MEMORY: u64 = 40 * MOST_HANDLES as u64 + 4 * MOST_LEGS as u64;

/// One thread's buffers for finding the legs that may reach a query's seeds.
#[derive(Default)]
pub(super) struct Upstream {
    /// The item numbers of the legs that were found, in ascending order.
    pub legs: Vec<u32>,
    /// For each handle that was reached, the fewest k-mers between its end and a seed. The value is [`LEG_KMERS`] if
    /// none of the samples that are searched goes through the handle.
    distances: HashMap<u32, u32>,
    /// Handles whose predecessors are yet to be visited, each after the fewest k-mers from its start to a seed.
    waiting: BinaryHeap<Reverse<(u32, u32)>>,
}

impl Upstream {
    /// Lists the legs of `samples` that start near enough before a seed to reach it. Returns false if it gave up.
    pub fn search(&mut self, walker: &mut Walker<'_>, seeds: &Seeds, samples: &SampleSet) -> bool {
        let paths = walker.paths;
        let graph = &paths.graph;
        let seeded = || seeds.all.chunk_by(|one, next| one.at.handle == next.at.handle).map(|all| all[0].at);
        self.legs.clear();
        self.distances.clear();
        self.waiting.clear();
        self.waiting.extend(seeded().map(|at| Reverse((at.offset, at.handle))));
        while let Some(Reverse((distance @ ..LEG_KMERS, handle))) = self.waiting.pop() {
            for before in predecessors(paths, handle) {
                let Entry::Vacant(entry) = self.distances.entry(before) else { continue };
                if walker.membership.read(graph.set(before)).intersects(samples) {
                    entry.insert(distance);
                    self.waiting.push(Reverse((distance + graph.kmers(before), before)));
                } else {
                    entry.insert(LEG_KMERS);
                }
            }
            if self.distances.len() > MOST_HANDLES + 2 * seeds.all.len() {
                return false;
            }
        }
        let reached = self.distances.iter().map(|(&handle, &distance)| (handle, distance));
        let not_reached = seeded().filter(|at| !self.distances.contains_key(&at.handle));
        for (handle, distance) in reached.chain(not_reached.map(|at| (at.handle, LEG_KMERS))) {
            let own_seeds = seeds.of(handle);
            if distance == LEG_KMERS && own_seeds.is_empty() {
                continue;
            }
            let may_reach = |&item: &u32| {
                let Some((leg, ..)) = paths.leg(stream_of(walker.index), item) else { return false };
                let start = u64::from(leg.start.offset);
                let end = start + u64::from(leg.kmers);
                let meets =
                    |first: u32, kmers: u32| u64::from(first) < end && start < u64::from(first + kmers);
                u64::from(graph.kmers(handle) + distance) < end
                    || own_seeds.iter().any(|seed| meets(seed.at.offset, seed.kmers))
            };
            let of_samples = paths.legs_in(handle).filter(|&item| samples.contains(paths.sample_of(item)));
            self.legs.extend(of_samples.filter(may_reach).take(MOST_LEGS - self.legs.len()));
            if self.legs.len() == MOST_LEGS {
                return false;
            }
        }
        self.legs.sort_unstable();
        true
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
