//! What cleaning knows of a unitig: where its ends lie, its length and its coverage.

use serde::{Deserialize, Serialize};

/// The k-mer that one strand of a unitig starts with: its junction, its side of that junction, and
/// its last base. Ends order as their junctions' numbers do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct End(pub u64);

impl End {
    /// `side` is 1 or 2, or 3 at a junction that is its own reverse complement. The junction's
    /// number has at most 60 bits.
    pub fn new(junction: u64, side: u8, base: u8) -> Self {
        Self(junction << 4 | u64::from(side << 2 | base))
    }

    /// The junction's number.
    pub fn junction(self) -> u64 {
        self.0 >> 4
    }

    /// The same for ends that compete for the same neighbours.
    pub(crate) fn port(self) -> u64 {
        self.0 >> 2
    }

    /// Whether there is a link between two ends at one junction.
    pub(crate) fn faces(self, other: Self) -> bool {
        (self.port() | other.port()) & 3 == 3
    }
}

/// A unitig of the input, or several that have been joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Chain {
    /// Its two ends. Where it is listed under a junction, the first is the one there.
    pub ends: [End; 2],
    /// Tells it from every other chain, past or present. No decision depends on its value.
    pub id: u64,
    /// How many k-mers it has.
    pub kmers: u64,
    /// The sum of their counts.
    pub sum: u64,
}

impl Chain {
    /// The chain that results from joining two at their first ends.
    pub fn join(self, other: Self, id: u64) -> Self {
        let kmers = self.kmers + other.kmers;
        let sum = self.sum + other.sum;
        Self { ends: [self.ends[1], other.ends[1]], id, kmers, sum }
    }

    /// The mean count of its k-mers.
    pub fn coverage(&self) -> f64 {
        self.sum as f64 / self.kmers as f64
    }

    /// The same chain, from its other end.
    pub(crate) fn turned(self) -> Self {
        Self { ends: [self.ends[1], self.ends[0]], ..self }
    }

    /// A strict order, so that of any rivals one stays: by coverage, then length, then place.
    pub(crate) fn is_weaker_than(&self, other: &Self) -> bool {
        let strength = |chain: &Self| (chain.coverage(), chain.kmers, chain.ends[0].min(chain.ends[1]));
        strength(self) < strength(other)
    }
}
