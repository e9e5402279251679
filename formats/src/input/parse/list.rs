//! Lists of k-mers: `KMER [count]` lines, or a `>count` line before each k-mer.

use super::line::skip_line;
use super::sink::Sink;
use crate::input::MAX_LIST_LINE;
use crate::input::kernel::Kernel;
use crate::input::syntax::list_fields;
use crate::text::{BOM, is_letter};
use crate::{Cause, quoted};

#[derive(Default)]
pub struct List {
    /// Whether the list is a Jellyfish dump, in which a `>count` line comes before each k-mer.
    jellyfish_dump: bool,
    /// In a Jellyfish dump, the count from the last `>count` line, kept until the k-mer on the next line is read.
    count: Option<u32>,
    /// The part of the current line that has been read so far.
    line: Vec<u8>,
    in_comment: bool,
}

impl List {
    pub fn new(jellyfish_dump: bool) -> Self {
        Self { jellyfish_dump, ..Self::default() }
    }

    #[inline(always)]
    pub fn feed(&mut self, kernel: impl Kernel, mut text: &[u8], sink: &mut Sink) -> Result<(), Cause> {
        while !text.is_empty() {
            if self.in_comment {
                self.in_comment = !skip_line(kernel, &mut text)?;
                continue;
            }
            if self.line.is_empty() && !self.jellyfish_dump && !sink.names {
                while let Some(rest) = plain_line(kernel, text, sink) {
                    text = rest;
                }
            }
            let start = text;
            let ended = skip_line(kernel, &mut text)?;
            let len = start.len() - text.len() - usize::from(ended);
            self.line.extend_from_slice(&start[..len.min(MAX_LIST_LINE + 1)]);
            if matches!(trimmed(&self.line).first(), Some(b'#' | b';')) {
                self.in_comment = !ended;
                self.line.clear();
            } else if self.line.len() > MAX_LIST_LINE {
                sink.begin_record();
                return Err(too_long(&self.line));
            } else if ended {
                self.end_line(kernel, sink)?;
                self.line.clear();
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn end_line(&mut self, kernel: impl Kernel, sink: &mut Sink) -> Result<(), Cause> {
        let line = trimmed(&self.line);
        if line.is_empty() {
            return Ok(());
        }
        if self.count.is_none() {
            sink.begin_record();
        }
        let wrong = |expected| Cause::Line { line: quoted(line), expected };
        if self.jellyfish_dump && self.count.is_none() {
            let count = line.strip_prefix(b">").and_then(number);
            self.count = Some(count.ok_or_else(|| wrong("a count, as the rest of this Jellyfish dump has"))?);
            return Ok(());
        }
        let mut fields = list_fields(line);
        let kmer = fields.next().unwrap_or_default();
        let mut fields = fields.filter(|field| !field.is_empty());
        let expected = "a k-mer with or without a whole number for its count";
        let count = match (self.count.take(), fields.next(), fields.next()) {
            _ if !kmer.iter().all(|&letter| is_letter(letter)) => return Err(wrong(expected)),
            (count, None, _) => count,
            (None, Some(count), None) => Some(number(count).ok_or_else(|| wrong(expected))?),
            _ => return Err(wrong(expected)),
        };
        match kmer.len() {
            found if found == sink.k => {}
            found @ 3..=255 if sink.records == 1 && kmer.iter().all(u8::is_ascii_alphabetic) => {
                let k = sink.k;
                return Err(if self.jellyfish_dump {
                    Cause::DumpOfOtherK { found, k }
                } else {
                    Cause::OtherK { found, k }
                });
            }
            _ => return Err(wrong("a k-mer of length k; sequences need FASTA's '>' lines")),
        }
        if sink.names {
            sink.name(kmer)?;
            sink.end_name();
        }
        sink.count = count.unwrap_or(1);
        sink.forced = count.is_none();
        // Packing stops at a letter such as N. A k-mer with such a letter is then too short, and is dropped.
        sink.bases(kernel, kmer);
        sink.end_run();
        Ok(())
    }

    pub fn may_cut(&self) -> bool {
        self.line.is_empty() && !self.in_comment && self.count.is_none()
    }
}

fn trimmed(line: &[u8]) -> &[u8] {
    line.strip_prefix(BOM).unwrap_or(line).trim_ascii()
}

fn too_long(line: &[u8]) -> Cause {
    if line.iter().all(|&letter| is_letter(letter)) {
        Cause::Line { line: quoted(line), expected: "a k-mer; sequences need FASTA's '>' lines" }
    } else {
        Cause::TooLong { what: "the line", limit: MAX_LIST_LINE }
    }
}

/// Parses a count, capped at `u32::MAX`. Accepts R's `1e+05` and `7.0`, but not `7.000`, which may mean 7,000.
fn number(text: &[u8]) -> Option<u32> {
    if !text.first()?.is_ascii_digit() || matches!(text, [.., b'.', b'0', b'0', b'0']) {
        return None;
    }
    let count: f64 = str::from_utf8(text).ok()?.parse().ok()?;
    (count.fract() == 0.0).then_some(count as u32)
}

/// The fast path for k-mer lists: parses one plain `KMER [count]` line and returns the text after it, or else `None`.
#[inline(always)]
fn plain_line<'a>(kernel: impl Kernel, text: &'a [u8], sink: &mut Sink) -> Option<&'a [u8]> {
    const DIGITS: usize = 9;
    if kernel.pack(text, &mut sink.batch.bases) == sink.k {
        let tail = &text[sink.k..];
        let mut count = 1;
        let mut at = 0;
        if let [b' ' | b'\t', b'0'..=b'9', ..] = tail {
            count = 0;
            at = 1;
            while let Some(digit @ b'0'..=b'9') = tail.get(at).filter(|_| at <= DIGITS) {
                count = count * 10 + u32::from(digit - b'0');
                at += 1;
            }
        }
        if let [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] = &tail[at..] {
            sink.count = count;
            sink.forced = at == 0;
            sink.begin_record();
            sink.end_run();
            return Some(rest);
        }
    }
    sink.drop_run();
    None
}
