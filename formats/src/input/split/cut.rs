//! Finds places where a sequence file can be cut between parallel readers, without knowing the text that came before.
//!
//! The cut depends only on the text after the place where the search starts, and never lies earlier for a later start.
//! So the readers on both sides find the same cut. The parser that arrives at a cut checks that it is valid.

use memchr::{memchr2, memrchr_iter, memrchr2};

use crate::input::syntax::Syntax;
use crate::text::{is_letter, is_line_end};

/// FASTA may be split between threads within a line after this many sequence letters in a row, which no header is
/// assumed to have. A larger number is safer, but for each split of a long line this many letters are read twice.
const UNBROKEN_LETTERS: u64 = if cfg!(test) { 40 } else { 256 << 10 };

#[derive(Clone, Copy)]
struct Line {
    start: u64,
    len: u64,
    first: u8,
}

/// A search for the first place at which a sequence file can be cut between readers, in text that arrives in pieces.
pub struct Search {
    syntax: Syntax,
    offset: u64,
    after_line_end: bool,
    /// The number of consecutive sequence letters just scanned, in the search for a place to split a FASTA file.
    letters: u64,
    /// The last four lines, at most, whose starts were seen. They serve to recognize a FASTQ record.
    lines: Vec<Line>,
}

impl Search {
    pub fn new(syntax: Syntax) -> Self {
        Self { syntax, offset: 0, after_line_end: false, letters: 0, lines: Vec::new() }
    }

    /// How many bytes later this search for a split point in a file could have begun, and still find the same point.
    pub fn skippable_bytes(&self) -> u64 {
        self.lines.first().map_or(self.offset - self.letters, |line| line.start).saturating_sub(1)
    }

    /// Scans more `text` for a place to split the file. Once found, returns its offset from the search's start.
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
        // FASTA is split just before a sequence letter, which parses the same whether or not it starts a line.
        Some(self.offset + at as u64)
    }
}

/// Whether four lines that come before an `@` line are a FASTQ record. Four equally long lines are rejected, because
/// they may be one wrapped quality string whose lines happen to start with `@` and `+`.
fn is_record([header, sequence, plus, quality]: [Line; 4]) -> bool {
    (header.first, plus.first) == (b'@', b'+')
        && is_letter(sequence.first)
        && quality.first != b';'
        && quality.len == sequence.len
        && (header.len, plus.len) != (sequence.len, sequence.len)
}

/// The offset of a boundary between two records near the end of `text`, and not at its start, if one is found.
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
