//! FASTQ, wrapped or not. A quality string ends once it is as long as its sequence.

use super::{Bom, Sink, name, sequence_line, skip_line};
use crate::input::Cause;
use crate::input::kernel::Kernel;
use crate::input::text::{is_line_end, is_space};

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    BetweenRecords,
    Comment,
    Name,
    /// The rest of the header, or a comment within the sequence.
    Header,
    SequenceLineStart,
    Sequence,
    Plus,
    Quality,
    /// The quality string is still short, and a line has ended.
    QualityLineStart,
}

#[derive(Default)]
pub struct Fastq {
    state: State,
    bom: Bom,
    sequence_lines: u64,
    qualities: u64,
}

impl Fastq {
    #[inline(always)]
    pub fn feed(&mut self, kernel: impl Kernel, mut text: &[u8], sink: &mut Sink) -> Result<(), Cause> {
        use State::*;
        let mut state = self.state;
        loop {
            if state == BetweenRecords && !sink.names && self.bom.0 == 0 {
                while let Some(rest) = plain_record(kernel, text, sink) {
                    text = rest;
                }
            }
            let Some((&byte, rest)) = text.split_first() else { break };
            state = match state {
                BetweenRecords | SequenceLineStart if self.bom.takes(byte)? || is_space(byte) => {
                    text = rest;
                    state
                }
                BetweenRecords if byte == b';' => Comment,
                BetweenRecords => {
                    sink.begin_record();
                    if byte != b'@' {
                        return Err(Cause::unexpected(byte, "the '@' that starts a FASTQ record"));
                    }
                    self.sequence_lines = 0;
                    self.qualities = 0;
                    text = rest;
                    if sink.names { Name } else { Header }
                }
                SequenceLineStart => match byte {
                    b'+' => {
                        sink.end_run();
                        Plus
                    }
                    b';' => Header,
                    b'@' => return Err(Cause::unexpected(byte, "the '+' line of a FASTQ record")),
                    _ => {
                        self.sequence_lines += 1;
                        Sequence
                    }
                },
                Name if name(&mut text, sink)? => Header,
                Comment if skip_line(kernel, &mut text)? => BetweenRecords,
                Header if skip_line(kernel, &mut text)? => SequenceLineStart,
                Sequence if sequence_line(kernel, &mut text, sink)? => SequenceLineStart,
                Plus if skip_line(kernel, &mut text)? => {
                    if sink.position == 0 {
                        BetweenRecords
                    } else {
                        Quality
                    }
                }
                Name | Comment | Header | Sequence | Plus => state,
                QualityLineStart if is_space(byte) => {
                    text = rest;
                    state
                }
                // After an unwrapped sequence, this is the next record and no more quality.
                QualityLineStart if byte == b'@' && self.sequence_lines == 1 && self.qualities > 0 => {
                    return Err(Cause::QualityLength { relation: "shorter", bases: sink.position });
                }
                Quality | QualityLineStart => self.quality(kernel, &mut text, sink.position)?,
            };
        }
        self.state = state;
        Ok(())
    }

    /// Moves `text` through a word of the quality string of a sequence of `bases`.
    #[inline(always)]
    fn quality(&mut self, kernel: impl Kernel, text: &mut &[u8], bases: u64) -> Result<State, Cause> {
        let len = kernel.graphic_len(text);
        self.qualities += len as u64;
        if self.qualities > bases {
            let relation = if self.sequence_lines == 1 { "longer" } else { "shorter or longer" };
            return Err(Cause::QualityLength { relation, bases });
        }
        let stop = text.get(len).copied();
        *text = text.get(len + 1..).unwrap_or_default();
        match stop {
            Some(byte) if is_line_end(byte) && self.qualities == bases => Ok(State::BetweenRecords),
            Some(byte) if is_line_end(byte) => Ok(State::QualityLineStart),
            Some(byte) if !is_space(byte) => Err(Cause::unexpected(byte, "a quality value")),
            _ => Ok(State::Quality),
        }
    }

    pub fn may_cut(&self) -> bool {
        self.state == State::BetweenRecords
    }
}

/// Takes a whole record of four lines with only bases in its sequence, and gives the text after it.
/// Anything else is left, untouched, to the states above.
#[inline(always)]
fn plain_record<'a>(kernel: impl Kernel, text: &'a [u8], sink: &mut Sink) -> Option<&'a [u8]> {
    let header = text.strip_prefix(b"@")?;
    let sequence = header[kernel.line_len(header)..].strip_prefix(b"\n")?;
    let len = kernel.pack(sequence, &mut sink.batch.bases);
    if let Some(quality) = sequence[len..].strip_prefix(b"\n+\n")
        && quality.get(len) == Some(&b'\n')
        && kernel.graphic_len(quality) == len
    {
        sink.begin_record();
        sink.end_run();
        return Some(&quality[len + 1..]);
    }
    sink.drop_run();
    None
}
