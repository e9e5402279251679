//! The normal form of a unitig, which is the same whatever order its fragments were glued in.
//!
//! A linear unitig is read on its alphabetically smaller strand. A cycle starts with its smallest canonical k-mer.
//! Unitigs are ordered by a hash of their first k-mer, and then by that k-mer.

use std::cmp::Ordering;

use super::text::Gap;
use super::{Address, Fragment, Lane, Text, TextRef};
use crate::kmer::hash;
use crate::packed::{LETTERS, Packed, base_at, code, mask, number_at, reverse_complement_word, word_at};

/// A finished unitig, as [`Fragment::encode_unitig`] wrote it.
#[derive(Clone, Copy)]
pub struct Unitig<'a> {
    /// The sum of the counts of the unitig's k-mers.
    pub sum: u64,
    /// The unitig's bases, and the counts and colours of its k-mers.
    pub text: TextRef<'a>,
}

impl<'a> Unitig<'a> {
    /// Reads the unitig that [`Fragment::encode_unitig`] wrote to `body`.
    #[inline]
    pub fn decode(body: &'a [u8]) -> Self {
        Self { sum: number_at(body, 0), text: TextRef::decode(&body[8..]) }
    }

    /// Compares two unitigs alphabetically by their first k-mers, which breaks ties between equal hashes.
    pub fn cmp_first_kmers(&self, other: &Self, k: usize) -> Ordering {
        let first = |unitig: Self| (0..k).map(move |i| base_at(unitig.text.bases, i));
        first(*self).cmp(first(*other))
    }
}

impl Fragment {
    /// Puts a linear unitig on its alphabetically smaller strand. `spare` is scratch space.
    pub fn orient(&mut self, k: usize, spare: &mut Vec<u8>) {
        let bases = &self.text.bases;
        let mirrored = (0..k).map(|i| base_at(bases.padded(), bases.len() - 1 - i) ^ 3);
        if mirrored.lt((0..k).map(|i| base_at(bases.padded(), i))) {
            spare.clear();
            self.text.encode(spare);
            self.text.clear();
            self.text.append(TextRef::decode(spare), true, [0, 0]);
        }
    }

    /// The hash of the unitig's first k-mer, by which the output is sorted. Call it after orienting the unitig.
    #[inline]
    pub fn order_key(&self, k: usize) -> u64 {
        hash(self.text.bases.padded(), k)
    }

    /// Appends the sum of counts and the sequence of a finished unitig to `body`, for [`Unitig::decode`] to read.
    #[inline]
    pub fn encode_unitig(&self, body: &mut Vec<u8>) {
        body.extend_from_slice(&self.sum.to_le_bytes());
        self.text.encode(body);
    }

    /// The number of k-mers in this part of a unitig, which must hold all of its bases in memory.
    pub fn kmers(&self, k: usize) -> usize {
        self.text.bases.len() + 1 - k
    }

    /// Copies the canonical k-mer at `start` of this partial unitig into `kmer`. Returns false if an adjoining part of
    /// the unitig shares that k-mer and will output it. `self` must have per-k-mer counts, and be wholly in memory.
    #[inline]
    pub fn single_kmer(&self, k: usize, start: usize, kmer: &mut Self) -> bool {
        if start == 0 && !self.ends[0].owns_kmer() || start + 1 == self.kmers(k) && !self.ends[1].owns_kmer()
        {
            return false;
        }
        let bases = self.text.bases.padded();
        // A k-mer and its reverse complement compare alphabetically as they do as little-endian packed integers.
        let words = |from: usize| {
            let len = (k - from).min(32);
            let reverse = reverse_complement_word(word_at(bases, start + k - from - len)) >> (64 - 2 * len);
            (word_at(bases, start + from) & mask(len), reverse)
        };
        let differing =
            (0..k.div_ceil(32)).rev().map(|i| words(32 * i)).find(|(forward, reverse)| forward != reverse);
        kmer.clear();
        kmer.sum = self.text.counts[start].into();
        let reversed = differing.is_some_and(|(forward, reverse)| reverse < forward);
        kmer.text.bases.extend_strand(bases, start..start + k, reversed);
        true
    }
}

/// Finds the smallest canonical k-mer of a circular unitig, to start the unitig there. The letters may come in parts.
pub struct Rotation {
    k: usize,
    /// The last letters of the circular unitig that were read, kept for the k-mers that continue in the next letters.
    window: Vec<u8>,
    passed: u64,
    /// The letters of the smallest canonical k-mer found so far in the circular unitig.
    least: Vec<u8>,
    place: (u64, bool),
}

impl Rotation {
    /// Starts a search for the smallest canonical k-mer of one circular unitig.
    pub fn new(k: usize) -> Self {
        Self { k, window: Vec::new(), passed: 0, least: vec![u8::MAX; k], place: (0, false) }
    }

    /// Searches the unitig's next `letters` for a smaller canonical k-mer.
    pub fn feed(&mut self, letters: &[u8]) {
        self.window.extend_from_slice(letters);
        let complement = |&letter: &u8| LETTERS[usize::from(code(letter).unwrap_or(0) ^ 3)];
        let mirrored: Vec<u8> = self.window.iter().rev().map(complement).collect();
        let kmers = self.window.windows(self.k).zip(mirrored.windows(self.k).rev());
        for (start, (forward, reverse)) in (self.passed..).zip(kmers) {
            for (kmer, reversed) in [(forward, false), (reverse, true)] {
                if *kmer < *self.least {
                    self.least.copy_from_slice(kmer);
                    self.place = (start, reversed);
                }
            }
        }
        let done = self.window.len().saturating_sub(self.k - 1);
        self.window.drain(..done);
        self.passed += done as u64;
    }

    /// Makes `text` the circular unitig `cycle`, rotated to start at the smallest k-mer that `feed` found. If `cycle`
    /// is partly on disk, it is not copied: `store` must save it, and `text` refers to the address that is returned.
    pub fn apply<E>(
        &self,
        cycle: TextRef<'_>,
        store: impl FnOnce() -> Result<Address, E>,
        text: &mut Text,
    ) -> Result<(), E> {
        let k = self.k as u64;
        let period = self.passed;
        let (start, reversed) = self.place;
        // Splits `len` items from `from` on into two (start, length) ranges, where they wrap round the cycle's end.
        let around = |from: u64, len: u64| {
            let from = from % period;
            let before = len.min(period - from);
            if reversed { [(0, len - before), (from, before)] } else { [(from, before), (0, len - before)] }
        };
        let colors = around(start + u64::from(reversed), cycle.len(Lane::Colors));
        text.clear();
        if !cycle.has_gaps() {
            let step = |origin: u64, i: u64| {
                (if reversed { origin + period - i % period } else { origin + i } % period) as usize
            };
            let origin = if reversed { start + k - 1 } else { start };
            for i in 0..period + k - 1 {
                text.bases.push(base_at(cycle.bases, step(origin, i)) ^ if reversed { 3 } else { 0 });
            }
            let counts =
                (0..cycle.counts.len() as u64).map(|i| u32::from_le_bytes(cycle.counts[step(start, i)]));
            text.counts.extend(counts);
            for (from, len) in colors.into_iter().filter(|&(_, len)| len > 0) {
                cycle.copy_runs(from as usize..(from + len) as usize, reversed, &mut text.runs);
            }
            return Ok(());
        }
        let bases = around(start + k, period - k);
        let counts = around(start + u64::from(reversed), cycle.len(Lane::Counts));
        let address = store()?;
        let least = Packed::from_letters(&self.least).unwrap_or_default();
        text.bases.extend(least.padded(), 0..self.k);
        text.bases.extend(least.padded(), 0..self.k - 1);
        for ((bases, counts), colors) in bases.into_iter().zip(counts).zip(colors) {
            text.gaps.push(Gap {
                address,
                at: [k, 0, 0],
                from: [bases.0, counts.0, colors.0],
                len: [bases.1, counts.1, colors.1],
                reversed,
            });
        }
        Ok(())
    }
}
