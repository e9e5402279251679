//! Checks whether the assumed k fits a FASTA or FASTG graph, in bounded memory, as the graph is read.

use std::collections::HashMap;

use debruijn::packed::Packed;

/// How many of a file's first links are checked to be overlaps of k − 1 bases. A wrong k fails nearly every link.
const LINKS: usize = 256;
/// To bound memory, a link's overlap is not checked if the name of its target unitig has more bytes than this.
const LONGEST_NAME: usize = 256;

/// A link whose overlap cannot be checked until the unitig that it enters has been read.
#[derive(Clone)]
struct Awaited {
    from: Vec<u8>,
    to_forward: bool,
    /// The k − 1 letters that a link's target unitig must start with, on the strand that the link names.
    overlap: Vec<u8>,
}

/// Data for checking which k a graph file has: the k implied by its k-mer counts, and the file's first links.
#[derive(Clone, Default)]
pub(super) struct KEvidence {
    links: usize,
    /// The current unitig's links, each as (leaves the forward strand, target's name, enters the forward strand).
    open: Vec<(bool, Vec<u8>, bool)>,
    /// The links whose overlap is not checked yet, by the name of the target unitig.
    awaited: HashMap<Vec<u8>, Vec<Awaited>>,
    /// The k deduced from the first unitig whose tags reveal both its length and its number of k-mers.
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

    /// Stores the k − 1 bases that each link out of unitig `name` must overlap, given its `first` and `last` k-mer.
    pub fn await_targets(&mut self, name: &[u8], first: &Packed, last: &Packed) {
        for (from_forward, to, to_forward) in self.open.drain(..) {
            let overlap = on_strand(if from_forward { last } else { first }, from_forward).split_off(1);
            let from = name[..name.len().min(LONGEST_NAME)].into();
            self.awaited.entry(to).or_default().push(Awaited { from, to_forward, overlap });
        }
    }

    /// Checks that each known link into unitig `name`, with these `first` and `last` k-mers, overlaps it by k − 1
    /// bases. For the first link that does not, returns the name of the unitig that the link leaves.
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
