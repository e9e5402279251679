//! The outline of a whole graph: each unitig's length and ends, from which the unitigs near a query are chosen.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use debruijn::kmer::hash;
use debruijn::kmer_set::KmerSet;
use debruijn::link::Handle;
use debruijn::packed::Packed;
use formats::graph::read::{Event, Reader};

use crate::{Error, Result, RunOptions};

/// The most bytes that the outline takes for each unitig, with the search for near unitigs.
const UNITIG_BYTES: u64 = 128;

/// The bytes that a chosen unitig takes in memory and as text, whatever its length.
const RECORD_BYTES: u64 = 400;
/// The bytes that each byte of a chosen unitig's name takes, in its own record and in the links that name it.
const NAME_BYTES: u64 = 20;
/// The bytes that each base of a chosen unitig takes in memory and as text.
const BASE_BYTES: u64 = 3;
/// The bytes that each k-mer's count in a chosen unitig takes in memory and as text.
const COUNT_BYTES: u64 = 32;
/// The bytes that each run of equally coloured k-mers in a chosen unitig takes in memory and as text.
const RUN_BYTES: u64 = 128;

/// What is known of every unitig of a graph after one reading.
#[derive(Default)]
pub(super) struct Outline {
    /// For each handle, the hashes of the (k−1)-mer that it starts with and of that (k−1)-mer's reverse complement.
    starts: Vec<[u64; 2]>,
    /// All handles, sorted by their `starts`.
    sorted: Vec<Handle>,
    /// For each unitig: its number of k-mers, and the bytes that it takes if it is chosen.
    sizes: Vec<[u64; 2]>,
    /// The numbers of the unitigs that have a k-mer of a query, in ascending order.
    pub matched: Vec<u64>,
    /// The number of unitigs in the file.
    unitigs: u64,
    /// The bytes that all unitigs would take if they were chosen.
    pub whole_bytes: u64,
}

impl Outline {
    /// Reads a whole graph. If its outline would take over `room` bytes, only `memory` and `whole_bytes` are right.
    pub fn read(mut reader: Reader, queries: &dyn KmerSet, room: u64, run: &RunOptions) -> Result<Self> {
        let k = reader.k();
        let mut outline = Self::default();
        let mut bases = Packed::default();
        let mut spare = Packed::default();
        let mut is_matched = false;
        let mut bytes = 0;
        while let Some(event) = reader.next().map_err(Error::input)? {
            match event {
                Event::Start(name) => {
                    bases.clear();
                    is_matched = false;
                    bytes = RECORD_BYTES + NAME_BYTES * name.len() as u64;
                }
                Event::Bases(more) => {
                    run.check_halt()?;
                    spare.clear();
                    spare.extend(bases.padded(), bases.len().saturating_sub(k - 1)..bases.len());
                    spare.extend(more.padded(), 0..more.len());
                    std::mem::swap(&mut bases, &mut spare);
                    is_matched = is_matched || queries.has_any(&bases);
                    bytes += BASE_BYTES * more.len() as u64;
                }
                Event::Counts(counts) => bytes += COUNT_BYTES * counts.len() as u64,
                Event::Runs(runs) => bytes += RUN_BYTES * runs.len() as u64,
                Event::Link(_) => {}
                Event::End(unitig) => {
                    outline.unitigs += 1;
                    outline.whole_bytes += bytes;
                    if outline.memory() <= room {
                        let first = both_hashes(unitig.first, 0, k - 1, &mut spare);
                        let [last, opposite] = both_hashes(unitig.last, 1, k - 1, &mut spare);
                        outline.starts.extend([first, [opposite, last]]);
                        outline.sizes.push([unitig.len + 1 - k as u64, bytes]);
                        outline.matched.extend(is_matched.then_some(unitig.number));
                    }
                }
            }
        }
        outline.sorted.extend((0..outline.starts.len() as u64).map(Handle));
        outline.sorted.sort_unstable_by_key(|handle| outline.starts[handle.0 as usize]);
        Ok(outline)
    }

    /// The bytes that the outline of the whole graph takes.
    pub fn memory(&self) -> u64 {
        self.unitigs * UNITIG_BYTES
    }

    /// The bytes that the unitigs with the numbers `chosen` take in memory and as text.
    pub fn bytes_of(&self, chosen: &[u64]) -> u64 {
        chosen.iter().map(|&unitig| self.sizes[unitig as usize][1]).sum()
    }

    /// The handles whose first k − 1 bases are the last k − 1 bases of `handle`, in no set order.
    pub fn successors(&self, handle: Handle) -> impl Iterator<Item = Handle> {
        let [opposite, last] = self.starts[handle.flipped().0 as usize];
        let start_of = |other: &Handle| self.starts[other.0 as usize];
        let first = self.sorted.partition_point(|other| start_of(other) < [last, opposite]);
        self.sorted[first..].iter().copied().take_while(move |other| start_of(other) == [last, opposite])
    }

    /// The numbers of the matched unitigs, and of those that a walk from either end of one reaches with fewer than
    /// `radius` k-mers in the unitigs between, in ascending order.
    pub fn near_matches(&self, radius: u64) -> Vec<u64> {
        let mut is_reached = vec![false; self.starts.len()];
        // Each handle that a walk may go on from, after the k-mers that lie between a matched unitig and what follows.
        let mut waiting = BinaryHeap::new();
        for handle in self
            .matched
            .iter()
            .flat_map(|&unitig| [false, true].map(|reversed| Handle::new(unitig, reversed)))
        {
            is_reached[handle.0 as usize] = true;
            waiting.push(Reverse((0, handle)));
        }
        while let Some(Reverse((between, handle))) = waiting.pop()
            && between < radius
        {
            for next in self.successors(handle) {
                if !std::mem::replace(&mut is_reached[next.0 as usize], true) {
                    waiting.push(Reverse((between + self.sizes[next.id() as usize][0], next)));
                }
            }
        }
        (0..)
            .zip(is_reached.chunks(2))
            .filter(|(_, strands)| strands.contains(&true))
            .map(|(unitig, _)| unitig)
            .collect()
    }
}

/// The hashes of the `len` bases from `start` on in `bases`, and of their reverse complement. `spare` is a buffer.
fn both_hashes(bases: &Packed, start: usize, len: usize, spare: &mut Packed) -> [u64; 2] {
    [false, true].map(|reversed| {
        spare.clear();
        spare.extend_strand(bases.padded(), start..start + len, reversed);
        hash(spare.padded(), len)
    })
}
