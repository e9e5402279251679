//! The types for finding links, which are overlaps of k − 1 bases between the ends of unitigs.

use crate::fragment::TextRef;
use crate::kmer::hash;
use crate::packed::Packed;

/// A unitig on one strand, encoded as twice its id, plus one for the reverse strand. Values sort by unitig id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Handle(pub u64);

impl Handle {
    /// Refers to unitig `id`, on its reverse strand if `reversed`.
    pub fn new(id: u64, reversed: bool) -> Self {
        Self(2 * id + u64::from(reversed))
    }

    /// The unitig's id.
    pub fn id(self) -> u64 {
        self.0 / 2
    }

    /// Whether this refers to the reverse strand of the unitig.
    pub fn is_reversed(self) -> bool {
        self.0 % 2 == 1
    }

    /// The strand as an ASCII byte: `+` for forward and `-` for reverse.
    pub fn sign(self) -> u8 {
        [b'+', b'-'][self.0 as usize % 2]
    }

    /// The same unitig on the opposite strand.
    pub fn flipped(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// Whether a unitig strand's first (k−1)-mer is canonical (1), is not (2), or is its own reverse complement (3).
#[derive(Clone, Copy, Debug)]
pub struct Side(pub u8);

impl Side {
    /// Whether the first (k−1)-mers of two unitig strands are reverse complements of each other, which links the
    /// unitigs. The two (k−1)-mers must have the same canonical form.
    pub fn faces(self, other: Self) -> bool {
        self.0 | other.0 == 3
    }
}

/// The (k−1)-mer that a strand of a unitig starts with, held on both strands.
#[derive(Default)]
pub struct Junction {
    strands: [Packed; 2],
    canonical: usize,
}

impl Junction {
    /// Loads the first (k−1)-mer of a unitig's strand. Returns the hash of its canonical form, and its orientation.
    pub fn read(&mut self, k: usize, text: TextRef<'_>, reversed: bool) -> (u64, Side) {
        let [forward, reverse] = &mut self.strands;
        forward.clear();
        reverse.clear();
        for start in (0..k - 1).step_by(32) {
            let end = (k - 1).min(start + 32);
            forward.push_word(text.word(reversed, start..end), end - start);
        }
        reverse.extend_reversed(forward.padded(), 0..k - 1);
        let order = forward.bytes().cmp(reverse.bytes());
        self.canonical = usize::from(order.is_gt());
        let side = Side(u8::from(order.is_le()) | u8::from(order.is_ge()) << 1);
        (hash(self.strands[self.canonical].padded(), k - 1), side)
    }

    /// The packed bases of the canonical (k−1)-mer, which identify it whichever strand it was read from.
    pub fn bytes(&self) -> &[u8] {
        self.strands[self.canonical].bytes()
    }
}
