//! Making the rows of one round from the pieces of the text.
//!
//! Every round reads all pieces, so the suffixes of a round are picked out many at a time, by operations on
//! whole words of packed bases.

use std::io;
use std::ops::Range;

use super::plan::MOST_ROUND_BASES;
use super::row::{LENGTH_SHIFT, PAYLOAD_SHIFT, flag, key_mask};
use super::store::{Reader, Source};
use super::text::{FIRST_BASE, Piece};
use super::{PIECE_KMERS, Plan};
use crate::cpu::accelerated;
use crate::index::format::SAMPLE_EVERY;
use crate::packed::reverse_complement_word;

const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// The most suffixes that are scanned between two checks of whether the output batch is full.
const STEP_SUFFIXES: usize = 512;

/// A batch of suffix records is handed to the caller once it has at least this many records.
const BATCH_ROWS: usize = 512;

/// Positions of set bits are written this many at a time, even if fewer remain, which saves a mispredicted branch.
const BLIND_WRITES: usize = 4;

/// Reads the sequences to be indexed, and makes a sort record for each suffix that starts with a given prefix.
pub struct Scanner<'a> {
    reader: Reader<'a>,
    /// The start of the first suffix not yet scanned, within the sequence (or part of a long one) being read.
    position: usize,
    maker: RowMaker<'a>,
}

impl<'a> Scanner<'a> {
    /// Starts scanning the sequences in `records` for the suffixes that `plan` sorts in pass number `round`.
    pub fn new(plan: &'a Plan, records: &'a dyn Source, round: usize) -> Self {
        let mut prefix = Pattern::default();
        let mut reverse_prefix = Pattern::default();
        for index in 0..plan.round_bases {
            let base = (round >> (2 * (plan.round_bases - 1 - index))) as u64 & 3;
            prefix.0[index] = (base * LOW_BITS, LOW_BITS);
            reverse_prefix.0[MOST_ROUND_BASES - 1 - index] = ((base ^ 3) * LOW_BITS, LOW_BITS);
        }
        let masks_of = |len| (0..plan.row_words()).map(move |word| key_mask(len, word));
        let maker = RowMaker {
            plan,
            prefix,
            reverse_prefix,
            key_masks: (0..=plan.shape.k).flat_map(masks_of).collect(),
            run: RunCursor::default(),
            positions: [0; _],
            rows: vec![0; (BATCH_ROWS + 2 * STEP_SUFFIXES) * plan.row_words()],
            row_count: 0,
        };
        Self { reader: Reader::new(records), position: 0, maker }
    }

    /// The sort records of the next few suffixes, unsorted and laid end to end. An empty slice means the scan is over.
    pub fn next_batch(&mut self) -> io::Result<&[u64]> {
        self.maker.row_count = 0;
        crate::with_row_words!(self.maker.plan.row_words(), N, accelerated!(|| self.fill_batch::<N>()))?;
        Ok(&self.maker.rows[..self.maker.row_count * self.maker.plan.row_words()])
    }

    #[inline(always)]
    fn fill_batch<const N: usize>(&mut self) -> io::Result<()> {
        while self.maker.row_count < BATCH_ROWS && !self.reader.is_at_end() {
            let piece = Piece::peek(&mut self.reader)?;
            let step = self.position..(self.position + STEP_SUFFIXES).min(piece.len + 1);
            self.position = step.end;
            self.maker.add_suffixes::<N>(piece, step.clone());
            if self.maker.plan.has_probes {
                self.maker.add_probes::<N>(piece, step);
            }
            if self.position > piece.len {
                let words = piece.record_words();
                self.reader.skip(words);
                self.position = 0;
                self.maker.run = RunCursor::default();
            }
        }
        Ok(())
    }
}

/// Two consecutive bases to find in 2-bit packed DNA. Each is stored as `(base * LOW_BITS, LOW_BITS)`, which compares
/// it with 32 bases at once, or as `(0, 0)` to match any base.
#[derive(Clone, Copy, Default)]
struct Pattern([(u64, u64); MOST_ROUND_BASES]);

impl Pattern {
    /// A mask with the low bit set of each 2-bit base in `words[index]` at which this two-base pattern starts.
    #[inline(always)]
    fn matches(self, words: &[u64], index: usize) -> u64 {
        let mismatches = |word: u64, (bases, cared_for): (u64, u64)| {
            let difference = word ^ bases;
            (difference | difference >> 1) & cared_for
        };
        let [first, second] = self.0;
        LOW_BITS ^ (mismatches(words[index], first) | mismatches(bases_at(words, 32 * index + 1), second))
    }
}

/// A cursor over the runs of consecutive k-mers that share a colour set, within a sequence or a part of a long one.
#[derive(Clone, Copy, Default)]
struct RunCursor {
    /// The index of the current run of equally coloured k-mers, in the list of such runs.
    number: usize,
    /// The position of the first k-mer in the current run of equally coloured k-mers.
    start: usize,
}

/// Fills a batch with the sort records of the suffixes that start with one prefix.
struct RowMaker<'a> {
    plan: &'a Plan,
    /// The leading bases of the suffixes that are being collected for sorting.
    prefix: Pattern,
    /// The reverse complement of the prefix whose suffixes are being collected for sorting.
    reverse_prefix: Pattern,
    /// For each length from 0 to k, a mask as wide as a suffix's sort record that keeps that many leading bases.
    key_masks: Vec<u64>,
    /// The run of equally coloured k-mers that holds the k-mer handled last.
    run: RunCursor,
    /// Scratch space for the positions, within a sequence, of the next suffixes or k-mers to make sort records for.
    positions: [u32; STEP_SUFFIXES + BLIND_WRITES],
    /// The buffer for one batch of suffix sort records, laid end to end.
    rows: Vec<u64>,
    row_count: usize,
}

impl RowMaker<'_> {
    /// Adds a sort record for each suffix of the sequence `piece` that starts within `step` and with `self.prefix`.
    #[inline(always)]
    fn add_suffixes<const N: usize>(&mut self, piece: Piece<'_>, step: Range<usize>) {
        let Plan { shape, layout, totals, .. } = *self.plan;
        let prefix = self.prefix;
        let positions = select(step, &mut self.positions, |word| prefix.matches(piece.words, word));
        let rows = &mut self.rows.as_chunks_mut::<N>().0[self.row_count..][..positions.len()];
        self.row_count += rows.len();

        let key_masks = self.key_masks.as_chunks::<N>().0;
        let rank = piece.sequence << layout.piece_bits | (piece.offset / PIECE_KMERS as u64);
        for (row, &position) in rows.iter_mut().zip(positions) {
            let position = position as usize;
            let len = shape.k.min(piece.len - position);
            *row = forward_key(piece, position, &key_masks[len]);
            let before = bases_at(piece.words, FIRST_BASE - 32 + position) & 3;
            let symbol = if position == 0 { 1 << flag::SENTINEL } else { before << flag::LOW };
            let payload = if len < shape.k { rank << PAYLOAD_SHIFT } else { 1 << flag::STARTS_KMER };
            row[N - 1] = (len as u64) << LENGTH_SHIFT | payload | symbol;
        }
        if !(shape.counts || shape.locate || shape.colors) {
            return;
        }
        let (runs, counts) = piece.runs_and_counts(shape);
        let rows = rows.iter_mut().zip(positions.iter().map(|&position| position as usize));
        for (row, position) in rows.filter(|&(_, position)| position + shape.k <= piece.len) {
            if shape.counts {
                layout.count.put(row, counts[position].into());
            }
            if shape.locate && position.is_multiple_of(SAMPLE_EVERY) {
                let offset = piece.offset + position as u64;
                layout.location.put(row, piece.sequence << totals.offset_bits() | offset);
                row[N - 1] |= 1 << flag::HAS_LOCATION;
            }
            if let Some(set) = self.run.stored_set(runs, position) {
                layout.set.put(row, set.into());
                row[N - 1] |= 1 << flag::HAS_SET;
            }
        }
    }

    /// Adds reverse complements of k-mers to the suffixes being sorted, so that a k-mer on both strands is a duplicate.
    /// Takes the k-mers of the sequence `piece` whose second-last base is at a position in `step`. One strand is enough
    /// to show the duplicate, so a k-mer is skipped if its central base (both, if k is even) is G or T.
    #[inline(always)]
    fn add_probes<const N: usize>(&mut self, piece: Piece<'_>, step: Range<usize>) {
        let k = self.plan.shape.k;
        let reverse_prefix = self.reverse_prefix;
        let last_pairs = step.start.max(k - 2)..step.end.min(piece.len - 1);
        let key_mask = self.key_masks.as_chunks::<N>().0[k];
        let rows = self.rows.as_chunks_mut::<N>().0;
        let mut row_count = self.row_count;
        let positions = select(
            last_pairs,
            &mut self.positions,
            #[inline(always)]
            |word| {
                let kmers_at = |offset: usize| bases_at(piece.words, 32 * word + offset - (k - 2));
                let middle = kmers_at(k / 2);
                let middles = if k.is_multiple_of(2) { middle & kmers_at(k / 2 - 1) } else { middle };
                reverse_prefix.matches(piece.words, word) & !middles >> 1
            },
        );
        for &position in positions {
            let end = position as usize + 2;
            let mut key = [0; N];
            for word in 0..N - 1 {
                let start = (FIRST_BASE + end).saturating_sub(32 * (word + 1));
                key[word] = reverse_complement_word(bases_at(piece.words, start)) & key_mask[word];
            }
            // A k-mer that is its own reverse complement is skipped, or it would be reported as occurring twice.
            if !k.is_multiple_of(2) || key != forward_key(piece, end - k, &key_mask) {
                key[N - 1] = (k as u64 + 1) << LENGTH_SHIFT;
                rows[row_count] = key;
                row_count += 1;
            }
        }
        self.row_count = row_count;
    }
}

impl RunCursor {
    /// The colour set of the k-mer at `position`, if its offset in its run of equally coloured k-mers is a multiple of
    /// `SAMPLE_EVERY`. `runs` lists `[colour set, number of k-mers]` pairs, and `self` moves to the k-mer's pair.
    #[inline(always)]
    fn stored_set(&mut self, runs: &[[u32; 2]], position: usize) -> Option<u32> {
        while position < self.start {
            *self = Self { number: self.number - 1, start: self.start - runs[self.number - 1][1] as usize };
        }
        loop {
            let [set, kmers] = *runs.get(self.number)?;
            if position < self.start + kmers as usize {
                return (position - self.start).is_multiple_of(SAMPLE_EVERY).then_some(set);
            }
            *self = Self { number: self.number + 1, start: self.start + kmers as usize };
        }
    }
}

/// The 32 bases of `words` from the base number `start` on, with the first base highest.
#[inline(always)]
fn bases_at(words: &[u64], start: usize) -> u64 {
    let pair = u128::from(words[start / 32 + 1]) | u128::from(words[start / 32]) << 64;
    (pair << (start % 32 * 2) >> 64) as u64
}

/// The packed bases of `piece` from `position` on, masked by `key_mask`. The last word of the result stays zero.
#[inline(always)]
fn forward_key<const N: usize>(piece: Piece<'_>, position: usize, key_mask: &[u64; N]) -> [u64; N] {
    let mut row = [0; N];
    for word in 0..N - 1 {
        row[word] = bases_at(piece.words, FIRST_BASE + position + 32 * word) & key_mask[word];
    }
    row
}

/// Writes to `positions`, and returns, the positions in `range` of the bases that `choose` picks. `choose` is given the
/// index of a word of 32 packed bases, and returns a mask with the low bit of each picked base set.
#[inline(always)]
fn select(range: Range<usize>, positions: &mut [u32], choose: impl Fn(usize) -> u64) -> &[u32] {
    let mut count = 0;
    let mut start = range.start / 32 * 32;
    let mut in_range = u64::MAX >> (range.start % 32 * 2);
    while start < range.end {
        if start + 32 > range.end {
            in_range &= key_mask(range.end - start, 0);
        }
        let mut chosen = choose((FIRST_BASE + start) / 32) & in_range;
        let mut next = count;
        count += chosen.count_ones() as usize;
        loop {
            for position in &mut positions[next..next + BLIND_WRITES] {
                *position = (start as u32 + 31).wrapping_sub(chosen.trailing_zeros() / 2);
                chosen &= chosen.wrapping_sub(1);
            }
            next += BLIND_WRITES;
            if chosen == 0 {
                break;
            }
        }
        start += 32;
        in_range = u64::MAX;
    }
    &positions[..count]
}
