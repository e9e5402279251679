//! The ends of unitigs, brought together at their junctions.

use cluster::{Result, Scratch};
use debruijn::packed::{Packed, base_at};
use formats::graph::read::{Link, Unitig};

use super::label::Label;
use super::table::Table;

/// The most unitig ends that are kept for one (k − 1)-mer. If no k-mer is repeated there are at most ten: four k-mers
/// on each side, one of which may be a palindrome and so count twice.
const MOST_ENDS: usize = 32;

/// One end of a unitig, seen as the start of one of the unitig's two strands.
pub struct End {
    /// The position of the unitig's record in the graph's file, from 0.
    pub number: u64,
    /// The bytes that the caller supplied to identify the unitig, such as the unitig's name.
    pub key: Vec<u8>,
    pub forward: bool,
    /// Bit 0 is set if the (k − 1)-mer that starts a unitig's strand is canonical, and bit 1 if the reverse complement
    /// of that (k − 1)-mer is. A palindrome sets both.
    pub side: u8,
    /// The 2-bit code of the k-th base of a unitig's strand, which follows the (k − 1)-mer that the strand starts with.
    pub next: u8,
}

impl End {
    /// Returns the unitig's name and record number, for messages. `self.key` must hold the unitig's name.
    pub fn label(&self) -> Label<'_> {
        Label { name: &self.key, number: self.number }
    }
}

/// A canonical (k − 1)-mer, and the unitig strands that start with that (k − 1)-mer or with its reverse complement.
pub struct Junction<'a> {
    pub bytes: &'a [u8],
    pub ends: Vec<End>,
    /// Whether more unitigs end at this (k − 1)-mer than could be stored, which happens only if k-mers are repeated.
    pub is_crowded: bool,
}

impl Junction<'_> {
    /// Yields each link through this (k − 1)-mer, in both directions, with the two unitig ends that the link joins.
    pub fn links(&self) -> impl Iterator<Item = (Link<'_>, [&End; 2])> {
        let pairs = self.ends.iter().flat_map(|from| self.ends.iter().map(move |to| [from, to]));
        pairs.filter(|[from, to]| from.side | to.side == 3).map(|[from, to]| {
            let link =
                Link { from: &from.key, from_forward: !from.forward, to: &to.key, to_forward: to.forward };
            (link, [from, to])
        })
    }
}

pub struct Ends {
    table: Table,
    strands: [Packed; 2],
}

impl Ends {
    pub fn new(scratch: &Scratch, memory: usize) -> Self {
        Self { table: Table::new(scratch, memory), strands: Default::default() }
    }

    pub fn push(&mut self, unitig: &Unitig<'_>, key: &[u8]) -> Result<()> {
        let k = unitig.first.len();
        let first = unitig.first.padded();
        let last = unitig.last.padded();
        for (forward, kmer, range, next) in
            [(true, first, 0..k - 1, base_at(first, k - 1)), (false, last, 1..k, base_at(last, 0) ^ 3)]
        {
            self.strands.iter_mut().for_each(Packed::clear);
            self.strands[usize::from(!forward)].extend(kmer, range.clone());
            self.strands[usize::from(forward)].extend_reversed(kmer, range);
            let [own, other] = self.strands.each_ref().map(Packed::bytes);
            let side = u8::from(own <= other) | u8::from(own >= other) << 1;
            let fields = [&[u8::from(forward), side, next], &unitig.number.to_le_bytes()[..], key];
            self.table.push(own.min(other), 0, &fields)?;
        }
        Ok(())
    }

    /// Calls `visit` on each (k − 1)-mer at which unitigs end, with those ends. Sorting takes a further `memory` bytes.
    pub fn junctions(self, memory: usize, mut visit: impl FnMut(Junction<'_>) -> Result<()>) -> Result<()> {
        let add_end = |(ends, is_crowded): &mut (Vec<End>, bool), _: &[u8], _, value: &[u8]| {
            *is_crowded = ends.len() == MOST_ENDS;
            if let ([forward, side, next, rest @ ..], false) = (value, *is_crowded)
                && let Some((number, key)) = rest.split_first_chunk()
            {
                let number = u64::from_le_bytes(*number);
                ends.push(End { number, key: key.into(), forward: *forward == 1, side: *side, next: *next });
            }
            Ok(())
        };
        self.table
            .fold(memory, add_end, |(ends, is_crowded), bytes| visit(Junction { bytes, ends, is_crowded }))
    }
}
