//! Follows a sample's sequences through the graph, and writes their paths.

use super::graph::{Position, RunGraph};
use super::reorder::OrderedGraph;
use super::stream::{Header, Item, LEG_KMERS, Leg};
use crate::color::Membership;
use crate::cpu::accelerated;
use crate::index::FmIndex;
use crate::packed::{Packed, base_at};

/// A k-mer of a sequence that the graph lacks, or that lacks the colour of the sequence's sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stray {
    /// The position of the k-mer's first letter in its record, from 0.
    pub position: u64,
}

/// Turns records into the stored form of their paths. The result does not depend on how the letters are portioned.
pub struct Tracer<'a> {
    index: &'a FmIndex,
    ordered: &'a OrderedGraph,
    graph: &'a RunGraph,
    membership: Membership<'a>,
    sample: usize,
    /// The latest bases of the record, with no gap among them, from the first k-mer that is in no leg yet.
    pub bases: Packed,
    /// The position in the record of the first of `bases`.
    position: u64,
    /// The last k-mer of the last leg, unless a gap or a record has begun since.
    last: Option<Position>,
    /// The number of letters that are no bases and have not been written yet. They come just before `bases`.
    gap: u64,
    spare: Packed,
    /// The items that have been written. The caller may drain them.
    pub stream: Vec<u8>,
    /// The numbers of contigs and items that have been written.
    pub written: Header,
}

impl<'a> Tracer<'a> {
    /// Makes a tracer for `ordered`, which must be the graph of `index`.
    pub fn new(index: &'a FmIndex, ordered: &'a OrderedGraph, membership: Membership<'a>) -> Self {
        Self {
            index,
            ordered,
            graph: &ordered.graph,
            membership,
            sample: 0,
            bases: Packed::default(),
            position: 0,
            last: None,
            gap: 0,
            spare: Packed::default(),
            stream: Vec::new(),
            written: Header::default(),
        }
    }

    /// Begins the record `name` of `sample`. Any earlier record must have been ended.
    pub fn begin_record(&mut self, sample: usize, name: &[u8]) {
        self.sample = sample;
        self.position = 0;
        self.written.contigs += 1;
        self.write(Item::Contig { sample: sample as u64, name });
    }

    /// Writes the legs that are complete, now that the caller has appended to `self.bases`.
    pub fn advance(&mut self) -> Result<(), Stray> {
        self.write_legs(LEG_KMERS as usize)
    }

    /// Adds `letters` letters that are no bases, such as N, to the record.
    pub fn add_gap(&mut self, letters: u64) -> Result<(), Stray> {
        self.write_legs(1)?;
        if self.last.take().is_none() && !self.bases.is_empty() {
            let bases = std::mem::take(&mut self.bases);
            self.write(Item::Bases { count: bases.len() as u64, packed: bases.bytes() });
            self.bases = bases;
        }
        self.position += self.bases.len() as u64 + letters;
        self.bases.clear();
        self.gap += letters;
        Ok(())
    }

    /// Writes all that is left of the record.
    pub fn end_record(&mut self) -> Result<(), Stray> {
        self.add_gap(0).map(|()| self.write_gap())
    }

    fn write(&mut self, item: Item<'_>) {
        self.write_gap();
        self.written.items += 1;
        item.write(&mut self.stream);
    }

    fn write_gap(&mut self) {
        if self.gap > 0 {
            self.written.items += 1;
            Item::Gap(std::mem::take(&mut self.gap)).write(&mut self.stream);
        }
    }

    /// Writes legs while `self.bases` has at least `least` k-mers left, and keeps only the bases that are still needed.
    fn write_legs(&mut self, least: usize) -> Result<(), Stray> {
        let kmers = (self.bases.len() + 1).saturating_sub(self.graph.k);
        let mut done = 0;
        while kmers - done >= least {
            let most = (kmers - done).min(LEG_KMERS as usize) as u32;
            let start = self.find(done).ok_or(Stray { position: self.position + done as u64 })?;
            let is_first = self.last.is_none();
            let traced = accelerated!(|| { self.follow(start, done, most) })?;
            self.write(Item::Leg(Leg { start: self.ordered.stored(start), kmers: traced, is_first }));
            done += traced as usize;
        }
        if done > 0 {
            self.spare.clear();
            self.spare.extend(self.bases.padded(), done..self.bases.len());
            std::mem::swap(&mut self.bases, &mut self.spare);
            self.position += done as u64;
        }
        Ok(())
    }

    /// The graph position of the k-mer at `from` of `self.bases`. The index is asked only if no link leads there.
    fn find(&self, from: usize) -> Option<Position> {
        let Self { index, graph, bases, .. } = self;
        let base = |at: usize| base_at(bases.padded(), from + at);
        let next = self.last.and_then(|last| graph.step(last, base(graph.k - 1)));
        next.or_else(|| graph.position(index, index.find(&Vec::from_iter((0..graph.k).map(base)))?))
    }

    /// Follows up to `most` k-mers of `self.bases`, of which the first is at `from` there and at `at` in the graph.
    /// Returns how many of them make one leg.
    #[inline(always)]
    fn follow(&mut self, mut at: Position, from: usize, most: u32) -> Result<u32, Stray> {
        let Self { graph, membership, sample, position, .. } = self;
        let bytes = self.bases.padded();
        let first_end = from + graph.k - 1;
        let mut done = 0;
        while membership.contains(graph.node_and_set(at.handle), *sample) {
            let room = (graph.kmers(at.handle) - at.offset).min(most - done);
            let agreed = graph.agreeing(at, room, bytes, first_end + done as usize);
            done += agreed;
            let goes_on = agreed == room && done < most;
            let base = if goes_on { base_at(bytes, first_end + done as usize) } else { 0 };
            let mut successors = graph.successors(at.handle);
            let next = successors[usize::from(base)].take().filter(|_| goes_on);
            let is_way = |other: u32| membership.contains(graph.node_and_set(other), *sample);
            match next {
                Some(handle) if handle == at.handle || !successors.into_iter().flatten().any(is_way) => {
                    at = Position { handle, offset: 0 };
                }
                _ => {
                    self.last = Some(Position { offset: at.offset + agreed - 1, ..at });
                    return Ok(done);
                }
            }
        }
        Err(Stray { position: *position + from as u64 + u64::from(done) })
    }
}
