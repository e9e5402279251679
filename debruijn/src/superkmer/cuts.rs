//! The super-k-mers that have been found in one tile, on their way to becoming records.

use std::ops::Range;

use super::strands::TileStrands;
use super::{Header, LEFT, MOST_JUNCTIONS, RIGHT};
use crate::minimizer::window::TILE;
use crate::minimizer::{Order, Partitioning, tag};

/// The super-k-mers of the current tile. Each field has an array of its own, so that loops over them use vectors.
pub(super) struct Cuts {
    pub len: usize,
    pub spans: [Span; TILE],
    /// The ranks of the minimizers.
    pub ranks: [u32; TILE],
    pub counts: [u32; TILE],
    /// The [`Header::anchor`] on the forward strand.
    pub anchors: [u32; TILE],
    /// For the forward and the reverse strand, the header.
    pub headers: [[u32; TILE]; 2],
    /// For each strand, where [`TileStrands`] has the record's bases, above where it has those that choose the strand.
    pub sources: [[u32; TILE]; 2],
    /// The cells of the table of partitions, and later the addresses of those partitions.
    pub addresses: [u64; TILE],
}

impl Default for Cuts {
    fn default() -> Self {
        let zeros = [0; TILE];
        Self {
            len: 0,
            spans: [Span(0); TILE],
            ranks: zeros,
            counts: zeros,
            anchors: zeros,
            headers: [zeros; 2],
            sources: [zeros; 2],
            addresses: [0; TILE],
        }
    }
}

/// The positions in a tile of a super-k-mer's junctions, and its flags.
#[derive(Clone, Copy)]
pub(super) struct Span(u32);

impl Span {
    const POSITION_BITS: u32 = 12;

    #[inline(always)]
    pub fn new(junctions: Range<usize>, flags: u8) -> Self {
        Self(junctions.start as u32 | (junctions.end as u32) << Self::POSITION_BITS | u32::from(flags) << 24)
    }

    #[inline(always)]
    pub fn first(self) -> u32 {
        self.0 % (1 << Self::POSITION_BITS)
    }

    #[inline(always)]
    pub fn end(self) -> u32 {
        (self.0 >> Self::POSITION_BITS) % (1 << Self::POSITION_BITS)
    }

    #[inline(always)]
    pub fn flags(self) -> u32 {
        self.0 >> 24
    }
}

const _: () = assert!(TILE + 8 + MOST_JUNCTIONS < 1 << Span::POSITION_BITS);

impl Cuts {
    /// Works out the headers and the sources on both strands, and the cells of the partitions. `mirror` is that of the
    /// tile's strands.
    #[inline(always)]
    pub fn describe(&mut self, order: &Order, mirror: usize) {
        let Partitioning { k, l, .. } = *order.layout();
        let [k, l, mirror] = [k, l, mirror].map(|number| number as u32);
        let partitions = order.partitions();
        // Whole vectors are faster than a scalar remainder. The surplus is junk from earlier tiles, and is not used.
        for index in 0..self.len.next_multiple_of(32).min(TILE) {
            let span = self.spans[index];
            let flags = span.flags();
            let left = flags & u32::from(LEFT);
            let right = flags / u32::from(RIGHT) % 2;
            let junctions = span.end().wrapping_sub(span.first());
            let extra = junctions.wrapping_add(left + right);
            let start = span.first().wrapping_sub(left);
            let other_start = (mirror + 2 - k).wrapping_sub(start).wrapping_sub(extra);
            let anchor = self.anchors[index];
            let other_anchor =
                if anchor == 0 { 0 } else { junctions.wrapping_add(k - l).wrapping_sub(anchor) };
            let other_flags = flags ^ ((left ^ right) * u32::from(LEFT | RIGHT));

            let tag = u32::from(tag(self.ranks[index]));
            let strands = [(start, left, anchor, flags), (other_start, right, other_anchor, other_flags)];
            for (strand, (start, left, anchor, flags)) in strands.into_iter().enumerate() {
                // The minimizer chooses the strand if its place is known, so that a block holds it on one strand only.
                let choosing = if anchor == 0 { start } else { start.wrapping_add(left + anchor - 1) };
                self.headers[strand][index] = Header::pack(tag, anchor, extra, flags);
                self.sources[strand][index] =
                    TileStrands::offset(start) << 16 | TileStrands::offset(choosing);
            }
            self.addresses[index] = partitions.cell(self.ranks[index]) as u64;
        }
    }
}
