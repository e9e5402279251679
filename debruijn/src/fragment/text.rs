//! The *text* of a unitig fragment: its bases, counts and colours, with *gaps* for long parts that were moved to disk.
//!
//! A part on disk is a text too, at an [`Address`]. So a fragment of any length travels as a small record. The bases,
//! counts and colours of a fragment's first and last k-mer are never in a gap.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::color::Run;
use crate::packed::{Packed, number_at, strand_word};

/// The location of a part of a long unitig that was moved to disk. Only the code that stored it interprets the words.
pub type Address = [u64; 4];

/// One of the three parallel sequences that describe a unitig: bases, k-mer counts, or k-mer colours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// The unitig's bases.
    Bases = 0,
    /// The count of each k-mer, if per-k-mer counts are kept.
    Counts = 1,
    /// Each k-mer's set of samples, in a coloured build. The sets are run-length encoded, and lengths are in k-mers.
    Colors = 2,
}

impl Lane {
    /// The three kinds of data of a unitig: bases, k-mer counts and colours, in that order.
    pub const ALL: [Self; 3] = [Self::Bases, Self::Counts, Self::Colors];
}

/// A range of a long unitig that was moved to disk. Each `[u64; 3]` has one number each for bases, counts and colours.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    pub address: Address,
    /// How many of a unitig's in-memory bases, k-mer counts and k-mer colours come before this range on disk.
    pub at: [u64; 3],
    /// How many bases, k-mer counts and k-mer colours to skip at the start of the sequence that is stored at `address`.
    pub from: [u64; 3],
    pub len: [u64; 3],
    pub reversed: bool,
}

const GAP_WORDS: usize = 14;
const GAP_BYTES: usize = 8 * GAP_WORDS;

/// The bytes of an encoded colour run: 16 for its set of samples, and 4 for its number of k-mers.
const RUN_BYTES: usize = 20;

/// This bit of an encoded unitig's length is set if three more numbers follow the length. They say how many k-mer
/// counts, runs of equally coloured k-mers, and ranges moved to disk the unitig has.
const EXTENDED: u32 = 1 << 31;

/// The bases, k-mer counts and colours of all or part of a unitig. Long ranges may be moved to disk, leaving *gaps*.
#[derive(Debug, Default)]
pub struct Text {
    /// The unitig's bases, except for any that were moved to disk.
    pub bases: Packed,
    /// The count of each of the unitig's k-mers, if counts are kept, except for any that were moved to disk.
    pub counts: Vec<u32>,
    /// The run-length encoded colours of the unitig's k-mers, if it has colours, except for any moved to disk.
    pub runs: Vec<Run>,
    pub(super) gaps: Vec<Gap>,
}

/// A read-only view of the bases, counts and colours of all or part of a unitig, as [`Text::encode`] wrote them.
#[derive(Clone, Copy)]
pub struct TextRef<'a> {
    pub(super) bases: &'a [u8],
    /// The number of bases in `bases`, which leaves out any of the unitig's bases that were moved to disk.
    pub(super) len: usize,
    pub(super) counts: &'a [[u8; 4]],
    runs: &'a [[u8; RUN_BYTES]],
    gaps: &'a [[u8; GAP_BYTES]],
}

impl Text {
    /// Removes all bases, counts and colours, and keeps the allocated memory.
    #[inline]
    pub fn clear(&mut self) {
        self.bases.clear();
        self.counts.clear();
        self.runs.clear();
        self.gaps.clear();
    }

    /// The length of the sequence in bases, including any that were moved to disk.
    pub fn length(&self) -> u64 {
        self.bases.len() as u64 + self.gaps.iter().map(|gap| gap.len[Lane::Bases as usize]).sum::<u64>()
    }

    /// The number of bases, counts or coloured k-mers (as `lane` says), leaving out any that were moved to disk.
    pub fn own_len(&self, lane: Lane) -> usize {
        match lane {
            Lane::Bases => self.bases.len(),
            Lane::Counts => self.counts.len(),
            Lane::Colors => self.runs.iter().map(|run| run.kmers as usize).sum(),
        }
    }

    /// Moves the first `kmers` k-mers to `part`, and keeps a copy of the k − 1 shared bases. All must be in memory.
    pub fn split_off_kmers(&mut self, k: usize, kmers: usize, part: &mut Self) {
        part.clear();
        std::mem::swap(&mut self.bases, &mut part.bases);
        self.bases.extend(part.bases.padded(), kmers..part.bases.len());
        part.bases.truncate(kmers + k - 1);
        part.counts.extend(self.counts.drain(..kmers.min(self.counts.len())));
        let mut left = kmers as u64;
        self.runs.retain_mut(|run| {
            let moved = run.kmers.min(left);
            Run { kmers: moved, ..*run }.append_to(&mut part.runs);
            left -= moved;
            run.kmers -= moved;
            run.kmers > 0
        });
    }

    /// The approximate number of bytes that [`encode`](Self::encode) writes for this text.
    #[inline]
    pub fn size(&self) -> usize {
        self.bases.len() / 4
            + 4 * self.counts.len()
            + RUN_BYTES * self.runs.len()
            + GAP_BYTES * self.gaps.len()
    }

    #[inline(always)]
    pub(super) fn has_extras(&self) -> bool {
        self.counts.len() | self.runs.len() | self.gaps.len() != 0
    }

    /// Appends the text to `body` as bytes, which [`TextRef::decode`] reads back.
    #[inline]
    pub fn encode(&self, body: &mut Vec<u8>) {
        let extended = self.has_extras();
        body.extend_from_slice(
            &(self.bases.len() as u32 | if extended { EXTENDED } else { 0 }).to_le_bytes(),
        );
        if extended {
            let lens = [self.counts.len(), self.runs.len(), self.gaps.len()];
            body.extend_from_slice(lens.map(|len| (len as u32).to_le_bytes()).as_flattened());
            body.extend(self.counts.iter().flat_map(|count| count.to_le_bytes()));
            for run in &self.runs {
                body.extend_from_slice(&run.set.to_le_bytes());
                body.extend_from_slice(&(run.kmers as u32).to_le_bytes());
            }
            for Gap { address, at, from, len, reversed } in &self.gaps {
                let words = [&address[..], at, from, len, &[u64::from(*reversed)]];
                body.extend(words.into_iter().flatten().flat_map(|word| word.to_le_bytes()));
            }
        }
        self.bases.write_to(body);
    }

    /// Appends `other`, reverse-complemented if `reversed`, skipping `skip[0]` bases and `skip[1]` counts and colours.
    #[inline(always)]
    pub fn append(&mut self, other: TextRef<'_>, reversed: bool, skip: [usize; 2]) {
        if other.counts.len() | other.runs.len() | other.gaps.len() != 0 {
            self.append_extras(other, reversed, skip);
        }
        let start = select_unpredictable(reversed, 0, skip[0]);
        self.bases.extend_strand(other.bases, start..start + other.len - skip[0], reversed);
    }

    fn append_extras(&mut self, other: TextRef<'_>, reversed: bool, [bases, kmers]: [usize; 2]) {
        if other.has_gaps() {
            self.append_gaps(other, reversed, [bases, kmers, kmers]);
        }
        let counts = other.counts.iter().map(|count| u32::from_le_bytes(*count));
        if reversed {
            self.counts.extend(counts.rev().skip(kmers));
        } else {
            self.counts.extend(counts.skip(kmers));
        }
        let kept = other.own_len(Lane::Colors).saturating_sub(kmers);
        let start = if reversed { 0 } else { kmers };
        other.copy_runs(start..start + kept, reversed, &mut self.runs);
    }

    fn append_gaps(&mut self, other: TextRef<'_>, reversed: bool, skip: [usize; 3]) {
        let before = Lane::ALL.map(|lane| self.own_len(lane) as u64);
        let lens = Lane::ALL.map(|lane| other.own_len(lane) as u64);
        let first = self.gaps.len();
        self.gaps.extend(other.gaps().map(|gap| {
            let at = |lane: usize| if reversed { lens[lane] - gap.at[lane] } else { gap.at[lane] };
            let at = std::array::from_fn(|lane| before[lane] + at(lane).saturating_sub(skip[lane] as u64));
            Gap { at, reversed: gap.reversed != reversed, ..gap }
        }));
        if reversed {
            self.gaps[first..].reverse();
        }
    }

    /// Passes the encoded sequence to `store`, then keeps only its two end k-mers and the address that `store` returns.
    pub fn put_aside<E>(
        &mut self,
        k: usize,
        store: impl FnOnce(&[u8]) -> Result<Address, E>,
    ) -> Result<(), E> {
        let mut encoded = Vec::new();
        self.encode(&mut encoded);
        let whole = TextRef::decode(&encoded);
        let kept = [k, whole.counts.len().min(1), whole.runs.len().min(1)].map(|len| len as u64);
        let len = Lane::ALL.map(|lane| whole.len(lane) - 2 * kept[lane as usize]);
        let runs = self.runs.first().into_iter().chain(self.runs.last());
        let runs = runs.map(|&run| Run { kmers: 1, ..run }).collect();
        let counts = self.counts.first().into_iter().chain(self.counts.last()).copied().collect();
        let gap = Gap { address: store(&encoded)?, at: kept, from: kept, len, reversed: false };
        *self = Self { bases: Packed::default(), counts, runs, gaps: vec![gap] };
        self.bases.extend(whole.bases, 0..k);
        self.bases.extend(whole.bases, whole.len - k..whole.len);
        Ok(())
    }

    pub(super) fn canonical_end(&self, end: usize, k: usize) -> Vec<u8> {
        let start = end * (self.bases.len() - k);
        let mut forward = Packed::default();
        let mut reverse = Packed::default();
        forward.extend(self.bases.padded(), start..start + k);
        reverse.extend_reversed(self.bases.padded(), start..start + k);
        forward.letters().min(reverse.letters())
    }

    /// Drops a cycle's last k-mer, which is a copy of its first. `is_original` says that the last copy is the one
    /// included in the unitig's sum of counts. The first copy then takes the last copy's colours.
    pub(super) fn drop_last_kmer(&mut self, is_original: bool) {
        if let Some(last) = self.runs.pop() {
            self.runs.extend((last.kmers > 1).then_some(Run { kmers: last.kmers - 1, ..last }));
            if is_original {
                self.runs[0].set = last.set;
            }
        }
        self.bases.truncate(self.bases.len() - 1);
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
            return Self::plain(&bytes[4..], len);
        }
        let (counts, rest) = bytes[16..].split_at(4 * number(4) as usize);
        let (runs, rest) = rest.split_at(RUN_BYTES * number(8) as usize);
        let (gaps, bases) = rest.split_at(GAP_BYTES * number(12) as usize);
        Self { bases, len, counts: counts.as_chunks().0, runs: runs.as_chunks().0, gaps: gaps.as_chunks().0 }
    }

    #[inline(always)]
    pub(super) fn plain(bases: &'a [u8], len: usize) -> Self {
        Self { bases, len, counts: &[], runs: &[], gaps: &[] }
    }

    /// The number of bases, counts or coloured k-mers (as `lane` says), including any that were moved to disk.
    #[inline]
    pub fn len(&self, lane: Lane) -> u64 {
        self.own_len(lane) as u64 + self.gaps().map(|gap| gap.len[lane as usize]).sum::<u64>()
    }

    /// Whether part of the sequence was moved to disk, so that only the address of that part is held here.
    #[inline]
    pub fn has_gaps(&self) -> bool {
        !self.gaps.is_empty()
    }

    #[inline]
    pub(super) fn own_len(&self, lane: Lane) -> usize {
        match lane {
            Lane::Bases => self.len,
            Lane::Counts => self.counts.len(),
            Lane::Colors => self.runs.iter().map(|run| decode_run(run).kmers as usize).sum(),
        }
    }

    /// Whether the sequence's k-mers carry colours (sets of samples).
    #[inline]
    pub fn has_colors(&self) -> bool {
        !self.runs.is_empty()
    }

    /// Appends to `runs` the colours of the in-memory k-mers numbered `range`, backwards if `reversed`.
    #[inline]
    pub(super) fn copy_runs(&self, range: Range<usize>, reversed: bool, runs: &mut Vec<Run>) {
        let skipped = if reversed { self.own_len(Lane::Colors) - range.end } else { range.start };
        let mut skipped = skipped as u64;
        let mut left = range.len() as u64;
        for index in 0..self.runs.len() {
            let run = decode_run(&self.runs[if reversed { self.runs.len() - 1 - index } else { index }]);
            let kmers = run.kmers.saturating_sub(skipped).min(left);
            skipped = skipped.saturating_sub(run.kmers);
            left -= kmers;
            Run { kmers, ..run }.append_to(runs);
        }
    }

    pub(super) fn gaps(&self) -> impl Iterator<Item = Gap> + use<'a> {
        self.gaps.iter().map(|bytes| {
            let word = |index: usize| number_at(bytes, 8 * index);
            let triple = |index: usize| [word(index), word(index + 1), word(index + 2)];
            Gap {
                address: std::array::from_fn(word),
                at: triple(4),
                from: triple(7),
                len: triple(10),
                reversed: word(13) == 1,
            }
        })
    }

    /// Returns up to 32 packed bases at `range` of either strand. `range` must lie within the first or the last k-mer.
    #[inline(always)]
    pub fn word(&self, reversed: bool, range: Range<usize>) -> u64 {
        let start = select_unpredictable(reversed, self.len - range.end, range.start);
        strand_word(self.bases, start, range.len(), reversed)
    }
}

#[inline(always)]
fn decode_run(bytes: &[u8; RUN_BYTES]) -> Run {
    let (set, kmers) = bytes.split_at(16);
    Run {
        set: u128::from_le_bytes(bytemuck::pod_read_unaligned(set)),
        kmers: u32::from_le_bytes(bytemuck::pod_read_unaligned(kmers)).into(),
    }
}
