//! The ends of unitigs, brought together at their junctions.

use cluster::{Result, Scratch};
use debruijn::packed::{Packed, base_at};
use formats::graph::read::{Link, Unitig};

use super::label::Label;
use super::table::{Fold, Table};

/// The most ends that are kept of one junction. With each k-mer once there are at most ten: four
/// k-mers on each side, one of which may be a palindrome.
const MOST_ENDS: usize = 32;

/// The start of a strand of a unitig.
pub struct End {
    /// The unitig's number in its file.
    pub number: u64,
    /// What the caller knows the unitig by.
    pub key: Vec<u8>,
    pub forward: bool,
    /// Bit 0: the strand starts with the junction. Bit 1: it starts with its reverse complement.
    pub side: u8,
    /// The base after the junction.
    pub next: u8,
}

impl End {
    /// How to name its unitig, where the key is the name.
    pub fn label(&self) -> Label<'_> {
        Label { name: &self.key, number: self.number }
    }
}

/// A canonical (k − 1)-mer, and the strands that start with it or with its reverse complement.
pub struct Junction<'a> {
    pub bytes: &'a [u8],
    pub ends: Vec<End>,
    /// Whether there are more ends than these, which happens only where k-mers are repeated.
    pub is_crowded: bool,
}

impl Junction<'_> {
    /// Every link through the junction, in both directions, with the ends' keys for names.
    pub fn links(&self) -> impl Iterator<Item = (Link<'_>, [&End; 2])> {
        let pairs = self.ends.iter().flat_map(|from| self.ends.iter().map(move |to| [from, to]));
        pairs.filter(|[from, to]| from.side | to.side == 3).map(|[from, to]| {
            let link =
                Link { from: &from.key, from_forward: !from.forward, to: &to.key, to_forward: to.forward };
            (link, [from, to])
        })
    }
}

/// Both ends of every unitig of a graph.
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

    /// Shows `visit` each junction, with `memory` more bytes to sort in.
    pub fn junctions(self, memory: usize, visit: impl FnMut(Junction<'_>) -> Result<()>) -> Result<()> {
        self.table.fold(memory, &mut Gathering(visit))
    }
}

struct Gathering<V>(V);

impl<V: FnMut(Junction<'_>) -> Result<()>> Fold for Gathering<V> {
    type Group = (Vec<End>, bool);

    fn row(&mut self, (ends, is_crowded): &mut Self::Group, _: &[u8], _: usize, value: &[u8]) -> Result<()> {
        *is_crowded = ends.len() == MOST_ENDS;
        if let ([forward, side, next, rest @ ..], false) = (value, *is_crowded)
            && let Some((number, key)) = rest.split_first_chunk()
        {
            let number = u64::from_le_bytes(*number);
            ends.push(End { number, key: key.into(), forward: *forward == 1, side: *side, next: *next });
        }
        Ok(())
    }

    fn end(&mut self, (ends, is_crowded): Self::Group, bytes: &[u8]) -> Result<()> {
        self.0(Junction { bytes, ends, is_crowded })
    }
}
