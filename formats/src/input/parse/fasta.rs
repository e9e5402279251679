//! FASTA, wrapped or not.

use super::line::{name, sequence_line, skip_line};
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
    /// Within the rest of a header line or within a comment, which is skipped.
    Skipped,
    Sequence,
}

#[derive(Default)]
pub struct Fasta {
    state: State,
    bom: Bom,
}

impl Fasta {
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
                    text = rest;
                    if sink.names { State::Name } else { State::Skipped }
                }
                State::LineStart if byte == b';' => State::Skipped,
                State::LineStart | State::Sequence => {
                    if sequence_line(kernel, &mut text, sink)? {
                        State::LineStart
                    } else {
                        State::Sequence
                    }
                }
                State::Name if name(&mut text, sink)? => State::Skipped,
                State::Skipped if skip_line(kernel, &mut text)? => State::LineStart,
                State::Name | State::Skipped => state,
            };
        }
        self.state = state;
        Ok(())
    }

    pub fn may_cut(&self) -> bool {
        matches!(self.state, State::LineStart | State::Sequence)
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
