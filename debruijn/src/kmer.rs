//! Fixed-length sequences in `W` machine words, laid out as in [`packed`](crate::packed).

use crate::packed::{mask, reverse_complement_word, word_at};

/// A multiplier for hashing, which is odd and has well-spread bits: 2⁶⁴ divided by the golden ratio.
pub(crate) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// An invertible hash of a 64-bit word. The order of a graph's records depends on it, so it must never change.
#[inline(always)]
pub fn mix(word: u64) -> u64 {
    let word = (word ^ word >> 32).wrapping_mul(GOLDEN);
    let word = (word ^ word >> 29).wrapping_mul(0xd6e8_feb8_6659_fd93);
    word ^ word >> 32
}

/// A hash of the first `len` bases of the 2-bit packed `bytes`, which is the same in every run and release.
#[inline]
pub fn hash(bytes: &[u8], len: usize) -> u64 {
    let word = |start: usize| word_at(bytes, start) & mask((len - start).min(32));
    (0..len).step_by(32).fold(GOLDEN, |hash, start| mix(hash ^ word(start)))
}

/// A 2-bit packed sequence of more than `32 * (W - 1)` and at most `32 * W` bases. It does not store its length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kmer<const W: usize>(pub [u64; W]);

impl<const W: usize> PartialEq for Kmer<W> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        (0..W).fold(0, |difference, i| difference | self.0[i] ^ other.0[i]) == 0
    }
}

impl<const W: usize> Kmer<W> {
    /// Whether `self` is less than `other`, with each read as one little-endian integer.
    #[inline(always)]
    pub fn less(&self, other: &Self) -> bool {
        // A k-mer's highest word may hold only one base, so its two highest words are compared at once.
        let top = |kmer: &Self| u128::from(kmer.0[W - 1]) << 64 | u128::from(kmer.0[W.saturating_sub(2)]);
        match W {
            1 => self.0[0] < other.0[0],
            _ if W == 2 || top(self) != top(other) => top(self) < top(other),
            _ => self.0.iter().rev().lt(other.0.iter().rev()),
        }
    }

    /// A fast hash of the sequence. Only its high bits are well mixed.
    #[inline(always)]
    pub fn hash(&self) -> u64 {
        self.0.iter().fold(0, |hash: u64, &word| (hash.rotate_left(29) ^ word).wrapping_mul(GOLDEN))
    }

    #[inline(always)]
    pub fn first(&self) -> u8 {
        self.0[0] as u8 & 3
    }

    /// The 32 bases from position `start` on, packed in one word. Bases past the end read as A.
    #[inline(always)]
    pub fn word(&self, start: usize) -> u64 {
        let word = |index: usize| {
            let word = self.0[index.min(W - 1)];
            u128::from(std::hint::select_unpredictable(index < W, word, 0))
        };
        ((word(start / 32 + 1) << 64 | word(start / 32)) >> (start % 32 * 2)) as u64
    }
}

/// A sequence and its reverse complement.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Strands<const W: usize> {
    pub forward: Kmer<W>,
    pub reverse: Kmer<W>,
}

impl<const W: usize> Strands<W> {
    /// The smaller of the two strands, and whether that is the reverse strand.
    #[inline(always)]
    pub fn canonical(&self) -> (Kmer<W>, bool) {
        let flipped = self.reverse.less(&self.forward);
        let word = |i: usize| std::hint::select_unpredictable(flipped, self.reverse.0[i], self.forward.0[i]);
        (Kmer(std::array::from_fn(word)), flipped)
    }

    #[inline(always)]
    pub fn flipped(&self) -> Self {
        Self { forward: self.reverse, reverse: self.forward }
    }
}

/// A length in bases for [`Kmer`]s, which do not store their own, and the operations that need the length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape<const W: usize> {
    pub len: usize,
    /// The bit position of the last base in a k-mer's highest word.
    last_shift: u32,
    top_mask: u64,
}

impl<const W: usize> Shape<W> {
    pub fn new(len: usize) -> Self {
        assert_eq!(len.div_ceil(32), W);
        let top = len - 32 * (W - 1);
        Self { len, last_shift: 2 * (top as u32 - 1), top_mask: mask(top) }
    }

    /// The first `self.len` bases that are packed in `words`, and their reverse complement.
    #[inline(always)]
    pub fn strands(&self, mut words: [u64; W]) -> Strands<W> {
        words[W - 1] &= self.top_mask;
        let full: [u64; W] = std::array::from_fn(|i| reverse_complement_word(words[W - 1 - i]));
        let shift = 62 - self.last_shift;
        let above = |i: usize| if i + 1 < W { full[i + 1] << 1 << (63 - shift) } else { 0 };
        Strands { forward: Kmer(words), reverse: Kmer(std::array::from_fn(|i| full[i] >> shift | above(i))) }
    }

    #[inline(always)]
    pub fn last(&self, kmer: &Kmer<W>) -> u8 {
        (kmer.0[W - 1] >> self.last_shift) as u8
    }

    /// Slides a sequence on by one base, on both strands: drops its first base and appends `base`.
    #[inline(always)]
    pub fn roll(&self, Strands { forward, reverse }: &Strands<W>, base: u8) -> Strands<W> {
        let above =
            |i: usize| if i + 1 < W { forward.0[i + 1] << 62 } else { u64::from(base) << self.last_shift };
        let below = |i: usize| if i > 0 { reverse.0[i - 1] >> 62 } else { u64::from(base ^ 3) };
        let mut words: [u64; W] = std::array::from_fn(|i| reverse.0[i] << 2 | below(i));
        words[W - 1] &= self.top_mask;
        Strands { forward: Kmer(std::array::from_fn(|i| forward.0[i] >> 2 | above(i))), reverse: Kmer(words) }
    }
}

/// Evaluates `$body` with two constants that suit `$k`: `$w` is the number of 64-bit words in a (k−1)-mer, and `$r` is
/// the number in a super-k-mer record.
macro_rules! with_words {
    ($k:expr, $w:ident, $r:ident, $body:expr) => {
        $crate::kmer::with_words!(@arms ($k - 1).div_ceil(32), $w, $r, $body, 1 2 3 4 5 6 7 8)
    };
    (@arms $words:expr, $w:ident, $r:ident, $body:expr, $($n:literal)*) => {
        match $words {
            $($n => {
                const $w: usize = $n;
                const $r: usize = $w + 2;
                $body
            })*
            _ => unreachable!("k is checked to be from 3 to 255"),
        }
    };
}
pub(crate) use with_words;
