//! The one spelling of a unitig, whatever order its fragments were glued in.
//!
//! A chain is read on its alphabetically smaller strand. A cycle starts with its smallest canonical
//! k-mer. Unitigs are ordered by a hash of their first k-mer, and then by that k-mer.

use std::cmp::Ordering;

use super::text::Gap;
use super::{Address, Fragment, Lane, Text, TextRef};
use crate::kmer::hash;
use crate::packed::{LETTERS, Packed, base_at, code, mask, reverse_complement_word, word_at};

/// A finished unitig, as [`Fragment::encode_unitig`] wrote it.
#[derive(Clone, Copy)]
pub struct Unitig<'a> {
    /// The sum of its k-mers' counts.
    pub sum: u64,
    /// Its bases.
    pub text: TextRef<'a>,
}

impl<'a> Unitig<'a> {
    /// Reads one.
    #[inline]
    pub fn decode(body: &'a [u8]) -> Self {
        Self { sum: super::number(body, 0), text: TextRef::decode(&body[8..]) }
    }

    /// The order of unitigs whose first k-mers hash alike.
    pub fn cmp_first_kmers(&self, other: &Self, k: usize) -> Ordering {
        let first = |unitig: Self| (0..k).map(move |i| base_at(unitig.text.bases, i));
        first(*self).cmp(first(*other))
    }
}

impl Fragment {
    /// Turns a chain to its smaller strand. `spare` is a buffer.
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

    /// What a unitig in normal form is ordered by.
    #[inline]
    pub fn order_key(&self, k: usize) -> u64 {
        hash(self.text.bases.padded(), k)
    }

    /// Appends the encoding of a unitig in normal form.
    #[inline]
    pub fn encode_unitig(&self, body: &mut Vec<u8>) {
        body.extend_from_slice(&self.sum.to_le_bytes());
        self.text.encode(body);
    }

    /// How many k-mers a fragment with no gaps has.
    pub fn kmers(&self, k: usize) -> usize {
        self.text.bases.len() + 1 - k
    }

    /// Makes `kmer` the unitig of this fragment's k-mer at `start` alone, if the fragment owns it.
    /// The fragment has its counts and no gaps.
    #[inline]
    pub fn single_kmer(&self, k: usize, start: usize, kmer: &mut Self) -> bool {
        if start == 0 && !self.ends[0].owns_kmer() || start + 1 == self.kmers(k) && !self.ends[1].owns_kmer()
        {
            return false;
        }
        let bases = self.text.bases.padded();
        // As packed, the smaller strand has the smaller last word that differs.
        let words = |from: usize| {
            let len = (k - from).min(32);
            let reverse = reverse_complement_word(word_at(bases, start + k - from - len)) >> (64 - 2 * len);
            (word_at(bases, start + from) & mask(len), reverse)
        };
        let differing =
            (0..k.div_ceil(32)).rev().map(|i| words(32 * i)).find(|(forward, reverse)| forward != reverse);
        kmer.clear();
        kmer.sum = self.text.counts[start].into();
        match differing {
            Some((forward, reverse)) if reverse < forward => {
                kmer.text.bases.extend_reversed(bases, start..start + k)
            }
            _ => kmer.text.bases.extend(bases, start..start + k),
        }
        true
    }
}

/// Finds where a cycle starts, from its letters in any number of parts.
pub struct Rotation {
    k: usize,
    /// The last letters seen, and how many came before them.
    window: Vec<u8>,
    passed: u64,
    /// The smallest canonical k-mer so far, where it starts, and whether on the reverse strand.
    least: Vec<u8>,
    place: (u64, bool),
}

impl Rotation {
    /// Starts a search.
    pub fn new(k: usize) -> Self {
        Self { k, window: Vec::new(), passed: 0, least: vec![u8::MAX; k], place: (0, false) }
    }

    /// Looks through the next letters.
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

    /// Makes `text` the rotation of `cycle`, whose letters were fed. One with gaps is not read again:
    /// the result refers to it at the address that `store` gives.
    pub fn apply<E>(
        &self,
        cycle: TextRef<'_>,
        store: impl FnOnce() -> Result<Address, E>,
        text: &mut Text,
    ) -> Result<(), E> {
        let k = self.k as u64;
        let period = self.passed;
        let (start, reversed) = self.place;
        // A part of a lane, as the two sides of the old seam.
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
