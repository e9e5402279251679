//! Parses FASTQ, whether or not its lines are wrapped. A quality string ends once it is as long as its sequence.

use super::line::{header_line, name, sequence_line, skip_line};
use super::sink::Sink;
use crate::Cause;
use crate::input::kernel::Kernel;
use crate::text::{Bom, is_line_end, is_space};

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    BetweenRecords,
    Comment,
    Name,
    /// The parser is skipping the rest of a FASTQ header line, or a comment line inside the sequence.
    Header,
    SequenceLineStart,
    Sequence,
    Plus,
    Quality,
    /// The parser is at the start of a line, and the FASTQ quality string is still shorter than the sequence.
    QualityLineStart,
}

#[derive(Default)]
pub struct Fastq {
    state: State,
    bom: Bom,
    sequence_lines: u64,
    qualities: u64,
    wrapping: Wrapping,
}

/// The line layout of the current FASTQ quality string. It helps to tell whether a line that starts with `@` continues
/// a valid multi-line quality string, or is the next record's header after a quality string that is too short.
#[derive(Default)]
struct Wrapping {
    /// The number of values on the first line of the current FASTQ quality string.
    width: u64,
    before_line: u64,
    is_uneven: bool,
    /// The FASTQ record's number, if its sequence has one line but its qualities go on in a line that starts with `@`.
    doubtful_record: Option<u64>,
    /// Whether a quality line that starts with `+` has followed a quality line that starts with `@`.
    has_plus_line: bool,
}

impl Wrapping {
    /// Notes a new quality line that starts with the byte `first`, after `qualities` values on earlier lines.
    #[cold]
    fn begin_line(&mut self, first: u8, qualities: u64, unwrapped_record: Option<u64>) {
        let len = qualities - self.before_line;
        if self.before_line == 0 {
            self.width = len;
        }
        self.before_line = qualities;
        self.is_uneven |= len != self.width;
        self.has_plus_line |= first == b'+' && self.doubtful_record.is_some();
        if first == b'@' && qualities > 0 {
            self.doubtful_record = unwrapped_record;
        }
    }
}

impl Fastq {
    #[inline(always)]
    pub fn feed(&mut self, kernel: impl Kernel, mut text: &[u8], sink: &mut Sink) -> Result<(), Cause> {
        use State::*;
        let mut state = self.state;
        loop {
            if state == BetweenRecords && !self.bom.is_open() {
                while let Some(rest) = plain_record(kernel, text, sink)? {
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
                BetweenRecords if byte != b'@' => return Err(self.missing_header(byte, sink)),
                BetweenRecords => {
                    sink.begin_record();
                    sink.keep_header_start(b"@")?;
                    self.wrapping = Wrapping::default();
                    self.sequence_lines = 0;
                    self.qualities = 0;
                    text = rest;
                    if sink.names { Name } else { Header }
                }
                SequenceLineStart => self.line_after_header(byte, sink)?,
                Name if name(&mut text, sink)? => Header,
                Comment if skip_line(kernel, &mut text)? => BetweenRecords,
                Header if header_line(kernel, &mut text, sink)? => SequenceLineStart,
                Sequence if sequence_line(kernel, &mut text, sink)? => SequenceLineStart,
                Plus if skip_line(kernel, &mut text)? => match sink.position {
                    0 => BetweenRecords,
                    _ => Quality,
                },
                Name | Comment | Header | Sequence | Plus => state,
                QualityLineStart if is_space(byte) => {
                    text = rest;
                    state
                }
                QualityLineStart => {
                    let unwrapped_record = (self.sequence_lines == 1).then_some(sink.records);
                    self.wrapping.begin_line(byte, self.qualities, unwrapped_record);
                    Quality
                }
                Quality => self.quality(kernel, &mut text, sink)?,
            };
        }
        self.state = state;
        Ok(())
    }

    /// The parser's state for a FASTQ line that starts with `byte` and lies between a header and the qualities.
    #[inline(always)]
    fn line_after_header(&mut self, byte: u8, sink: &mut Sink) -> Result<State, Cause> {
        match byte {
            b'+' => {
                sink.end_run();
                sink.keep(b"\n+\n", 0);
                Ok(State::Plus)
            }
            b';' => Ok(State::Header),
            b'@' => Err(Cause::unexpected(byte, "the '+' line of a FASTQ record")),
            _ => {
                self.sequence_lines += 1;
                Ok(State::Sequence)
            }
        }
    }

    /// Consumes quality values from `text`, up to the next white space.
    #[inline(always)]
    fn quality(&mut self, kernel: impl Kernel, text: &mut &[u8], sink: &mut Sink) -> Result<State, Cause> {
        let bases = sink.position;
        let len = kernel.graphic_len(text);
        sink.keep(&text[..len], 0);
        self.qualities += len as u64;
        let Wrapping { doubtful_record, has_plus_line, is_uneven, .. } = self.wrapping;
        if self.qualities > bases || (has_plus_line && is_uneven) {
            let relation = match self.sequence_lines {
                1 if doubtful_record.is_some() => "shorter",
                1 => "longer",
                _ => "shorter or longer",
            };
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

    /// The error for a line that starts with `byte` where the `@` of a FASTQ record should be.
    #[cold]
    fn missing_header(&self, byte: u8, sink: &mut Sink) -> Cause {
        if byte != 0 && self.wrapping.doubtful_record == Some(sink.records) {
            return Cause::QualityLength { relation: "shorter", bases: sink.position };
        }
        sink.begin_record();
        Cause::unexpected(byte, "the '@' that starts a FASTQ record")
    }

    pub fn may_cut(&self) -> bool {
        self.state == State::BetweenRecords
    }
}

/// The fast path for FASTQ: parses one whole four-line record whose sequence has only bases, and returns the text after
/// the record. For any other text it changes nothing and returns `None`.
#[inline(always)]
fn plain_record<'a>(kernel: impl Kernel, text: &'a [u8], sink: &mut Sink) -> Result<Option<&'a [u8]>, Cause> {
    let Some(after_mark) = text.strip_prefix(b"@") else { return Ok(None) };
    let (header, [b'\n', sequence @ ..]) = after_mark.split_at(kernel.line_len(after_mark)) else {
        return Ok(None);
    };
    let len = kernel.pack(sequence, &mut sink.batch.bases);
    if let Some(quality) = sequence[len..].strip_prefix(b"\n+\n")
        && quality.get(len) == Some(&b'\n')
        && kernel.graphic_len(quality) == len
    {
        sink.named_record(header)?;
        sink.keep(
            if sink.only_letters { &sequence[..len] } else { &text[..text.len() - quality.len() + len] },
            len,
        );
        sink.position = len as u64;
        sink.end_run();
        return Ok(Some(&quality[len + 1..]));
    }
    sink.drop_run();
    Ok(None)
}
