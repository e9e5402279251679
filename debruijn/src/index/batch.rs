//! A batch of query sequences, gathered so that many FM-index searches can run side by side.

use std::ops::Range;

use crate::cpu::accelerated;
use crate::packed;

/// A query is cut into parts of at most this many k-mers. Shorter parts give more parallel searches, but each restarts.
pub const RUN_WINDOWS: usize = 1024;

/// Consecutive *windows* (usually k-mers) of one query sequence, with no N among their bases.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// The caller's number for the query sequence that this part of a query was cut from.
    pub sequence: usize,
    /// The position in the whole query sequence at which this part of it starts.
    pub position: u64,
    /// The number of consecutive k-mers, or (k−1)-mers if those are being looked up, in this part of a query.
    pub windows: usize,
    /// The number of k-mers in the query batch before this part of a query, which is the index of its first result.
    pub slot: usize,
    /// The index, in the query batch's array of bases, at which this part of a query starts.
    pub(super) start: usize,
}

/// Query sequences whose *windows*, the substrings of one fixed length (usually k), are looked up together.
#[derive(Debug)]
pub struct Batch {
    width: usize,
    /// The bases, one in each byte. During a search, the reverse complement of all the bases follows them.
    codes: Vec<u8>,
    bases: usize,
    runs: Vec<Run>,
    windows: usize,
}

impl Batch {
    /// The number of bases at which a batch should be searched: enough to keep hundreds of searches going side by side,
    /// and few enough to stay in the CPU cache.
    pub const FULL: usize = 1 << 17;

    /// An empty batch, in which every substring of `width` bases (usually k) of a sequence is looked up.
    pub fn new(width: usize) -> Self {
        Self { width, codes: Vec::new(), bases: 0, runs: Vec::new(), windows: 0 }
    }

    /// Removes all sequences from the batch, and keeps the allocated memory.
    pub fn clear(&mut self) {
        self.runs.clear();
        self.bases = 0;
        self.windows = 0;
    }

    /// Whether the batch holds at least [`FULL`](Self::FULL) bases, and so should be searched now.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.bases >= Self::FULL
    }

    /// The stretches of consecutive k-mers into which the batch's queries were cut, in the order they were added.
    #[inline]
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The number of substrings that the whole batch looks up, which are usually k-mers and otherwise (k−1)-mers.
    pub fn windows(&self) -> usize {
        self.windows
    }

    /// The bases, each 0 to 3, of k-mer number `window` among the consecutive query k-mers `run`.
    pub fn window(&self, run: &Run, window: usize) -> &[u8] {
        &self.codes[run.start + window..][..self.width]
    }

    /// Adds `letters`, which start at `position` of sequence number `sequence`. Any k-mer with a non-base is skipped.
    pub fn push_letters(&mut self, sequence: usize, position: u64, letters: &[u8]) {
        let start = self.bases;
        if encode(letters, self.grow(letters.len())) {
            return self.add_runs(sequence, position, start, letters.len());
        }
        let mut offset = 0;
        for stretch in letters.split(|&letter| packed::code(letter).is_none()) {
            self.add_runs(sequence, position + offset as u64, start + offset, stretch.len());
            offset += stretch.len() + 1;
        }
    }

    /// Adds the bases at `range` of the 2-bit packed `bytes`, which start at `position` of sequence number `sequence`.
    pub fn push_packed(&mut self, sequence: usize, position: u64, bytes: &[u8], range: Range<usize>) {
        fn unpack_bases(bases: u16) -> [u8; 8] {
            let word = (u64::from(bases) | u64::from(bases) << 24) & 0x0000_00ff_0000_00ff;
            let word = (word | word << 12) & 0x000f_000f_000f_000f;
            ((word | word << 6) & 0x0303_0303_0303_0303).to_le_bytes()
        }
        let start = self.bases;
        for (codes, first) in self.grow(range.len()).chunks_mut(32).zip(range.clone().step_by(32)) {
            let eights = bytemuck::cast::<_, [u16; 4]>(packed::word_at(bytes, first)).map(unpack_bases);
            codes.copy_from_slice(&eights.as_flattened()[..codes.len()]);
        }
        self.add_runs(sequence, position, start, range.len());
    }

    /// Adds the bases `codes`, each 0 to 3, which start at `position` of sequence number `sequence`.
    pub fn push_codes(&mut self, sequence: usize, position: u64, codes: &[u8]) {
        let start = self.bases;
        self.grow(codes.len()).copy_from_slice(codes);
        self.add_runs(sequence, position, start, codes.len());
    }

    /// Copies the k-mers numbered `windows` from `run`, a stretch of consecutive query k-mers in the batch `other`.
    pub fn push_part(&mut self, other: &Self, run: &Run, windows: Range<usize>) {
        let codes = &other.codes[run.start + windows.start..run.start + windows.end + self.width - 1];
        self.push_codes(run.sequence, run.position + windows.start as u64, codes);
    }

    #[inline]
    fn grow(&mut self, bases: usize) -> &mut [u8] {
        self.bases += bases;
        assert!(self.bases < 1 << 31, "lanes count a batch's bases in 32 bits");
        if self.codes.len() < 2 * self.bases {
            self.codes.resize(2 * self.bases, 0);
        }
        &mut self.codes[self.bases - bases..self.bases]
    }

    #[inline]
    fn add_runs(&mut self, sequence: usize, position: u64, start: usize, bases: usize) {
        let all = (bases + 1).saturating_sub(self.width);
        let mut done = 0;
        while done < all {
            let position = position + done as u64;
            let windows = (all - done).min(RUN_WINDOWS);
            self.runs.push(Run { sequence, position, windows, slot: self.windows, start: start + done });
            self.windows += windows;
            done += windows;
        }
    }

    /// Writes the reverse complement after the batch's bases, and returns a view of both strands.
    pub(super) fn strands(&mut self) -> Strands<'_> {
        let (forward, reverse) = self.codes[..2 * self.bases].split_at_mut(self.bases);
        let pairs = reverse.iter_mut().zip(forward.iter().rev());
        accelerated!(|| pairs.for_each(|(slot, code)| *slot = code ^ 3));
        Strands { codes: &self.codes[..2 * self.bases], runs: &self.runs, width: self.width }
    }
}

/// Writes the code, 0 to 3, of each of `letters` to `codes`. Returns whether every letter was a base.
#[inline]
fn encode(letters: &[u8], codes: &mut [u8]) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let Some(last) = letters.len().checked_sub(8) else {
        codes.iter_mut().zip(letters).for_each(|(code, &letter)| *code = packed::code(letter).unwrap_or(0));
        return letters.iter().all(|&letter| packed::code(letter).is_some());
    };
    // Eight letters at a time. The last eight overlap the letters before, so no loop over a remainder is needed.
    let mut wrong = 0;
    for at in (0..letters.len()).step_by(8).map(|at| at.min(last)) {
        let word: u64 = bytemuck::pod_read_unaligned(&letters[at..at + 8]);
        let bases = (word >> 1 ^ word >> 2) & (3 * ONES);
        codes[at..at + 8].copy_from_slice(&bases.to_le_bytes());
        // A letter is valid if decoding its 2-bit code gives it back, ignoring case. U and T differ only in bit 0.
        let high = bases >> 1 & ONES;
        let low = bases & ONES;
        let spelled = u64::from(b'a') * ONES + 2 * low + 6 * high + 11 * (high & low);
        wrong |= ((word | (0x20 * ONES)) ^ spelled) & !(high & low);
    }
    wrong == 0
}

/// A batch's bases followed by their reverse complement.
#[derive(Clone, Copy)]
pub(super) struct Strands<'a> {
    pub codes: &'a [u8],
    pub runs: &'a [Run],
    pub width: usize,
}

impl Strands<'_> {
    /// The index in `codes` of the reverse complement of the `width` bases that start at index `start`.
    #[inline(always)]
    pub fn mirror(&self, start: usize) -> usize {
        self.codes.len() - self.width - start
    }
}

pub(super) fn is_palindrome(codes: &[u8]) -> bool {
    codes.iter().zip(codes.iter().rev()).all(|(base, opposite)| base ^ opposite == 3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_is_encoded_or_refused_at_every_place() {
        for (len, byte) in (1..20).flat_map(|len| (0..=255).map(move |byte| (len, byte))) {
            for at in 0..len {
                let mut letters = vec![b'G'; len];
                let mut codes = vec![0; len];
                letters[at] = byte;
                assert_eq!(encode(&letters, &mut codes).then_some(codes[at]), packed::code(byte));
                assert!((0..len).all(|other| other == at || codes[other] == 2));
            }
        }
    }
}
