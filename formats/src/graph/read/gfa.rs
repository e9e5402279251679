//! Reads the lines of a graph in GFA 1 or 2.

use std::io::Cursor;
use std::path::Path;

use super::field::{field_len, no_base, wrong};
use super::gfa_line::{LinkLine, header_k};
use super::{Reader, State, Step};
use crate::gfa::{Token, Tokenizer};
use crate::input::syntax::{HEAD, head};
use crate::input::{MAX_NAME, is_pipe};
use crate::text::{BUFFER, Text, is_line_end, open_stream};
use crate::{Cause, quoted};
use debruijn::packed::code;

/// The k implied by a GFA file's header or first link overlap, or else the `given` k. Fails if the two differ.
///
/// The start of `text` is searched first. If no k is found or given, and `file` is no pipe, all of `file` is searched.
pub(super) fn carried_k(
    file: Option<&Path>,
    text: &mut Text,
    given: Option<usize>,
) -> Result<Option<usize>, Cause> {
    let decoder_memory = text.decoder().allowed;
    let head = head(text)?;
    let whole_lines = match head.len() {
        HEAD => &head[..head.iter().rposition(|&byte| is_line_end(byte)).unwrap_or(0)],
        _ => head,
    };
    let mut carried = first_stated_k(Text::open(Box::new(Cursor::new(whole_lines.to_vec())), HEAD, 0)?);
    if let (None, None, Some(path)) = (carried, given, file.filter(|path| !is_pipe(path))) {
        carried = first_stated_k(Text::open(open_stream(path)?, BUFFER, decoder_memory)?);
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

/// The k implied by the first GFA header or link overlap in `text` that implies one. A syntax error gives `None`.
fn first_stated_k(mut text: Text) -> Option<u64> {
    let mut tokenizer = Tokenizer::default();
    loop {
        if let kind @ (b'H' | b'L' | b'E') = next_line(&mut tokenizer, &mut text).ok()?? {
            let len = field_len(&mut text, is_line_end).ok()?;
            let fields = &text.bytes()[..len];
            if kind == b'H' {
                if let Some(k) = header_k(fields) {
                    return Some(k);
                }
            } else if let Some(overlap @ 1..) = LinkLine::parse(kind, fields).ok()?.overlap {
                return Some(overlap.saturating_add(1));
            }
        }
        tokenizer.skip_line();
    }
}

/// Passes one GFA token after another to `take`, until `take` returns a value or the text ends.
fn find_token<T>(
    tokenizer: &mut Tokenizer,
    text: &mut Text,
    mut take: impl FnMut(Token<'_>) -> Result<Option<T>, Cause>,
) -> Result<Option<T>, Cause> {
    loop {
        let held = text.peek(1)?;
        if held.is_empty() && tokenizer.is_between_lines() {
            return Ok(None);
        }
        // At the end of the file a newline is supplied, since the last line need not have one.
        let mut rest = if held.is_empty() { b"\n" } else { held };
        let token = tokenizer.next(&mut rest)?;
        let consumed = held.len().saturating_sub(rest.len());
        let value = token.map(&mut take).transpose()?.flatten();
        text.consume(consumed);
        if value.is_some() {
            return Ok(value);
        }
    }
}

/// The type letter of the next GFA line. `tokenizer` must already be past any sequence on the current line.
fn next_line(tokenizer: &mut Tokenizer, text: &mut Text) -> Result<Option<u8>, Cause> {
    find_token(tokenizer, text, |token| Ok(Some(if let Token::Line(kind) = token { kind } else { b'S' })))
}

impl Reader {
    /// Reads the next GFA line, or only up to the sequence if the line is a segment.
    pub(super) fn gfa_line(&mut self) -> Result<Option<Step>, Cause> {
        match next_line(&mut self.tokenizer, &mut self.text)? {
            None => self.end_file().map(Some),
            Some(b'S') => self.segment().map(Some),
            Some(kind @ (b'L' | b'E')) => self.link(kind),
            Some(b'H') => {
                let len = field_len(&mut self.text, is_line_end)?;
                match header_k(&self.text.bytes()[..len]).filter(|&k| k != self.k as u64) {
                    Some(k) => Err(wrong(format!("a later header gives k = {k}, not {}", self.k))),
                    None => Ok(None),
                }
            }
            Some(_) => Ok(None),
        }
    }

    fn segment(&mut self) -> Result<Step, Cause> {
        self.records += 1;
        self.begin_unitig(State::Sequence);
        self.name.clear();
        let stated_len = find_token(&mut self.tokenizer, &mut self.text, |token| match token {
            Token::Name(piece) if self.name.len() + piece.len() > MAX_NAME => {
                Err(Cause::TooLong { what: "a name or a tag", limit: MAX_NAME })
            }
            Token::Name(piece) => {
                self.name.extend(piece);
                Ok(None)
            }
            Token::SequenceStart { len, is_absent: false } => Ok(Some(len)),
            _ => Err(wrong("the segment has no sequence, only *; give a GFA that holds the sequences")),
        })?;
        self.tags.len = stated_len.flatten();
        Ok(Step::Start)
    }

    fn link(&mut self, kind: u8) -> Result<Option<Step>, Cause> {
        let len = field_len(&mut self.text, is_line_end)?;
        let fields = &self.text.bytes()[..len];
        let LinkLine { link, overlap } = LinkLine::parse(kind, fields)?;
        let step = match overlap {
            // Cuttlefish writes a 0M link between the unitigs on both sides of a run of N. Such a link is skipped.
            Some(0) => None,
            Some(bases) if bases != self.k as u64 - 1 => {
                let line = quoted(&[&[kind], fields].concat());
                return Err(self.contradiction(format!("the link {line} is no overlap of k - 1 bases")));
            }
            _ => Some(Step::Link(link.from_forward, link.to_forward)),
        };
        link.from.clone_into(&mut self.name);
        link.to.clone_into(&mut self.other_name);
        self.text.consume(len);
        Ok(step)
    }

    /// Handles a byte that is not a base, or the end of the file, within a GFA segment's sequence.
    pub(super) fn gfa_break(&mut self) -> Result<(), Cause> {
        let is_letters = |token: Token<'_>| Ok(Some(token == Token::Letters));
        if find_token(&mut self.tokenizer, &mut self.text, is_letters)? != Some(true) {
            self.state = State::Tags;
            return Ok(());
        }
        match self.text.bytes().first() {
            Some(&letter) if code(letter).is_none() => Err(no_base(letter)),
            _ => Ok(()),
        }
    }
}
