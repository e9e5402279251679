//! Finds the links of a [`RunGraph`], by sorting its handles by the (k−1)-mers that they start with.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::graph::{Position, RunGraph};
use crate::kmer::mix;
use crate::threads::on_threads;

/// The most bytes that finding the links takes for each node.
pub(super) const NODE_BYTES: u64 = 2 * size_of::<Start>() as u64;

/// The most threads that find links. Each hashes every node, so more threads would mostly repeat each other's work.
const MOST_THREADS: usize = 8;

/// Eight k-mers can hold one (k−1)-mer. Any further handles with one hash are ignored, so that no file can take long.
const MOST_AT_A_JUNCTION: usize = 32;

/// The (k−1)-mer with which a handle starts.
#[derive(Clone, Copy)]
struct Start {
    /// A hash of the (k−1)-mer, which is the same for its reverse complement.
    key: u64,
    handle: u32,
    /// Bit 0 is set if the (k−1)-mer itself gave the key, and bit 1 if its reverse complement did.
    strands: u8,
    /// The base that follows the (k−1)-mer in the handle.
    base: u8,
}

/// Sets the successors of every handle of `graph`.
pub(super) fn link(graph: &RunGraph, threads: usize) {
    let shares = threads.clamp(1, MOST_THREADS).min(graph.nodes / 4096 + 1);
    let next = AtomicU64::new(0);
    on_threads(shares, || {
        while let share = next.fetch_add(1, Relaxed)
            && share < shares as u64
        {
            let is_own = |start: &Start| (u64::from(start.key as u32) * shares as u64) >> 32 == share;
            let mut starts = Vec::with_capacity(2 * graph.nodes / shares + graph.nodes / 16);
            starts.extend((0..2 * graph.nodes as u32).map(|handle| Start::of(graph, handle)).filter(is_own));
            starts.sort_unstable_by_key(|start| start.key);
            for junction in starts.chunk_by_mut(|one, next| one.key == next.key) {
                junction.sort_unstable_by_key(|start| start.handle);
                link_junction(graph, &junction[..junction.len().min(MOST_AT_A_JUNCTION)]);
            }
        }
    });
}

/// Links the handles whose first (k−1)-mers have one hash, given in ascending order.
fn link_junction(graph: &RunGraph, starts: &[Start]) {
    let len = graph.k - 1;
    for start in starts {
        let from = start.handle ^ 1;
        // The hash of up to 32 bases is unique, so only longer (k−1)-mers need to be compared.
        let overlaps = |next: &Start| {
            let end = || Position { handle: from, offset: graph.kmers(from) };
            len <= 32 || graph.spell_alike(end(), Position { handle: next.handle, offset: 0 }, len)
        };
        let mut successors = [None; 4];
        for next in starts.iter().filter(|next| next.strands | start.strands == 3 && overlaps(next)) {
            successors[usize::from(next.base)].get_or_insert(next.handle);
        }
        graph.set_successors(from, successors);
    }
}

impl Start {
    #[inline(always)]
    fn of(graph: &RunGraph, handle: u32) -> Self {
        let len = graph.k - 1;
        let hash = |handle: u32, first: usize| {
            let word = |from: usize| graph.word(handle, first + from, (len - from).min(32));
            (0..len).step_by(32).fold(0, |hash, from| mix(hash ^ word(from)))
        };
        let own = hash(handle, 0);
        let opposite = hash(handle ^ 1, graph.kmers(handle) as usize);
        let strands = u8::from(own <= opposite) | u8::from(opposite <= own) << 1;
        Self { key: own.min(opposite), handle, strands, base: graph.word(handle, len, 1) as u8 }
    }
}
