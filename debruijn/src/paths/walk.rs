//! Follows the stored legs of a sample's path through the graph, and spells their letters.

use std::ops::Range;

use super::DAMAGED;
use super::graph::Position;
use super::stream::{Item, Leg};
use super::table::{Paths, stream_of};
use crate::color::Membership;
use crate::cpu::accelerated;
use crate::index::{Defect, FmIndex};
use crate::packed::{self, Packed};

/// One thread's state for reading the paths of an index.
pub struct Walker<'a> {
    pub(super) index: &'a FmIndex,
    pub(super) paths: &'a Paths,
    pub(super) membership: Membership<'a>,
    bases: Packed,
    letters: Vec<u8>,
}

impl<'a> Walker<'a> {
    /// Makes a walker for `paths`, which must be those of `index`.
    pub fn new(index: &'a FmIndex, paths: &'a Paths, membership: Membership<'a>) -> Self {
        Self { index, paths, membership, bases: Packed::default(), letters: Vec::new() }
    }

    /// Calls `visit` for each node that the first `kmers` k-mers of `leg` go through, with the first k-mer that the leg
    /// has there, the number of k-mers that it has there, and the number that it has before. `None` means damage.
    #[inline(always)]
    pub(super) fn follow(
        &mut self,
        (leg, sample): (Leg, usize),
        kmers: u32,
        mut visit: impl FnMut(Position, u32, u32),
    ) -> Option<()> {
        let graph = &self.paths.graph;
        let mut at = Some(leg.start).filter(|&start| graph.contains(start))?;
        let mut done = 0;
        loop {
            let here = (graph.kmers(at.handle) - at.offset).min(kmers - done);
            visit(at, here, done);
            done += here;
            if done == kmers {
                return Some(());
            }
            let successors = graph.successors(at.handle);
            successors.into_iter().for_each(|next| graph.prefetch(next.unwrap_or(at.handle)));
            let mut ways = 0;
            let mut handle = 0;
            for next in successors.into_iter().flatten() {
                let is_way = self.membership.contains(graph.node_and_set(next), sample);
                ways += u32::from(is_way);
                handle = if is_way { next } else { handle };
            }
            if ways != 1 {
                handle = successors.into_iter().flatten().find(|&next| next == at.handle)?;
            }
            at = Position { handle, offset: 0 };
        }
    }

    /// Appends the letters at `range` of `contig` to `text`, in upper case. The range must lie within the contig.
    pub fn spell(&mut self, contig: usize, range: Range<u64>, text: &mut Vec<u8>) -> Result<(), Defect> {
        let stream = stream_of(self.index);
        let k = self.paths.graph.k;
        let sample = self.paths.contigs()[contig].sample;
        let mut cursor = self.paths.cursor_before(contig, range.start);
        let mut next = range.start;
        while next < range.end {
            let (item, letters) = cursor.next(stream, k).ok_or(DAMAGED)?;
            if cursor.contigs as usize <= contig || letters.end <= next {
                continue;
            }
            let end = letters.end.min(range.end);
            // The position in the contig of the first letter that this item spells.
            let mut first = letters.start;
            self.letters.clear();
            match item {
                Item::Contig { .. } => return Err(DAMAGED),
                Item::Gap(_) => {
                    first = next;
                    self.letters.resize((end - next) as usize, b'N');
                }
                Item::Bases { count, packed } => packed::spell(packed, count as usize, &mut self.letters),
                Item::Leg(leg) => {
                    first = letters.end + 1 - k as u64 - u64::from(leg.kmers);
                    let kmers = (end - first + 1).saturating_sub(k as u64).max(1) as u32;
                    self.spell_leg((leg, sample), kmers).ok_or(DAMAGED)?;
                }
            }
            text.extend_from_slice(&self.letters[(next - first) as usize..(end - first) as usize]);
            next = end;
        }
        Ok(())
    }

    /// Appends all letters of the first `kmers` k-mers of a sample's leg to `self.letters`.
    fn spell_leg(&mut self, (leg, sample): (Leg, usize), kmers: u32) -> Option<()> {
        let graph = &self.paths.graph;
        let mut bases = std::mem::take(&mut self.bases);
        bases.clear();
        let Position { handle, offset } = Some(leg.start).filter(|&start| graph.contains(start))?;
        graph.push_bases(handle, offset as usize..offset as usize + graph.k - 1, &mut bases);
        accelerated!(|| self.follow(
            (leg, sample),
            kmers,
            #[inline(always)]
            |at, kmers, _| graph.push_last_bases(at, kmers, &mut bases)
        ))?;
        packed::spell(bases.bytes(), bases.len(), &mut self.letters);
        self.bases = bases;
        Some(())
    }
}
