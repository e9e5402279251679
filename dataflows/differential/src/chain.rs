//! What cleaning knows of a unitig: where its ends lie, its length and its coverage.

use serde::{Deserialize, Serialize};

/// One end of a unitig, packed in a word: the number of its junction (the (k − 1)-mer there), its side of the junction,
/// and the base next to the junction. Ends sort by junction number first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct End(pub u64);

impl End {
    /// Packs an end. `side` is 1 or 2, or 3 at a junction that is its own reverse complement. `junction` must be below
    /// 2⁴⁰.
    pub fn new(junction: u64, side: u8, base: u8) -> Self {
        Self(junction << 4 | u64::from(side << 2 | base))
    }

    /// The number of the junction, the (k − 1)-mer, at which this end lies.
    pub fn junction(self) -> u64 {
        self.0 >> 4
    }

    /// The junction and the side as one number. Ends with equal ports compete for the same neighbours.
    pub(crate) fn port(self) -> u64 {
        self.0 >> 2
    }

    /// Whether this end and `other`, which lie at the same junction, are on opposite sides of it and so are linked.
    pub(crate) fn faces(self, other: Self) -> bool {
        (self.port() | other.port()) & 3 == 3
    }
}

/// A unitig of the input, or several that have been joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Chain {
    /// The chain's two ends. When the chain is stored under a junction, the first end is the end at that junction.
    pub ends: [End; 2],
    /// The chain's unique id. It is below 2⁴⁰, and no decision of cleaning depends on its value.
    pub id: u64,
    /// The number of k-mers in the chain, which is below 2⁴⁰.
    pub kmers: u64,
    /// The sum of the counts of the chain's k-mers.
    pub sum: u64,
}

impl Chain {
    /// Joins this chain and `other` at their first ends. The result keeps this chain's id.
    pub fn join(self, other: Self) -> Self {
        let kmers = self.kmers + other.kmers;
        let sum = self.sum + other.sum;
        Self { ends: [self.ends[1], other.ends[1]], id: self.id, kmers, sum }
    }

    /// The mean count of the chain's k-mers.
    pub fn coverage(&self) -> f64 {
        self.sum as f64 / self.kmers as f64
    }

    /// Returns this chain with its two ends swapped.
    pub fn turned(self) -> Self {
        Self { ends: [self.ends[1], self.ends[0]], ..self }
    }

    /// Compares by coverage, then length, then position. The order is strict, so one of any rival chains survives.
    pub(crate) fn is_weaker_than(&self, other: &Self) -> bool {
        let strength = |chain: &Self| (chain.coverage(), chain.kmers, chain.ends[0].min(chain.ends[1]));
        strength(self) < strength(other)
    }
}

/// A [`Chain`] packed in 24 bytes, without the junction of its first end. From the highest bit down: its second end (44
/// bits), the side and base of its first end (4), its id (40), its k-mers (40), and their counts' sum (64).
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

    /// Unpacks the chain. `junction` is the number of the junction at the chain's first end, which is not packed.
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
