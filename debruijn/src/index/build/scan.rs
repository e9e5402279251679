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

/// The low bit of each base of a word.
const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// The most suffixes of a piece that are looked at in one step. It bounds the rows of a batch.
const STEP_SUFFIXES: usize = 512;

/// A batch ends once it has this many rows.
const BATCH_ROWS: usize = 512;

/// The positions that [`select`] writes whether or not a word has that many, which saves a mispredicted branch.
const BLIND_WRITES: usize = 4;

/// Makes the rows of one round from a store of pieces, a batch at a time.
pub struct Scanner<'a> {
    reader: Reader<'a>,
    /// The position in the current piece of the first suffix that was not looked at yet.
    position: usize,
    maker: RowMaker<'a>,
}

impl<'a> Scanner<'a> {
    /// Starts the round number `round` at the first of a text's `records`.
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

    /// The words of the next few rows, in no order. After the last row the batch is empty.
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

/// Two consecutive bases to look for. Each is the base repeated through a word, and [`LOW_BITS`]; or two
/// zeros, which match any base.
#[derive(Clone, Copy, Default)]
struct Pattern([(u64, u64); MOST_ROUND_BASES]);

impl Pattern {
    /// The low bit of each base of `words[index]` at which the pattern starts.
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

/// One of a piece's runs of k-mers with the same set.
#[derive(Clone, Copy, Default)]
struct RunCursor {
    /// The run's number in the piece.
    number: usize,
    /// The position of the run's first k-mer in the piece.
    start: usize,
}

/// Appends the rows of one round to a batch.
struct RowMaker<'a> {
    plan: &'a Plan,
    /// The first bases of the round's suffixes.
    prefix: Pattern,
    /// The last bases of the k-mers whose reverse complement belongs to the round.
    reverse_prefix: Pattern,
    /// For each length from 0 to k, a row's worth of words with the bits of a key of that length.
    key_masks: Vec<u64>,
    /// The run that the last row's k-mer is in.
    run: RunCursor,
    /// Room for the result of [`select`].
    positions: [u32; STEP_SUFFIXES + BLIND_WRITES],
    /// Room for a batch, and the number of rows that are in it.
    rows: Vec<u64>,
    row_count: usize,
}

impl RowMaker<'_> {
    /// Adds a row for each of the round's suffixes that starts in the range `step` of `piece`.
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

    /// Adds the round's probes for the k-mers whose last two bases start in the range `step` of `piece`.
    ///
    /// Of a k-mer and its reverse complement, one probe is enough. At least one of the two has an A or a C
    /// as a middle base, so only such k-mers are probed.
    #[inline(always)]
    fn add_probes<const N: usize>(&mut self, piece: Piece<'_>, step: Range<usize>) {
        let k = self.plan.shape.k;
        let reverse_prefix = self.reverse_prefix;
        let is_probed = |word: usize| {
            let kmers_at = |offset: usize| bases_at(piece.words, 32 * word + offset - (k - 2));
            let middle = kmers_at(k / 2);
            let middles = if k.is_multiple_of(2) { middle & kmers_at(k / 2 - 1) } else { middle };
            reverse_prefix.matches(piece.words, word) & !middles >> 1
        };
        let last_pairs = step.start.max(k - 2)..step.end.min(piece.len - 1);
        let key_mask = self.key_masks.as_chunks::<N>().0[k];
        let rows = self.rows.as_chunks_mut::<N>().0;
        let mut row_count = self.row_count;
        for &position in select(last_pairs, &mut self.positions, is_probed) {
            let end = position as usize + 2;
            let mut key = [0; N];
            for word in 0..N - 1 {
                let start = (FIRST_BASE + end).saturating_sub(32 * (word + 1));
                key[word] = reverse_complement_word(bases_at(piece.words, start)) & key_mask[word];
            }
            // A palindrome would meet its own probe.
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
    /// Moves to the run of the k-mer at `position`, and returns the k-mer's set if the index stores it: at the
    /// start of a run, and then at every [`SAMPLE_EVERY`] k-mers. Each run is its set and its number of k-mers.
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

/// A row that has only its key: the bases of `piece` from `position` on, as far as `key_mask` goes.
#[inline(always)]
fn forward_key<const N: usize>(piece: Piece<'_>, position: usize, key_mask: &[u64; N]) -> [u64; N] {
    let mut row = [0; N];
    for word in 0..N - 1 {
        row[word] = bases_at(piece.words, FIRST_BASE + position + 32 * word) & key_mask[word];
    }
    row
}

/// Lists the chosen positions of a piece's `range` in `positions`. `choose` is given the index of one of
/// [`Piece::words`], and returns the low bit of each chosen base of that word.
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
