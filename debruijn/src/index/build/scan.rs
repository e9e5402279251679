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
use crate::packed::{base_at, reverse_complement_word, word_at};

/// The low bit of each base of a word.
const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// The suffixes whose round one word of 32 bases tells.
const WORD_SUFFIXES: usize = 33 - MOST_ROUND_BASES;

/// The most suffixes of a piece that are looked at in one step. It bounds the rows of a batch.
const STEP_SUFFIXES: usize = 16 * WORD_SUFFIXES;

/// A batch ends once it has this many words of rows.
const BATCH_WORDS: usize = 1 << 10;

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
            rows: Vec::new(),
        };
        Self { reader: Reader::new(records), position: 0, maker }
    }

    /// The words of the next few rows, in no order. After the last row the batch is empty.
    pub fn next_batch(&mut self) -> io::Result<&[u64]> {
        self.maker.rows.clear();
        crate::with_row_words!(
            self.maker.plan.row_words(),
            N,
            accelerated(
                #[inline(always)]
                || self.fill_batch::<N>()
            )
        )?;
        Ok(&self.maker.rows)
    }

    #[inline(always)]
    fn fill_batch<const N: usize>(&mut self) -> io::Result<()> {
        while self.maker.rows.len() < BATCH_WORDS && !self.reader.is_at_end() {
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

/// A few consecutive bases to look for. Each is the base repeated through a word, and [`LOW_BITS`]; or two
/// zeros, which match any base.
#[derive(Clone, Copy, Default)]
struct Pattern([(u64, u64); MOST_ROUND_BASES]);

impl Pattern {
    /// The low bit of each base of `word` at which the pattern starts.
    #[inline(always)]
    fn matches(self, word: u64) -> u64 {
        (0..).zip(self.0).fold(LOW_BITS, |matches, (index, (bases, cared_for))| {
            let difference = word >> (2 * index) ^ bases;
            matches & !((difference | difference >> 1) & cared_for)
        })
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
    rows: Vec<u64>,
}

impl RowMaker<'_> {
    /// Adds a row for each of the round's suffixes that starts in the range `step` of `piece`.
    #[inline(always)]
    fn add_suffixes<const N: usize>(&mut self, piece: Piece<'_>, step: Range<usize>) {
        let Plan { shape, layout, totals, .. } = *self.plan;
        let bytes = piece.bytes();
        let (runs, counts) = piece.runs_and_counts(shape);
        let rank = piece.sequence << layout.piece_bits | (piece.offset / PIECE_KMERS as u64);
        let key_masks = self.key_masks.as_chunks::<N>().0;
        let in_round = |start| self.prefix.matches(word_at(bytes, FIRST_BASE + start));
        for &position in select(step, &mut self.positions, in_round) {
            let position = position as usize;
            let len = shape.k.min(piece.len - position);
            let mut row = forward_key(bytes, position, &key_masks[len]);
            let before = base_at(bytes, FIRST_BASE + position - 1);
            let symbol = if position == 0 { 1 << flag::SENTINEL } else { u64::from(before) << flag::LOW };
            let payload = if len < shape.k { rank << PAYLOAD_SHIFT } else { 1 << flag::STARTS_KMER };
            row[N - 1] = (len as u64) << LENGTH_SHIFT | payload | symbol;
            if (shape.counts | shape.locate | shape.colors) && len == shape.k {
                if shape.counts {
                    layout.count.put(&mut row, counts[position].into());
                }
                if shape.locate && position.is_multiple_of(SAMPLE_EVERY) {
                    let offset = piece.offset + position as u64;
                    layout.location.put(&mut row, piece.sequence << totals.offset_bits() | offset);
                    row[N - 1] |= 1 << flag::HAS_LOCATION;
                }
                if let Some(set) = self.run.stored_set(runs, position) {
                    layout.set.put(&mut row, set.into());
                    row[N - 1] |= 1 << flag::HAS_SET;
                }
            }
            self.rows.extend(row);
        }
    }

    /// Adds the round's probes for the k-mers that start in the range `step` of `piece`.
    ///
    /// Of a k-mer and its reverse complement, one probe is enough. At least one of the two has an A or a C
    /// as a middle base, so only such k-mers are probed.
    #[inline(always)]
    fn add_probes<const N: usize>(&mut self, piece: Piece<'_>, step: Range<usize>) {
        let k = self.plan.shape.k;
        let bytes = piece.bytes();
        let key_mask = &self.key_masks.as_chunks::<N>().0[k];
        let is_probed = |start| {
            let middle = word_at(bytes, FIRST_BASE + start + (k - 1) / 2);
            let second_middle = if k.is_multiple_of(2) { middle >> 2 } else { middle };
            let last_bases = word_at(bytes, FIRST_BASE + start + k - MOST_ROUND_BASES);
            self.reverse_prefix.matches(last_bases) & !(middle & second_middle) >> 1
        };
        for &position in select(step.start..step.end.min(piece.len + 1 - k), &mut self.positions, is_probed) {
            let position = position as usize;
            let mut row = [0; N];
            for word in 0..N - 1 {
                // Bases are packed with the first lowest, and keys have the first highest: that is the reversal.
                let start = (FIRST_BASE + position + k).saturating_sub(32 * (word + 1));
                row[word] = !word_at(bytes, start) & key_mask[word];
            }
            // A palindrome would meet its own probe.
            if !k.is_multiple_of(2) || row != forward_key(bytes, position, key_mask) {
                row[N - 1] = (k as u64 + 1) << LENGTH_SHIFT;
                self.rows.extend(row);
            }
        }
    }
}

impl RunCursor {
    /// Moves forward to the run of the k-mer at `position`, and returns the k-mer's set if the index stores it:
    /// at the start of a run, and then at every [`SAMPLE_EVERY`] k-mers.
    #[inline(always)]
    fn stored_set(&mut self, runs: &[[u32; 2]], position: usize) -> Option<u32> {
        loop {
            let [set, kmers] = *runs.get(self.number)?;
            if position < self.start + kmers as usize {
                return (position - self.start).is_multiple_of(SAMPLE_EVERY).then_some(set);
            }
            *self = Self { number: self.number + 1, start: self.start + kmers as usize };
        }
    }
}

/// A row that has only its key: the bases from `position` on in a piece's `bytes`, as far as `key_mask` goes.
#[inline(always)]
fn forward_key<const N: usize>(bytes: &[u8], position: usize, key_mask: &[u64; N]) -> [u64; N] {
    let mut row = [0; N];
    for word in 0..N - 1 {
        row[word] =
            !reverse_complement_word(word_at(bytes, FIRST_BASE + position + 32 * word)) & key_mask[word];
    }
    row
}

/// Lists the chosen positions of `range` in `positions`, in order. `choose` is given a position, and returns a
/// word with the low bit of a base set for each chosen position from there on.
#[inline(always)]
fn select(range: Range<usize>, positions: &mut [u32], choose: impl Fn(usize) -> u64) -> &[u32] {
    let mut count = 0;
    let mut start = range.start;
    while start < range.end {
        let mut chosen = choose(start) & crate::packed::mask(WORD_SUFFIXES.min(range.end - start));
        let mut next = count;
        count += chosen.count_ones() as usize;
        loop {
            for position in &mut positions[next..next + BLIND_WRITES] {
                *position = start as u32 + chosen.trailing_zeros() / 2;
                chosen &= chosen.wrapping_sub(1);
            }
            next += BLIND_WRITES;
            if chosen == 0 {
                break;
            }
        }
        start += WORD_SUFFIXES;
    }
    &positions[..count]
}
