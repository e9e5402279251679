//! A fragment's bases and counts, with gaps where long stretches were put aside.
//!
//! What was put aside is a text too, stored at an [`Address`]. So a fragment of any length travels
//! as a small record. The first and last k bases and the first and last count are never in a gap.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::packed::{Packed, strand_word};

/// Where a stored text lies. Only whoever stored it knows what the numbers mean.
pub type Address = [u64; 4];

/// One of the two sequences in a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Its bases.
    Bases = 0,
    /// The count of each k-mer, if they are kept.
    Counts = 1,
}

/// A stretch of a stored text that belongs in another. Each pair is indexed by [`Lane`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    pub address: Address,
    /// How much of the outer text, gaps aside, comes before it.
    pub at: [u64; 2],
    /// Where it starts in the stored text, and its length.
    pub from: [u64; 2],
    pub len: [u64; 2],
    pub reversed: bool,
}

const GAP_WORDS: usize = 11;
const GAP_BYTES: usize = 8 * GAP_WORDS;

/// In the word that holds the number of bases: the numbers of counts and gaps follow.
const EXTENDED: u32 = 1 << 31;

/// A text that can be changed.
#[derive(Debug, Default)]
pub struct Text {
    /// The bases outside the gaps.
    pub bases: Packed,
    /// The counts outside the gaps, if counts are kept.
    pub counts: Vec<u32>,
    pub(super) gaps: Vec<Gap>,
}

/// An encoded text.
#[derive(Clone, Copy)]
pub struct TextRef<'a> {
    pub(super) bases: &'a [u8],
    /// The number of bases outside the gaps.
    pub(super) len: usize,
    pub(super) counts: &'a [[u8; 4]],
    gaps: &'a [[u8; GAP_BYTES]],
}

impl Text {
    /// Empties it, and keeps the memory.
    #[inline]
    pub fn clear(&mut self) {
        self.bases.clear();
        self.counts.clear();
        self.gaps.clear();
    }

    /// Its length in bases, gaps included.
    pub fn length(&self) -> u64 {
        self.bases.len() as u64 + self.gaps.iter().map(|gap| gap.len[Lane::Bases as usize]).sum::<u64>()
    }

    /// About the bytes that it takes in a record.
    #[inline]
    pub fn size(&self) -> usize {
        self.bases.len() / 4 + 4 * self.counts.len() + GAP_BYTES * self.gaps.len()
    }

    /// Appends its encoding.
    #[inline]
    pub fn encode(&self, body: &mut Vec<u8>) {
        let extended = !self.counts.is_empty() || !self.gaps.is_empty();
        body.extend_from_slice(
            &(self.bases.len() as u32 | if extended { EXTENDED } else { 0 }).to_le_bytes(),
        );
        if extended {
            body.extend_from_slice(&(self.counts.len() as u32).to_le_bytes());
            body.extend_from_slice(&(self.gaps.len() as u32).to_le_bytes());
            body.extend(self.counts.iter().flat_map(|count| count.to_le_bytes()));
            for Gap { address, at, from, len, reversed } in &self.gaps {
                let words = [&address[..], at, from, len, &[u64::from(*reversed)]];
                body.extend(words.into_iter().flatten().flat_map(|word| word.to_le_bytes()));
            }
        }
        self.bases.write_to(body);
    }

    /// Appends `other` on either strand, without the first `skip` of each lane on that strand.
    #[inline(always)]
    pub fn append(&mut self, other: TextRef<'_>, reversed: bool, skip: [usize; 2]) {
        if !other.counts.is_empty() || !other.gaps.is_empty() {
            self.append_extras(other, reversed, skip);
        }
        let start = select_unpredictable(reversed, 0, skip[0]);
        self.bases.extend_strand(other.bases, start..start + other.len - skip[0], reversed);
    }

    fn append_extras(&mut self, other: TextRef<'_>, reversed: bool, skip: [usize; 2]) {
        let before = [self.bases.len(), self.counts.len()];
        let lens = [other.len, other.counts.len()];
        let first = self.gaps.len();
        self.gaps.extend(other.gaps().map(|gap| {
            let at = |lane: usize| if reversed { lens[lane] as u64 - gap.at[lane] } else { gap.at[lane] };
            let at = [0, 1].map(|lane| before[lane] as u64 + at(lane).saturating_sub(skip[lane] as u64));
            Gap { at, reversed: gap.reversed != reversed, ..gap }
        }));
        let counts = other.counts.iter().map(|count| u32::from_le_bytes(*count));
        if reversed {
            self.gaps[first..].reverse();
            self.counts.extend(counts.rev().skip(skip[1]));
        } else {
            self.counts.extend(counts.skip(skip[1]));
        }
    }

    /// Puts all but the two end k-mers aside, at the address that `store` gives the encoded text.
    pub fn put_aside<E>(
        &mut self,
        k: usize,
        store: impl FnOnce(&[u8]) -> Result<Address, E>,
    ) -> Result<(), E> {
        let mut encoded = Vec::new();
        self.encode(&mut encoded);
        let whole = TextRef::decode(&encoded);
        let kept = [k as u64, whole.counts.len().min(1) as u64];
        let len = [Lane::Bases, Lane::Counts].map(|lane| whole.len(lane) - 2 * kept[lane as usize]);
        let counts = self.counts.first().into_iter().chain(self.counts.last()).copied().collect();
        let gap = Gap { address: store(&encoded)?, at: kept, from: kept, len, reversed: false };
        *self = Self { bases: Packed::default(), counts, gaps: vec![gap] };
        self.bases.extend(whole.bases, 0..k);
        self.bases.extend(whole.bases, whole.len - k..whole.len);
        Ok(())
    }

    /// The letters of the canonical k-mer at the head (0) or the tail (1).
    pub(super) fn canonical_end(&self, end: usize, k: usize) -> Vec<u8> {
        let start = end * (self.bases.len() - k);
        let mut forward = Packed::default();
        let mut reverse = Packed::default();
        forward.extend(self.bases.padded(), start..start + k);
        reverse.extend_reversed(self.bases.padded(), start..start + k);
        forward.letters().min(reverse.letters())
    }

    pub(super) fn drop_last_kmer(&mut self) {
        let all = std::mem::take(&mut self.bases);
        self.bases.extend(all.padded(), 0..all.len() - 1);
        self.counts.pop();
    }
}

impl<'a> TextRef<'a> {
    /// Reads the text that [`Text::encode`] wrote at the start of `bytes`.
    #[inline(always)]
    pub fn decode(bytes: &'a [u8]) -> Self {
        let number = |at: usize| u32::from_le_bytes(bytemuck::pod_read_unaligned(&bytes[at..at + 4]));
        let len = (number(0) & !EXTENDED) as usize;
        if number(0) & EXTENDED == 0 {
            return Self { bases: &bytes[4..], len, counts: &[], gaps: &[] };
        }
        let (counts, rest) = bytes[12..].split_at(4 * number(4) as usize);
        let (gaps, bases) = rest.split_at(GAP_BYTES * number(8) as usize);
        Self { bases, len, counts: counts.as_chunks().0, gaps: gaps.as_chunks().0 }
    }

    /// The text of `len` packed bases, with no counts.
    #[inline(always)]
    pub(super) fn plain(bases: &'a [u8], len: usize) -> Self {
        Self { bases, len, counts: &[], gaps: &[] }
    }

    /// The length of a lane, gaps included.
    #[inline]
    pub fn len(&self, lane: Lane) -> u64 {
        self.own_len(lane) as u64 + self.gaps().map(|gap| gap.len[lane as usize]).sum::<u64>()
    }

    /// Whether part of it is stored elsewhere.
    #[inline]
    pub fn has_gaps(&self) -> bool {
        !self.gaps.is_empty()
    }

    #[inline]
    pub(super) fn own_len(&self, lane: Lane) -> usize {
        [self.len, self.counts.len()][lane as usize]
    }

    pub(super) fn gaps(&self) -> impl Iterator<Item = Gap> + use<'a> {
        self.gaps.iter().map(|bytes| {
            let word = |index: usize| super::number(bytes, 8 * index);
            let pair = |index: usize| [word(index), word(index + 1)];
            Gap {
                address: std::array::from_fn(word),
                at: pair(4),
                from: pair(6),
                len: pair(8),
                reversed: word(10) == 1,
            }
        })
    }

    /// Up to 32 bases of one strand, from among its first or last k.
    #[inline(always)]
    pub fn word(&self, reversed: bool, range: Range<usize>) -> u64 {
        let start = select_unpredictable(reversed, self.len - range.end, range.start);
        strand_word(self.bases, start, range.len(), reversed)
    }
}
