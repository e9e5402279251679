//! What cleaning knows of a unitig: where its ends lie, its length and its coverage.

use serde::{Deserialize, Serialize};

/// The k-mer that one strand of a unitig starts with: its junction, its side of that junction, and
/// its last base. Ends order as their junctions' numbers do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct End(pub u64);

impl End {
    /// `side` is 1 or 2, or 3 at a junction that is its own reverse complement. The junction's
    /// number is below 2⁴⁰.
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Chain {
    /// Its two ends. Where it is listed under a junction, the first is the one there.
    pub ends: [End; 2],
    /// Tells it from every other chain. It is below 2⁴⁰, and no decision depends on its value.
    pub id: u64,
    /// How many k-mers it has, which is below 2⁴⁰.
    pub kmers: u64,
    /// The sum of their counts.
    pub sum: u64,
}

impl Chain {
    /// The chain that results from joining two at their first ends. It keeps this one's id.
    pub fn join(self, other: Self) -> Self {
        let kmers = self.kmers + other.kmers;
        let sum = self.sum + other.sum;
        Self { ends: [self.ends[1], other.ends[1]], id: self.id, kmers, sum }
    }

    /// The mean count of its k-mers.
    pub fn coverage(&self) -> f64 {
        self.sum as f64 / self.kmers as f64
    }

    /// The same chain, from its other end.
    pub fn turned(self) -> Self {
        Self { ends: [self.ends[1], self.ends[0]], ..self }
    }

    /// A strict order, so that of any rivals one stays: by coverage, then length, then place.
    pub(crate) fn is_weaker_than(&self, other: &Self) -> bool {
        let strength = |chain: &Self| (chain.coverage(), chain.kmers, chain.ends[0].min(chain.ends[1]));
        strength(self) < strength(other)
    }
}

/// A chain under one of its junctions, in 24 bytes. From the highest bit down: its far end (44 bits),
/// the side and base of its near end (4), its id (40), its k-mers (40), and their sum (64).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct PackedChain([u64; 3]);

impl PackedChain {
    pub fn new(chain: &Chain) -> Self {
        let packed = u128::from(chain.ends[1].0) << 84
            | u128::from(chain.ends[0].0 & 15) << 80
            | u128::from(chain.id) << 40
            | u128::from(chain.kmers);
        Self([(packed >> 64) as u64, packed as u64, chain.sum])
    }

    /// The chain that was packed, given the number of the `junction` at its first end.
    pub fn unpack(&self, junction: u64) -> Chain {
        let [high, low, sum] = self.0;
        let packed = u128::from(high) << 64 | u128::from(low);
        let field = |shift: u32, bits: u32| (packed >> shift) as u64 & ((1 << bits) - 1);
        let ends = [End(junction << 4 | field(80, 4)), End(field(84, 44))];
        Chain { ends, id: field(40, 40), kmers: field(0, 40), sum }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_chain_is_packed_whole() {
        let most = (1 << 40) - 1;
        let ends = [End::new(most, 1, 3), End::new(most - 1, 2, 1)];
        let chain = Chain { ends, id: most - 2, kmers: most - 3, sum: u64::MAX };
        assert_eq!(PackedChain::new(&chain).unpack(most), chain);
    }
}
