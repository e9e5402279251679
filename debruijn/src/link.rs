//! Links: unitig ends that meet at a junction.

use crate::fragment::TextRef;
use crate::kmer::hash;
use crate::packed::Packed;

/// A unitig read on one strand: its id doubled, plus one for the reverse strand. They sort by id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Handle(pub u64);

impl Handle {
    /// The handle of a strand.
    pub fn new(id: u64, reversed: bool) -> Self {
        Self(2 * id + u64::from(reversed))
    }

    /// The unitig's id.
    pub fn id(self) -> u64 {
        self.0 / 2
    }

    /// Whether it is the reverse strand.
    pub fn is_reversed(self) -> bool {
        self.0 % 2 == 1
    }

    /// `+` or `-`.
    pub fn sign(self) -> u8 {
        [b'+', b'-'][self.0 as usize % 2]
    }

    /// The other strand.
    pub fn flipped(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// Which strands of a canonical junction a unitig's strand starts with.
#[derive(Clone, Copy, Debug)]
pub struct Side(pub u8);

impl Side {
    /// Whether the reverse of a strand that starts on this side leads into one that starts on `other`.
    pub fn faces(self, other: Self) -> bool {
        self.0 | other.0 == 3
    }
}

/// The junction that a strand of a unitig starts with.
#[derive(Default)]
pub struct Junction {
    strands: [Packed; 2],
    canonical: usize,
}

impl Junction {
    /// Takes the first k − 1 bases of a strand. Returns a hash of the junction, and the strand's side.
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

    /// Bytes that only this junction has, on either strand.
    pub fn bytes(&self) -> &[u8] {
        self.strands[self.canonical].bytes()
    }
}
