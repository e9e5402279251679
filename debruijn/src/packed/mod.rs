//! Sequences at two bits a base.
//!
//! A, C, G and T are 0 to 3, so a complement is `^ 3`. Base `i` lies in bits `2i` and `2i + 1` of a
//! little-endian byte string. Equally long sequences, read as integers, compare with their reverse
//! complements just as their letters do.

#[cfg(target_arch = "x86_64")]
mod avx512;

use std::hint::select_unpredictable;

/// The letter of each 2-bit base code.
pub const LETTERS: [u8; 4] = *b"ACGT";

/// The 2-bit code of a base letter of either case, with U read as T, or `None` for any other byte.
pub fn code(letter: u8) -> Option<u8> {
    match letter | 0x20 {
        b'a' => Some(0),
        b'c' => Some(1),
        b'g' => Some(2),
        b't' | b'u' => Some(3),
        _ => None,
    }
}

/// Replaces `letters` with their reverse complement, in upper case and with N for every letter that is no base.
pub fn reverse_complement_letters(letters: &mut [u8]) {
    letters.reverse();
    for letter in letters {
        *letter = code(*letter).map_or(b'N', |base| LETTERS[usize::from(base ^ 3)]);
    }
}

/// The reverse complement of the 32 bases of a word.
#[inline(always)]
pub fn reverse_complement_word(word: u64) -> u64 {
    let word = word.swap_bytes();
    let word = (word >> 4 & 0x0f0f_0f0f_0f0f_0f0f) | (word & 0x0f0f_0f0f_0f0f_0f0f) << 4;
    !((word >> 2 & 0x3333_3333_3333_3333) | (word & 0x3333_3333_3333_3333) << 2)
}

/// A mask of the bits that hold the first `bases` bases of a word. `bases` is from 1 to 32.
#[inline(always)]
pub fn mask(bases: usize) -> u64 {
    u64::MAX >> (64 - 2 * bases)
}

/// The little-endian number in the 8 bytes from `bytes[at]` on.
#[inline(always)]
pub(crate) fn number_at(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(bytemuck::pod_read_unaligned(&bytes[at..at + 8]))
}

/// The 32 bases from position `start` of the packed `bytes`, as a word. Bases past the end read as A.
#[inline(always)]
pub fn word_at(bytes: &[u8], start: usize) -> u64 {
    let wide = match bytes.get(start / 4..).and_then(<[u8]>::first_chunk) {
        Some(chunk) => u128::from_le_bytes(*chunk),
        None => padded(bytes, start / 4),
    };
    (wide >> (start % 4 * 2)) as u64
}

/// `bases` bases (1 to 32) from position `start` of the packed `bytes`, reverse-complemented if `reversed`.
#[inline(always)]
pub fn strand_word(bytes: &[u8], start: usize, bases: usize, reversed: bool) -> u64 {
    let word = word_at(bytes, start);
    select_unpredictable(reversed, reverse_complement_word(word) >> (64 - 2 * bases), word & mask(bases))
}

/// The bytes from `from` on, of which there are at most 16, as a little-endian number.
#[cold]
pub(crate) fn padded(bytes: &[u8], from: usize) -> u128 {
    let tail = bytes.get(from..).unwrap_or_default();
    let mut chunk = [0; 16];
    chunk[..tail.len()].copy_from_slice(tail);
    u128::from_le_bytes(chunk)
}

/// The 2-bit code of base number `index` in the packed `bytes`.
#[inline(always)]
pub fn base_at(bytes: &[u8], index: usize) -> u8 {
    bytes[index / 4] >> (index % 4 * 2) & 3
}

/// Appends the letters of the first `len` bases of `bytes` to `text`.
pub fn spell(bytes: &[u8], len: usize, text: &mut Vec<u8>) {
    const QUADS: [[u8; 4]; 256] = {
        let mut quads = [[0; 4]; 256];
        let mut byte = 0;
        while byte < 256 {
            quads[byte] =
                [LETTERS[byte & 3], LETTERS[byte >> 2 & 3], LETTERS[byte >> 4 & 3], LETTERS[byte >> 6]];
            byte += 1;
        }
        quads
    };
    let start = text.len();
    text.resize(start + len.next_multiple_of(4), 0);
    for (quad, &byte) in text[start..].as_chunks_mut().0.iter_mut().zip(bytes) {
        *quad = QUADS[usize::from(byte)];
    }
    text.truncate(start + len);
}

/// A growable DNA sequence, packed at two bits a base.
#[derive(Clone, Debug, Default)]
pub struct Packed {
    /// The packed bases, followed by zeros that leave room for wide loads and stores at any base.
    bytes: Vec<u8>,
    len: usize,
}

/// The number of spare zero bytes kept after the last base, so that wide loads stay in bounds.
const SLACK: usize = 24;

impl Packed {
    /// Packs ASCII `letters`, or returns `None` if any letter is not a base.
    pub fn from_letters(letters: &[u8]) -> Option<Self> {
        let mut packed = Self::default();
        for &letter in letters {
            packed.push(code(letter)?);
        }
        Some(packed)
    }

    /// The number of bases.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no bases.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The packed bases, four in each byte, without the padding that follows them.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len.div_ceil(4)]
    }

    /// The packed bases followed by zero padding, which lets [`word_at`] take its fast path.
    pub fn padded(&self) -> &[u8] {
        &self.bytes
    }

    /// Drops the bases and keeps the memory.
    #[inline]
    pub fn clear(&mut self) {
        // Zeroing a fixed 64 bytes is faster than zeroing a varying length, and covers most sequences.
        match self.bytes.first_chunk_mut::<64>() {
            Some(start) if self.len <= 256 => *start = [0; 64],
            _ => self.clear_long(),
        }
        self.len = 0;
    }

    /// Drops the bases from `len` on.
    pub fn truncate(&mut self, len: usize) {
        if len < self.len {
            self.bytes[len / 4] &= (1 << (len % 4 * 2)) - 1;
            self.bytes[len / 4 + 1..self.len.div_ceil(4)].fill(0);
            self.len = len;
        }
    }

    #[inline(never)]
    fn clear_long(&mut self) {
        self.bytes[..self.len.div_ceil(4)].fill(0);
    }

    /// Appends one base.
    #[inline]
    pub fn push(&mut self, base: u8) {
        self.push_word(u64::from(base), 1);
    }

    /// Appends the first `bases` bases of `word`, 1 to 32 of them.
    #[inline(always)]
    pub fn push_word(&mut self, word: u64, bases: usize) {
        let at = self.len / 32 * 8;
        if at + 16 + SLACK > self.bytes.len() {
            self.grow();
        }
        let word = word & mask(bases);
        let shift = self.len % 32 * 2;
        let slots: &mut [[u8; 8]] = self.bytes[at..at + 16].as_chunks_mut().0;
        slots[0] = (u64::from_le_bytes(slots[0]) | word << shift).to_le_bytes();
        slots[1] = (word >> 1 >> (63 - shift)).to_le_bytes();
        self.len += bases;
    }

    #[cold]
    fn grow(&mut self) {
        self.bytes.resize(self.bytes.len() + self.bytes.len() / 4 + 128, 0);
    }

    /// Fills an empty sequence with the first `len` bases of `words`. All later bits of `words` must be zero.
    #[inline(always)]
    pub(crate) fn set_words<const N: usize>(&mut self, words: [u64; N], len: usize) {
        while self.bytes.len() < 8 * N + 16 + SLACK {
            self.grow();
        }
        self.bytes[..8 * N].copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        self.len = len;
    }

    #[inline(always)]
    pub(crate) fn write_to(&self, buffer: &mut Vec<u8>) {
        let len = self.len.div_ceil(4);
        // Copying a fixed 48 bytes and truncating is faster than a copy of varying length, and covers most sequences.
        match self.bytes.first_chunk::<48>() {
            Some(chunk) if len <= 48 => {
                let end = buffer.len() + len;
                buffer.extend_from_slice(chunk);
                buffer.truncate(end);
            }
            _ => self.write_long(buffer),
        }
    }

    #[inline(never)]
    fn write_long(&self, buffer: &mut Vec<u8>) {
        buffer.extend_from_slice(self.bytes());
    }

    /// Appends the bases at `range` of the packed `bytes`, reverse-complemented if `reversed`, without branching on it.
    #[inline(always)]
    pub fn extend_strand(&mut self, bytes: &[u8], range: std::ops::Range<usize>, reversed: bool) {
        #[cfg(target_arch = "x86_64")]
        if crate::cpu::has_avx512() {
            #[allow(unsafe_code)]
            // SAFETY: `has_avx512` found all the features that this kernel enables.
            return unsafe { self.extend_by_vectors(bytes, range, reversed) };
        }
        self.extend_by_words(bytes, range, reversed);
    }

    #[inline(always)]
    fn extend_by_words(&mut self, bytes: &[u8], range: std::ops::Range<usize>, reversed: bool) {
        let mut done = 0;
        while done < range.len() {
            let bases = (range.len() - done).min(32);
            let start = select_unpredictable(reversed, range.end - done - bases, range.start + done);
            self.push_word(strand_word(bytes, start, bases, reversed), bases);
            done += 32;
        }
    }

    /// Appends the bases at `range` of the packed `bytes`.
    #[inline]
    pub fn extend(&mut self, bytes: &[u8], range: std::ops::Range<usize>) {
        self.extend_strand(bytes, range, false);
    }

    /// Appends the reverse complement of the bases at `range` of the packed `bytes`.
    #[inline]
    pub fn extend_reversed(&mut self, bytes: &[u8], range: std::ops::Range<usize>) {
        self.extend_strand(bytes, range, true);
    }

    /// The sequence as letters.
    pub fn letters(&self) -> Vec<u8> {
        let mut text = Vec::new();
        spell(&self.bytes, self.len, &mut text);
        text
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_chosen_kernel_appends_what_its_scalar_twin_does() {
        let source: Vec<u8> = (0..130).map(|at| crate::kmer::mix(at) as u8).collect();
        for (before, start, reversed) in (0..40).map(|case| (case % 5, case / 5 % 4, case >= 20)) {
            for end in start..=520 {
                let mut chosen = Packed::from_letters(&b"TTTT"[..before]).unwrap();
                let mut twin = chosen.clone();
                chosen.extend_strand(&source, start..end, reversed);
                twin.extend_by_words(&source, start..end, reversed);
                assert_eq!((chosen.len(), chosen.bytes()), (twin.len(), twin.bytes()));
                assert!(chosen.padded()[chosen.bytes().len()..].iter().all(|&byte| byte == 0));
            }
        }
    }

    proptest! {
        #[test]
        fn slices_append_on_either_strand(head in "[ACGT]{0,70}", text in "[ACGT]{0,150}", cut in 0..150usize) {
            let source = Packed::from_letters(text.as_bytes()).unwrap();
            let cut = cut.min(text.len());
            let mut packed = Packed::from_letters(head.as_bytes()).unwrap();
            packed.extend(source.bytes(), cut..text.len());
            packed.extend_reversed(source.bytes(), cut..text.len());
            let complement = |letter| LETTERS[usize::from(code(letter).unwrap() ^ 3)];
            let mut expected = format!("{head}{}", &text[cut..]).into_bytes();
            expected.extend(text[cut..].bytes().rev().map(complement));
            prop_assert_eq!(packed.letters(), expected);
        }
    }
}
