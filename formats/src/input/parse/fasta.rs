//! Parses FASTA, whether or not its lines are wrapped, and FASTG as SPAdes and MEGAHIT write it.
//!
//! FASTG has each segment twice, under `>NAME:NEXT,NEXT;` and `>NAME':NEXT,NEXT;`. The record whose name ends in `'`
//! is the reverse strand, and is skipped.

use super::line::{header_line, name, sequence_line};
use super::sink::Sink;
use crate::Cause;
use crate::input::kernel::Kernel;
use crate::text::{Bom, is_line_end, is_space};
use debruijn::packed::code;

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    LineStart,
    Name,
    /// The parser is skipping the rest of a line: a header, a comment, or the sequence of a FASTG reverse strand.
    Skipped,
    Sequence,
}

#[derive(Default)]
pub struct Fasta {
    state: State,
    bom: Bom,
    is_fastg: bool,
    /// Whether the file is FASTG and the current record's name, as far as it has been read, ends in `'`.
    is_reverse: bool,
}

impl Fasta {
    pub fn new(is_fastg: bool) -> Self {
        Self { is_fastg, ..Self::default() }
    }

    #[inline(always)]
    pub fn feed(&mut self, kernel: impl Kernel, mut text: &[u8], sink: &mut Sink) -> Result<(), Cause> {
        let mut state = self.state;
        while let Some((&byte, rest)) = text.split_first() {
            state = match state {
                State::LineStart if self.bom.takes(byte)? || is_space(byte) => {
                    text = rest;
                    state
                }
                State::LineStart if byte == b'>' => {
                    sink.end_run();
                    sink.begin_record();
                    sink.keep_header_start(b">")?;
                    text = rest;
                    self.is_reverse = false;
                    if sink.names || self.is_fastg { State::Name } else { State::Skipped }
                }
                State::LineStart if byte == b';' || self.is_reverse => State::Skipped,
                State::LineStart | State::Sequence => {
                    if sequence_line(kernel, &mut text, sink)? {
                        State::LineStart
                    } else {
                        State::Sequence
                    }
                }
                State::Name if self.is_fastg && matches!(byte, b':' | b';' | b'\n' | b'\r' | 0) => {
                    State::Skipped
                }
                State::Name if self.is_fastg => {
                    self.is_reverse = byte == b'\'';
                    text = rest;
                    state
                }
                State::Name if name(&mut text, sink)? => State::Skipped,
                State::Skipped if header_line(kernel, &mut text, sink)? => State::LineStart,
                State::Name | State::Skipped => state,
            };
        }
        self.state = state;
        Ok(())
    }

    pub fn may_cut(&self) -> bool {
        self.state == State::LineStart || self.state == State::Sequence && !self.is_fastg
    }

    pub fn feed_overhang(&mut self, text: &[u8], mut wanted: usize, sink: &mut Sink) -> usize {
        for &byte in text {
            match self.state {
                _ if wanted == 0 => break,
                _ if is_line_end(byte) => self.state = State::LineStart,
                State::Skipped => {}
                State::LineStart if self.bom.takes(byte) == Ok(true) => {}
                State::LineStart if byte == b';' => self.state = State::Skipped,
                _ if is_space(byte) => {}
                _ => {
                    let Some(base) = code(byte) else { return 0 };
                    sink.batch.bases.push(base);
                    sink.position += 1;
                    self.state = State::Sequence;
                    wanted -= 1;
                }
            }
        }
        wanted
    }
}
