//! Finding places where text may be cut, without knowing what came before.
//!
//! The answer depends only on the text after the place where the search starts, and never lies
//! earlier for a later start. So the readers on both sides of a cut find the same one. The parser
//! that arrives there checks that it really is one.

use memchr::{memchr2, memrchr_iter, memrchr2};

use crate::input::syntax::{Syntax, is_letter};
use crate::text::is_line_end;

/// A search that finds so many sequence letters in a row concludes that it is not within a FASTA
/// header. A larger number is safer, but for a sequence on one line it is read twice for each range.
const UNBROKEN_LETTERS: u64 = if cfg!(test) { 40 } else { 256 << 10 };

/// A line that is not empty.
#[derive(Clone, Copy)]
struct Line {
    start: u64,
    len: u64,
    first: u8,
}

/// A search for the first cut in a text that comes in pieces.
pub struct Search {
    syntax: Syntax,
    offset: u64,
    after_line_end: bool,
    /// The sequence letters just before `offset`, while the first line lasts.
    letters: u64,
    /// The last few lines whose starts were seen.
    lines: Vec<Line>,
}

impl Search {
    pub fn new(syntax: Syntax) -> Self {
        Self { syntax, offset: 0, after_line_end: false, letters: 0, lines: Vec::new() }
    }

    /// A search that started anywhere up to this offset would find the same cut.
    pub fn settled(&self) -> u64 {
        self.lines.first().map_or(self.offset - self.letters, |line| line.start).saturating_sub(1)
    }

    /// Reads the next piece, and gives the offset of the cut once it is known.
    pub fn feed(&mut self, mut text: &[u8]) -> Option<u64> {
        while let Some(&first) = text.first() {
            if self.after_line_end
                && !is_line_end(first)
                && let Some(cut) = self.begin_line(first)
            {
                return Some(cut);
            }
            let len = memchr2(b'\n', b'\r', text).unwrap_or(text.len());
            if self.syntax == Syntax::Fasta
                && let Some(cut) = self.within_line(&text[..len])
            {
                return Some(cut);
            }
            if let Some(line) = self.lines.last_mut() {
                line.len += len as u64;
            }
            self.after_line_end = len < text.len();
            let taken = len + usize::from(self.after_line_end);
            self.offset += taken as u64;
            text = &text[taken..];
        }
        None
    }

    fn begin_line(&mut self, first: u8) -> Option<u64> {
        match self.syntax {
            Syntax::Fasta | Syntax::Gfa | Syntax::List => Some(self.offset),
            Syntax::JellyfishDump | Syntax::Fastg => (first == b'>').then_some(self.offset),
            Syntax::Fastq => {
                if let Ok(lines) = self.lines[..].try_into() {
                    if first == b'@' && is_record(lines) {
                        return Some(lines[0].start);
                    }
                    self.lines.remove(0);
                }
                self.lines.push(Line { start: self.offset, len: 0, first });
                None
            }
        }
    }

    fn within_line(&mut self, text: &[u8]) -> Option<u64> {
        let at = text.iter().position(|&byte| {
            self.letters = if is_letter(byte) { self.letters + 1 } else { 0 };
            self.letters > UNBROKEN_LETTERS
        })?;
        // The cut is before a letter, where a line's start and its middle read alike.
        Some(self.offset + at as u64)
    }
}

/// Whether four lines before an `@` are a FASTQ record. Wrapped quality lines can start with the same
/// bytes as a record's lines. They are told apart by being equally long, if they are wrapped evenly.
fn is_record([header, sequence, plus, quality]: [Line; 4]) -> bool {
    (header.first, plus.first) == (b'@', b'+')
        && is_letter(sequence.first)
        && quality.first != b';'
        && quality.len == sequence.len
        && (header.len, plus.len) != (sequence.len, sequence.len)
}

/// A cut between two records near the end of `text`, and not at its start.
pub fn last_cut(syntax: Syntax, text: &[u8]) -> Option<usize> {
    match syntax {
        Syntax::Gfa | Syntax::List => memrchr2(b'\n', b'\r', text).map(|end| end + 1),
        Syntax::Fasta | Syntax::JellyfishDump | Syntax::Fastg => {
            memrchr_iter(b'>', text).find(|&at| at > 0 && is_line_end(text[at - 1]))
        }
        Syntax::Fastq => [2 << 10, 32 << 10, text.len()].into_iter().find_map(|tail| {
            let start = text.len().saturating_sub(tail);
            Search::new(syntax).feed(&text[start..]).map(|cut| start + cut as usize)
        }),
    }
}
