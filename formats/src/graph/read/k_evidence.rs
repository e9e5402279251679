//! Evidence for or against k, gathered in bounded memory as a FASTA or FASTG graph is read.

use std::collections::HashMap;

use debruijn::packed::Packed;

/// The links that are checked against the unitigs they name. A wrong k fails nearly every link.
const LINKS: usize = 256;
/// Links with longer names are not kept.
const LONGEST_NAME: usize = 256;

/// A link whose second unitig is yet to come.
#[derive(Clone)]
struct Awaited {
    from: Vec<u8>,
    to_forward: bool,
    /// The letters that the second unitig must start with.
    overlap: Vec<u8>,
}

/// The k that counts imply, and the first links of the file.
#[derive(Clone, Default)]
pub(super) struct KEvidence {
    links: usize,
    /// The links of the open unitig: its sign, the other's name and sign.
    open: Vec<(bool, Vec<u8>, bool)>,
    /// The links that have left a unitig, by the name of the one that they enter.
    awaited: HashMap<Vec<u8>, Vec<Awaited>>,
    k: Option<usize>,
}

impl KEvidence {
    /// The k that was implied by the first unitig whose counts leave no doubt.
    pub fn k(&self) -> Option<usize> {
        self.k
    }

    pub fn note_k(&mut self, k: Option<usize>) {
        self.k = self.k.or(k);
    }

    /// Whether it takes no more links.
    pub fn has_enough_links(&self) -> bool {
        self.links == LINKS
    }

    /// Takes a link of the open unitig.
    pub fn add_link(&mut self, from_forward: bool, to: &[u8], to_forward: bool) {
        if self.links < LINKS && to.len() <= LONGEST_NAME {
            self.links += 1;
            self.open.push((from_forward, to.into(), to_forward));
        }
    }

    /// Takes the first and last k-mers of the unitig whose links were just added.
    pub fn await_targets(&mut self, name: &[u8], first: &Packed, last: &Packed) {
        for (from_forward, to, to_forward) in self.open.drain(..) {
            let overlap = on_strand(if from_forward { last } else { first }, from_forward).split_off(1);
            let from = name[..name.len().min(LONGEST_NAME)].into();
            self.awaited.entry(to).or_default().push(Awaited { from, to_forward, overlap });
        }
    }

    /// Takes a unitig's first and last k-mers, and names a unitig whose link to it is no overlap.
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
