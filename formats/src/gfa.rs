//! A tokenizer for GFA 1 and 2, for text that arrives in pieces of any size.
//!
//! Both the k-mer parser and the graph reader use this tokenizer. It handles the parts of a line that both read alike,
//! and leaves to its caller the parts that can be long: sequences, tags, and lines that are not segments.

use crate::Cause;
use crate::text::{Bom, is_line_end, is_space};

/// The next item in GFA text. The tokenizer leaves sequences, tags and lines other than segments to its caller, which
/// may consume as much of them as it likes before asking for the next token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A GFA line other than a segment begins, with this type letter. The caller may read the rest of the line.
    Line(u8),
    /// A segment (`S`) line begins.
    Segment,
    /// The next bytes of a GFA segment's name, which may arrive in several parts.
    Name(&'a [u8]),
    /// The segment's name is complete, and its sequence comes next. `len` is the length that GFA 2 states, and
    /// `is_absent` says that the sequence starts with `*`.
    SequenceStart { len: Option<u64>, is_absent: bool },
    /// The unread text starts with letters of a GFA segment's sequence. The caller must consume at least one.
    Letters,
    /// The segment's sequence has ended. The caller may read the segment's tags.
    SequenceEnd,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    LineStart,
    Typed(u8),
    Name,
    /// Within the length field that GFA 2 puts before a sequence, with the value of the digits so far.
    Length(u64),
    BeforeSequence(Option<u64>),
    Sequence,
    RestOfLine,
}

/// Splits GFA text into [`Token`]s, and remembers its place in the current line between pieces of text.
#[derive(Default)]
pub struct Tokenizer {
    state: State,
    bom: Bom,
}

impl Tokenizer {
    /// Returns the next token and advances `text` past it. Returns `None` if `text` runs out first.
    #[inline(always)]
    pub fn next<'a>(&mut self, text: &mut &'a [u8]) -> Result<Option<Token<'a>>, Cause> {
        while let Some(&byte) = text.first() {
            let (len, state, token) = self.step(byte, text)?;
            *text = &text[len..];
            self.state = state;
            if token.is_some() {
                return Ok(token);
            }
        }
        Ok(None)
    }

    /// Skips the rest of the current line, so that the next token comes from a later line.
    pub fn skip_line(&mut self) {
        self.state = State::RestOfLine;
    }

    /// Whether the text consumed so far ends between two lines, and not within a line.
    pub fn is_between_lines(&self) -> bool {
        self.state == State::LineStart
    }

    /// Parses the start of `text`, whose first byte is `byte`. Returns the bytes used, the new state, and any token.
    #[inline(always)]
    fn step<'a>(&mut self, byte: u8, text: &'a [u8]) -> Result<(usize, State, Option<Token<'a>>), Cause> {
        use State::*;
        Ok(match self.state {
            LineStart if self.bom.takes(byte)? || is_space(byte) => (1, LineStart, None),
            LineStart if byte == b'#' || byte == b';' => (1, RestOfLine, None),
            LineStart if byte.is_ascii_alphabetic() => (1, Typed(byte), None),
            LineStart => return Err(Cause::unexpected(byte, "the letter that starts a GFA line")),
            Typed(b'S') if byte == b'\t' => (1, Name, Some(Token::Segment)),
            Typed(kind) if byte == b'\t' || (kind == b'H' && is_space(byte)) => {
                (0, RestOfLine, Some(Token::Line(kind)))
            }
            Typed(_) => return Err(Cause::unexpected(byte, "the tab after a GFA line's type")),
            _ if byte == 0 => return Err(Cause::Zero),
            Name | Length(_) | BeforeSequence(_) if is_line_end(byte) => {
                return Err(Cause::Graph("the segment has no sequence".into()));
            }
            Name if byte == b'\t' => (1, BeforeSequence(None), None),
            Name => {
                let len = text.iter().take_while(|&&byte| !ends_field(byte) && byte != 0).count();
                (len, Name, Some(Token::Name(&text[..len])))
            }
            BeforeSequence(None) if byte.is_ascii_digit() => (0, Length(0), None),
            Length(len) if byte.is_ascii_digit() => {
                (1, Length(len.saturating_mul(10).saturating_add((byte - b'0').into())), None)
            }
            Length(len) if byte == b'\t' => (1, BeforeSequence(Some(len)), None),
            Length(_) if is_space(byte) => (1, self.state, None),
            Length(_) => return Err(Cause::unexpected(byte, "the tab after a GFA 2 segment's length")),
            BeforeSequence(len) => (0, Sequence, Some(Token::SequenceStart { len, is_absent: byte == b'*' })),
            Sequence if ends_field(byte) => (0, RestOfLine, Some(Token::SequenceEnd)),
            Sequence if is_space(byte) => (1, Sequence, None),
            Sequence => (0, Sequence, Some(Token::Letters)),
            RestOfLine if is_line_end(byte) => (1, LineStart, None),
            RestOfLine => (memchr::memchr3(b'\n', b'\r', 0, text).unwrap_or(text.len()), RestOfLine, None),
        })
    }
}

fn ends_field(byte: u8) -> bool {
    byte == b'\t' || is_line_end(byte)
}
