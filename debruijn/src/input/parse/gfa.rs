//! The segments of GFA 1 or 2. Other lines are skipped.

use super::{Bom, Sink, name, skip_line};
use crate::input::Cause;
use crate::input::kernel::Kernel;
use crate::input::text::{is_line_end, is_space};

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    LineStart,
    /// After the letter that gives a line's type.
    Typed(u8),
    Name,
    /// The rest of the name's field, or the length that GFA 2 puts before the sequence.
    Field,
    SequenceStart,
    Sequence,
    Skipped,
}

#[derive(Default)]
pub struct Gfa {
    state: State,
    bom: Bom,
}

impl Gfa {
    #[inline(always)]
    pub fn feed(&mut self, kernel: impl Kernel, mut text: &[u8], sink: &mut Sink) -> Result<(), Cause> {
        use State::*;
        while let Some((&byte, rest)) = text.split_first() {
            self.state = match self.state {
                LineStart => {
                    text = rest;
                    match byte {
                        _ if self.bom.takes(byte)? || is_space(byte) => LineStart,
                        b'#' | b';' => Skipped,
                        _ if byte.is_ascii_alphabetic() => Typed(byte),
                        _ => return Err(Cause::unexpected(byte, "the letter that starts a GFA line")),
                    }
                }
                Typed(b'S') if byte == b'\t' => {
                    text = rest;
                    sink.begin_record();
                    if sink.names { Name } else { Field }
                }
                Typed(kind) if byte == b'\t' || (kind == b'H' && is_space(byte)) => Skipped,
                Typed(_) => return Err(Cause::unexpected(byte, "the tab after a GFA line's type")),
                Name if name(&mut text, sink)? => Field,
                Skipped if skip_line(kernel, &mut text)? => LineStart,
                Name | Skipped => self.state,
                Field | SequenceStart if is_line_end(byte) || byte == 0 => {
                    return Err(Cause::Graph("the segment has no sequence".into()));
                }
                Field => {
                    text = rest;
                    if byte == b'\t' { SequenceStart } else { Field }
                }
                SequenceStart if byte.is_ascii_digit() => Field,
                SequenceStart | Sequence => {
                    text = &text[sink.bases(kernel, text)..];
                    match text.first() {
                        None => Sequence,
                        Some(b'\t' | b'\n' | b'\r') => {
                            sink.end_run();
                            Skipped
                        }
                        Some(&byte) => {
                            text = &text[if is_space(byte) { 1 } else { sink.gap(text)? }..];
                            Sequence
                        }
                    }
                }
            };
        }
        Ok(())
    }

    pub fn may_cut(&self) -> bool {
        self.state == State::LineStart
    }
}
