//! Decompresses a deflate stream (RFC 1951).
//!
//! Inflating is the largest single cost of reading gzipped sequences. This decoder is made for them (see `steps`), and
//! takes half to four fifths of the time of zlib-rs.

mod bits;
mod header;
mod huffman;
mod steps;
mod symbol;
#[cfg(test)]
mod tests;

use debruijn::cpu::accelerated;

use self::bits::{Bits, low};
use self::huffman::Code;
use self::steps::{STEP_BITS, STEP_COPY, Steps};
use self::symbol::Symbol;

/// The farthest that a match reaches back.
const HISTORY: usize = 32 << 10;

/// Decoding pauses when the buffer holds this many bytes. Then all but its history is dropped.
const FULL: usize = 64 << 10;

/// The room after a full buffer, for the longest match and for copies of whole vectors.
const OVERHANG: usize = 258 + 2 * STEP_COPY;

/// The most bytes that a block's header takes. The input of [`Inflater::inflate`] must be able to grow to so many.
pub const LONGEST_HEADER: usize = 600;

/// Why decoding cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The input ends inside a symbol or a block's header.
    Starved,
    Damaged(&'static str),
    /// The stream has ended.
    End,
}

const TOO_FAR: Stop = Stop::Damaged("a match reaches back too far");
const BAD_CODEWORD: Stop = Stop::Damaged("a codeword stands for nothing");

/// What comes next in the stream.
#[derive(Clone, Copy)]
enum State {
    Header,
    /// This many more bytes that are not compressed.
    Stored(usize),
    Symbols,
}

/// The state of one deflate stream.
pub struct Inflater {
    state: State,
    is_last_block: bool,
    /// The number of bits of the next input byte that have been used.
    used_bits: usize,
    symbols: Code,
    distances: Code,
    steps: Steps,
    /// The latest bytes of the output.
    buffer: Box<[u8; FULL + OVERHANG]>,
    len: usize,
    /// The number of the buffer's bytes that have been handed out.
    taken: usize,
}

impl Default for Inflater {
    fn default() -> Self {
        Self {
            state: State::Header,
            is_last_block: false,
            used_bits: 0,
            symbols: Code::default(),
            distances: Code::default(),
            steps: Steps::default(),
            buffer: Box::new([0; _]),
            len: 0,
            taken: 0,
        }
    }
}

impl Inflater {
    /// Decodes from the start of `input` until about `wanted` bytes are ready, or the buffer is full. All earlier output
    /// must have been taken. Returns the number of input bytes that are used up, and why decoding stopped if it did.
    pub fn inflate(&mut self, input: &[u8], wanted: usize) -> (usize, Result<(), Stop>) {
        if self.len >= FULL {
            self.buffer.copy_within(self.len - HISTORY..self.len, 0);
            self.len = HISTORY;
            self.taken = HISTORY;
        }
        let end = FULL.min(self.len + wanted);
        let mut bits = Bits { bytes: input, at: self.used_bits };
        let mut result = Ok(());
        while self.len < end && result.is_ok() {
            result = match self.state {
                State::Header if self.is_last_block => {
                    bits.at = bits.at.next_multiple_of(8);
                    Err(Stop::End)
                }
                State::Header => self.start_block(&mut bits),
                State::Stored(left) => self.copy_stored(&mut bits, left, end),
                State::Symbols => accelerated!(|| self.decode(&mut bits, end)),
            };
        }
        self.used_bits = bits.at % 8;
        (bits.at / 8, result)
    }

    /// Moves as much of the output as fits to `out`, and returns the number of bytes.
    pub fn take(&mut self, out: &mut [u8]) -> usize {
        let count = out.len().min(self.len - self.taken);
        out[..count].copy_from_slice(&self.buffer[self.taken..][..count]);
        self.taken += count;
        count
    }

    fn copy_stored(&mut self, bits: &mut Bits<'_>, left: usize, end: usize) -> Result<(), Stop> {
        let bytes = &bits.bytes[bits.at / 8..];
        let count = left.min(bytes.len()).min(end - self.len);
        self.buffer[self.len..][..count].copy_from_slice(&bytes[..count]);
        self.len += count;
        bits.at += 8 * count;
        self.state = if count == left { State::Header } else { State::Stored(left - count) };
        if count == 0 && left > 0 { Err(Stop::Starved) } else { Ok(()) }
    }

    /// Decodes symbols until the block ends, or the buffer holds `end` bytes.
    #[inline(always)]
    fn decode(&mut self, input: &mut Bits<'_>, end: usize) -> Result<(), Stop> {
        let buffer = &mut *self.buffer;
        let end = end.min(FULL);
        let mut bits = *input;
        let mut len = self.len;
        let mut next = bits.peek();
        let result = loop {
            if len >= end {
                break Ok(());
            }
            // A step is chosen by what is left of the last word, so that it need not wait for this load.
            let word = bits.peek();
            let step = &self.steps.table[next as usize % (1 << STEP_BITS)];
            let distance =
                usize::from(step.distance) + (low(word, step.bits.into()) >> (step.coded_bits % 64));
            let target = len + usize::from(step.literal_count % 4);
            let used = usize::from(step.bits);
            if (1..=target).contains(&distance) && bits.has_word() {
                buffer[len..][..2].copy_from_slice(&step.literals);
                copy_match(buffer, target, distance, step.length.into());
                len = target + usize::from(step.length);
                bits.at += used;
                next = word >> (used % 64);
                continue;
            }
            let (symbol, used) = match Symbol::decode(word, &self.symbols, &self.distances) {
                Some((_, used)) if bits.at + used > 8 * bits.bytes.len() => break Err(Stop::Starved),
                Some((Symbol::Match { distance, .. }, _)) if distance > len => break Err(TOO_FAR),
                None if !bits.has_word() => break Err(Stop::Starved),
                None => break Err(BAD_CODEWORD),
                Some(decoded) => decoded,
            };
            bits.at += used;
            next = bits.peek();
            match symbol {
                Symbol::Match { distance, length } => {
                    for done in (0..length).step_by(STEP_COPY) {
                        copy_match(buffer, len + done, distance, (length - done).min(STEP_COPY));
                    }
                    len += length;
                }
                Symbol::Literal(byte) => {
                    buffer[len] = byte;
                    len += 1;
                }
                Symbol::EndOfBlock => {
                    self.state = State::Header;
                    break Ok(());
                }
            }
        };
        *input = bits;
        self.len = len;
        result
    }
}

/// Copies a match of at most [`STEP_COPY`] bytes to `target`, and may overwrite up to twice as many.
#[inline(always)]
fn copy_match(buffer: &mut [u8; FULL + OVERHANG], target: usize, distance: usize, length: usize) {
    let source = target - distance;
    buffer.copy_within(source..source + STEP_COPY, target);
    if distance >= length {
        return;
    }
    // The match repeats itself, as a run of one quality letter does.
    if distance == 1 {
        let byte = buffer[source];
        return buffer[target..][..STEP_COPY].fill(byte);
    }
    let mut done = distance;
    while done < length {
        buffer.copy_within(source..source + STEP_COPY, target + done);
        done = 2 * done + distance;
    }
}
