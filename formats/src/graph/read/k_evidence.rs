//! Checks whether the assumed k fits a FASTA or FASTG graph, in bounded memory, as the graph is read.

use std::collections::HashMap;

use debruijn::packed::Packed;

/// How many of a file's first links are checked to be overlaps of k − 1 bases. A wrong k fails nearly every link.
const LINKS: usize = 256;
/// A link to a unitig whose name has more bytes than this is not checked, to bound the memory.
const LONGEST_NAME: usize = 256;

/// A link whose overlap cannot be checked until the unitig that it enters has been read.
#[derive(Clone)]
struct Awaited {
    from: Vec<u8>,
    to_forward: bool,
    /// The k − 1 letters that the entered unitig must start with, on the strand that the link names.
    overlap: Vec<u8>,
}

/// Evidence on a graph file's k: the k that its counts imply, and its first links, whose overlaps are to be checked.
#[derive(Clone, Default)]
pub(super) struct KEvidence {
    links: usize,
    /// The current unitig's links: whether each leaves its forward strand, the target's name, and the target's strand.
    open: Vec<(bool, Vec<u8>, bool)>,
    /// The links that wait for their overlap to be checked, by the name of the unitig that they enter.
    awaited: HashMap<Vec<u8>, Vec<Awaited>>,
    /// The k implied by the first unitig whose length and counts determine k.
    pub k: Option<usize>,
}

impl KEvidence {
    pub fn has_enough_links(&self) -> bool {
        self.links == LINKS
    }

    /// Notes a link from the current unitig to the unitig named `to`, so that its overlap can be checked later.
    pub fn add_link(&mut self, from_forward: bool, to: &[u8], to_forward: bool) {
        if self.links < LINKS && to.len() <= LONGEST_NAME {
            self.links += 1;
            self.open.push((from_forward, to.into(), to_forward));
        }
    }

    /// Stores the overlaps that the links just added require, from the `first` and `last` k-mers of their unitig.
    pub fn await_targets(&mut self, name: &[u8], first: &Packed, last: &Packed) {
        for (from_forward, to, to_forward) in self.open.drain(..) {
            let overlap = on_strand(if from_forward { last } else { first }, from_forward).split_off(1);
            let from = name[..name.len().min(LONGEST_NAME)].into();
            self.awaited.entry(to).or_default().push(Awaited { from, to_forward, overlap });
        }
    }

    /// Checks the stored links into unitig `name` against its end k-mers. Returns the source of a link that fails.
    pub fn false_link_into(&mut self, name: &[u8], first: &Packed, last: &Packed) -> Option<Vec<u8>> {
        let fits = |link: &Awaited| {
            on_strand(if link.to_forward { first } else { last }, link.to_forward).starts_with(&link.overlap)
        };
        self.awaited.remove(name)?.into_iter().find(|link| !fits(link)).map(|link| link.from)
    }
}

fn on_strand(kmer: &Packed, forward: bool) -> Vec<u8> {
    let mut reverse = Packed::default();
    reverse.extend_reversed(kmer.padded(), 0..kmer.len());
    if forward { kmer.letters() } else { reverse.letters() }
}
