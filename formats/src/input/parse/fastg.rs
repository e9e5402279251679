//! FASTG as SPAdes and MEGAHIT write it: FASTA that has each segment twice, once for each strand.
//!
//! A header is `>NAME:NEXT,NEXT;`. The name of a reverse strand ends in `'`, and its record is skipped.

use super::line::{sequence_line, skip_line};
use super::sink::Sink;
use crate::Cause;
use crate::input::kernel::Kernel;
use crate::text::{Bom, is_space};

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    LineStart,
    Name,
    /// The rest of a header, a comment, or a line of a reverse strand.
    Skipped,
    Sequence,
}

#[derive(Default)]
pub struct Fastg {
    state: State,
    bom: Bom,
    /// Whether the open record's name, as far as it has been read, ends in `'`.
    is_reverse: bool,
}

impl Fastg {
    #[inline(always)]
    pub fn feed(&mut self, kernel: impl Kernel, mut text: &[u8], sink: &mut Sink) -> Result<(), Cause> {
        use State::*;
        while let Some((&byte, rest)) = text.split_first() {
            self.state = match self.state {
                LineStart if self.bom.takes(byte)? || is_space(byte) => {
                    text = rest;
                    LineStart
                }
                LineStart if byte == b'>' => {
                    sink.end_run();
                    sink.begin_record();
                    Name
                }
                LineStart if byte == b';' || self.is_reverse => Skipped,
                Name if matches!(byte, b':' | b';' | b'\n' | b'\r' | 0) => Skipped,
                Name => {
                    self.is_reverse = byte == b'\'';
                    text = rest;
                    Name
                }
                Skipped if skip_line(kernel, &mut text)? => LineStart,
                Skipped => Skipped,
                LineStart | Sequence if sequence_line(kernel, &mut text, sink)? => LineStart,
                LineStart | Sequence => Sequence,
            };
        }
        Ok(())
    }

    pub fn may_cut(&self) -> bool {
        self.state == State::LineStart
    }
}
