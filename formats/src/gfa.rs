//! The tokens of GFA 1 and 2, from text that comes in pieces of any size.
//!
//! Both the parser of k-mers and the reader of graphs use it. It takes the parts of a line that they
//! read alike, and leaves them the parts that can be long: sequences, tags and other lines.

use crate::Cause;
use crate::text::{Bom, is_line_end, is_space};

/// What the text holds next. Where the caller is to read on, it consumes as much as it likes of the
/// line, and the tokenizer goes on from there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A line of this type, which is not a segment. The caller may read on from the tab after the type.
    Line(u8),
    /// A segment begins.
    Segment,
    /// The next piece of its name.
    Name(&'a [u8]),
    /// Its name is complete, and so is the length that GFA 2 states. `is_absent` tells that its
    /// sequence starts with `*`.
    SequenceStart { len: Option<u64>, is_absent: bool },
    /// Letters of its sequence come next, and the caller must consume at least one.
    Letters,
    /// Its sequence has ended. The caller may read its tags.
    SequenceEnd,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    LineStart,
    /// After the letter that gives a line's type.
    Typed(u8),
    Name,
    /// Within the length that GFA 2 puts before the sequence.
    Length(u64),
    BeforeSequence(Option<u64>),
    Sequence,
    RestOfLine,
}

/// Where in a line the text has got to.
#[derive(Default)]
pub struct Tokenizer {
    state: State,
    bom: Bom,
}

impl Tokenizer {
    /// Moves `text` to the next token, or to its end if it holds none.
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

    /// Gives no more tokens for the open line.
    pub fn skip_line(&mut self) {
        self.state = State::RestOfLine;
    }

    /// Whether the text so far has ended between two lines.
    pub fn is_between_lines(&self) -> bool {
        self.state == State::LineStart
    }

    /// For a text that starts with `byte`: the bytes to consume, the state after them, and any token.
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
