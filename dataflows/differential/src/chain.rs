//! What cleaning knows of a unitig: where its ends lie, its length and its coverage.

use serde::{Deserialize, Serialize};

/// One end of a unitig, packed in a word: the id of its junction (the (k − 1)-mer there), its side of the junction, and
/// the base next to the junction. Ends sort by junction id first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct End(pub u64);

impl End {
    /// Packs a unitig end from the id (below 2⁴⁰) of its terminal (k − 1)-mer and the 2-bit `base` next to that. Read
    /// from this end, the (k − 1)-mer is canonical (`side` is 1), is not canonical (2), or is a palindrome (3).
    pub fn new(junction: u64, side: u8, base: u8) -> Self {
        Self(junction << 4 | u64::from(side << 2 | base))
    }

    /// The id of the (k − 1)-mer at this unitig end. It is an assigned number below 2⁴⁰, not the packed bases.
    pub fn junction(self) -> u64 {
        self.0 >> 4
    }

    /// A number that is equal for two unitig ends exactly if they lie on the same side of the same (k − 1)-mer.
    pub(crate) fn port(self) -> u64 {
        self.0 >> 2
    }

    /// Whether this unitig end and `other`, at the same (k − 1)-mer, lie on opposite sides of it and so are linked.
    pub(crate) fn faces(self, other: Self) -> bool {
        (self.port() | other.port()) & 3 == 3
    }
}

/// A path in the graph being cleaned: one unitig of the input, or several unitigs joined end to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Chain {
    /// The two ends of this path of unitigs. Paths are grouped by `ends[0]`, so a copy with the ends swapped is kept.
    pub ends: [End; 2],
    /// The unique id of this path of unitigs. It is below 2⁴⁰, and its value never affects what is removed.
    pub id: u64,
    /// The number of k-mers in this path of unitigs, which is below 2⁴⁰.
    pub kmers: u64,
    /// The sum of the counts of all k-mers in this path of unitigs.
    pub sum: u64,
}

impl Chain {
    /// Joins this path of unitigs and `other` at the first end of each. The result keeps the id of `self`.
    pub fn join(self, other: Self) -> Self {
        let kmers = self.kmers + other.kmers;
        let sum = self.sum + other.sum;
        Self { ends: [self.ends[1], other.ends[1]], id: self.id, kmers, sum }
    }

    /// The mean count of the k-mers in this path of unitigs.
    pub fn coverage(&self) -> f64 {
        self.sum as f64 / self.kmers as f64
    }

    /// Returns this path of unitigs with its two ends swapped.
    pub fn turned(self) -> Self {
        Self { ends: [self.ends[1], self.ends[0]], ..self }
    }

    /// Compares two paths by coverage, then length, then end position, so that two competing paths never tie.
    pub(crate) fn is_weaker_than(&self, other: &Self) -> bool {
        let strength = |chain: &Self| (chain.coverage(), chain.kmers, chain.ends[0].min(chain.ends[1]));
        strength(self) < strength(other)
    }
}

/// A path of unitigs in 24 bytes, without the id of the (k − 1)-mer at its first end. From the highest bit down: the id
/// of the second end's (k − 1)-mer (40 bits); for the second end and then the first, the side of the (k − 1)-mer that
/// the path is on (2) and the adjacent base (2); the path's id (40), k-mer total (40) and sum of counts (64).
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

    /// Unpacks a path of unitigs. `junction` is the id of the (k − 1)-mer at its first end, which is not stored.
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
