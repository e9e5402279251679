//! The lines of a GFA 1 graph.

use std::path::Path;

use super::tags::{number, sign};
use super::{Reader, State, Step, field_len, no_base, take_field, wrong};
use crate::input::syntax::{head, lines};
use crate::input::text::{BUFFER, Text, is_line_end, is_space, open_stream};
use crate::input::{Cause, is_pipe, quoted};

fn ends_field(byte: u8) -> bool {
    byte == b'\t' || is_line_end(byte)
}

/// The k that the header or the first overlap gives, which must be the `given` one.
pub(super) fn carried_k(
    path: &Path,
    text: &mut Text,
    given: Option<usize>,
    decoder_memory: u64,
) -> Result<Option<usize>, Cause> {
    let head = head(text)?;
    let whole_lines = &head[..head.iter().rposition(|&byte| is_line_end(byte)).unwrap_or(head.len())];
    let mut carried = lines(whole_lines).find_map(stated_k);
    if carried.is_none() && given.is_none() && !is_pipe(path) && path.is_file() {
        carried = first_stated_k(&mut Text::open(open_stream(path)?, BUFFER, decoder_memory)?)?;
    }
    match (carried, given) {
        (None, _) => Ok(given),
        (Some(k @ 3..=255), None) => Ok(Some(k as usize)),
        (Some(k), Some(given)) if k == given as u64 => Ok(Some(given)),
        (Some(k @ 3..=255), Some(given)) => {
            Err(wrong(format!("this GFA has k = {k}, not {given}; leave out -k")))
        }
        (Some(k), _) => {
            Err(wrong(format!("this GFA's header or overlaps give k = {k}, but k must be 3 to 255")))
        }
    }
}

fn first_stated_k(text: &mut Text) -> Result<Option<u64>, Cause> {
    while let Some(kind) = text.skip_blank(b"#")? {
        if kind == b'L' {
            let len = field_len(text, is_line_end)?;
            return Ok(stated_k(&text.bytes()[..len]));
        }
        text.skip_until(is_line_end)?;
    }
    Ok(None)
}

/// The k of a header's `ks` tag, or of a link's overlap.
fn stated_k(line: &[u8]) -> Option<u64> {
    let mut fields = line.split(|&byte| byte == b'\t').map(<[u8]>::trim_ascii);
    match fields.next()? {
        b"H" => fields.find_map(|field| number(field.strip_prefix(b"ks:i:")?)),
        b"L" => number(fields.nth(4)?.strip_suffix(b"M")?)?.checked_add(1),
        _ => None,
    }
}

impl Reader {
    /// Reads a line, or the start of a segment.
    pub(super) fn gfa_line(&mut self) -> Result<Option<Step>, Cause> {
        if self.text.skip_blank(b"#;")?.is_none() {
            return self.end_file().map(Some);
        }
        match *self.text.peek(2)? {
            [b'S', b'\t', ..] => return self.segment().map(Some),
            [b'L', b'\t', ..] => return self.link().map(Some),
            [b'H', b'\t' | b'\n' | b'\r', ..] | [b'H'] => {
                let len = field_len(&mut self.text, is_line_end)?;
                if let Some(k) = stated_k(&self.text.bytes()[..len]).filter(|&k| k != self.k as u64) {
                    return Err(wrong(format!("a later header gives k = {k}, not {}", self.k)));
                }
            }
            [b'E', b'\t', ..] => return Err(gfa_2()),
            [kind, b'\t', ..] if kind.is_ascii_alphabetic() => {}
            ref start => {
                let line = start.split(|&byte| is_line_end(byte)).next().unwrap_or_default();
                return Err(Cause::Line {
                    line: quoted(line),
                    expected: "a GFA line, with tabs between its fields",
                });
            }
        }
        self.text.skip_until(|byte| is_line_end(byte) || byte == 0)?;
        Ok(None)
    }

    fn segment(&mut self) -> Result<Step, Cause> {
        self.text.consume(b"S\t".len());
        self.begin_unitig(State::Sequence);
        take_field(&mut self.text, &mut self.name, ends_field)?;
        match self.text.peek(2)? {
            [b'\t', b'0'..=b'9', ..] => return Err(gfa_2()),
            [b'\t', first, ..] if *first != b'*' => self.text.consume(1),
            _ => return Err(wrong("the segment has no sequence")),
        }
        Ok(Step::Start)
    }

    fn link(&mut self) -> Result<Step, Cause> {
        let len = field_len(&mut self.text, is_line_end)?;
        let line = &self.text.bytes()[..len];
        let mut fields = line.split(|&byte| byte == b'\t').skip(1);
        let [from, from_sign, to, to_sign, overlap] = [(); 5].map(|()| fields.next().unwrap_or_default());
        let overlap = overlap.trim_ascii();
        let bases = overlap.strip_suffix(b"M").and_then(number);
        let (Some(from_forward), Some(to_forward), true) =
            (sign(from_sign), sign(to_sign), bases.is_some() || overlap == b"*")
        else {
            return Err(Cause::Line {
                line: quoted(line),
                expected: "a link with two signs and a plain overlap",
            });
        };
        if bases.is_some_and(|bases| bases != self.k as u64 - 1) {
            return Err(self.contradiction(format!("the link {} is no overlap of k - 1 bases", quoted(line))));
        }
        from.clone_into(&mut self.name);
        to.clone_into(&mut self.other_name);
        self.text.consume(len);
        Ok(Step::Link(from_forward, to_forward))
    }

    /// Deals with a byte of the sequence that is no base, or with the end of the file.
    pub(super) fn gfa_break(&mut self, stop: Option<u8>) -> Result<(), Cause> {
        match stop {
            Some(byte) if !is_space(byte) => return Err(no_base(byte)),
            Some(byte) if !ends_field(byte) => self.text.consume(1),
            _ => self.state = State::Tags,
        }
        Ok(())
    }
}

fn gfa_2() -> Cause {
    wrong("this is GFA 2; convert it to GFA 1")
}
