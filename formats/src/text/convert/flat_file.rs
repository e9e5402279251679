//! Converts the entries of GenBank and EMBL flat files to FASTA.

use super::{Format, PIECE};
use crate::finding::{Finding, Findings};
use crate::text::{Text, is_letter, is_line_end, is_number, is_space};
use crate::{Cause, quoted};

/// How many bytes at the start of a GenBank or EMBL line are searched for its keyword and the record's name.
const LINE_HEAD: usize = 1 << 10;
/// The fraction of a GenBank or EMBL file that is bases, in a typical annotated genome.
const TYPICAL_BASES_PER_BYTE: f64 = 0.5;
/// The words in the first line of a GenBank release file, which has a banner before its records.
const RELEASE_BANNER: &[u8] = b"Genetic Sequence Data Bank";

/// The keywords of GenBank or of EMBL. Each keyword stands at the start of a line.
pub(super) struct Keywords {
    /// The keyword and spaces that a GenBank or EMBL file starts with. The spaces tell it from a tab-separated table.
    file_start: &'static [u8],
    /// The keyword that starts a record and precedes its name: `LOCUS` in GenBank, `ID` in EMBL.
    entry: &'static [u8],
    /// The keyword that precedes a record's versioned accession: `VERSION` in GenBank, `SV` in EMBL.
    version: &'static [u8],
    /// The keyword of the last line before a record's sequence: `ORIGIN` in GenBank, `SQ` in EMBL.
    sequence: &'static [u8],
    /// The words by which an error message describes the first line of a GenBank or EMBL record.
    expected: &'static str,
}

pub(super) const GENBANK: Keywords = Keywords {
    file_start: b"LOCUS ",
    entry: b"LOCUS",
    version: b"VERSION",
    sequence: b"ORIGIN",
    expected: "the LOCUS line that starts a GenBank entry",
};
pub(super) const EMBL: Keywords = Keywords {
    file_start: b"ID   ",
    entry: b"ID",
    version: b"SV",
    sequence: b"SQ",
    expected: "the ID line that starts an EMBL entry",
};

/// The part of a GenBank or EMBL file that the next byte belongs to.
#[derive(Clone, Copy, PartialEq)]
enum Section {
    Banner,
    BetweenEntries,
    Annotation,
    Sequence,
}

/// Converts GenBank or EMBL to FASTA, with each sequence on one line.
pub(super) struct FlatFile {
    keywords: &'static Keywords,
    section: Section,
    /// The name of the current GenBank or EMBL record.
    name: Vec<u8>,
    has_bases: bool,
    entries: u64,
    entries_without_bases: u64,
}

impl FlatFile {
    /// The converter to FASTA for a file whose first line is `line`, if `keywords` (GenBank's or EMBL's) fit that line.
    pub fn detect(keywords: &'static Keywords, line: &[u8]) -> Option<Self> {
        let section = if line.ends_with(RELEASE_BANNER) {
            Section::Banner
        } else {
            line.starts_with(keywords.file_start).then_some(Section::BetweenEntries)?
        };
        Some(Self {
            keywords,
            section,
            name: Vec::new(),
            has_bases: false,
            entries: 0,
            entries_without_bases: 0,
        })
    }

    /// Interprets the start of a GenBank or EMBL line that is not part of a sequence.
    fn read_line(&mut self, line: &[u8]) -> Result<(), Cause> {
        let Keywords { entry, version, sequence, expected, .. } = *self.keywords;
        let mut words = line.split(|&byte| is_space(byte) || byte == b';').filter(|word| !word.is_empty());
        // In GenBank and EMBL, an indented line has no keyword: it continues the text of an earlier line.
        let keyword = words.next().filter(|keyword| line.starts_with(keyword)).unwrap_or_default();
        match self.section {
            Section::Annotation if keyword == entry => return Err(Cause::IncompleteRecord),
            Section::Annotation if keyword == version => {
                // A versioned accession replaces the record's name, unless it is missing, a dot or `<unknown id>`.
                if let Some(name) = words.next().filter(|name| name[0].is_ascii_alphanumeric()) {
                    name.clone_into(&mut self.name);
                }
            }
            Section::Annotation if keyword == sequence => self.section = Section::Sequence,
            Section::Annotation if keyword == b"//" => self.end_entry(),
            Section::Annotation if line.starts_with(b">") => return Err(Cause::IncompleteRecord),
            Section::Annotation => {}
            _ if keyword == entry => {
                self.entries += 1;
                self.section = Section::Annotation;
                self.name = words.next().unwrap_or_default().into();
                if let (Some(b"SV"), Some(number)) =
                    (words.next(), words.next().filter(|word| is_number(word)))
                {
                    self.name.push(b'.');
                    self.name.extend_from_slice(number);
                }
            }
            _ if line.trim_ascii_end().ends_with(RELEASE_BANNER) => self.section = Section::Banner,
            Section::Banner => {}
            _ => return Err(Cause::Line { line: quoted(line), expected }),
        }
        Ok(())
    }

    /// Copies the next letters of a GenBank or EMBL sequence to `out`, without spaces and position numbers.
    fn read_sequence(&mut self, input: &mut Text, out: &mut Vec<u8>) -> Result<(), Cause> {
        let start = out.len();
        if !self.has_bases {
            out.extend([&b">"[..], &self.name, b"\n"].concat());
        }
        let bases_start = out.len();
        let held = input.peek(1)?;
        let piece = &held[..held.len().min(PIECE)];
        let mut len = 0;
        for &byte in piece {
            if is_letter(byte) {
                out.push(byte);
            } else if !is_space(byte) && !byte.is_ascii_digit() {
                break;
            }
            len += 1;
        }
        input.consume(len);
        self.has_bases |= out.len() > bases_start;
        if !self.has_bases {
            out.truncate(start);
        }
        match input.peek(LINE_HEAD)? {
            _ if len > 0 => {}
            [b'/', b'/', ..] => {
                input.consume(2);
                out.extend(self.has_bases.then_some(b'\n'));
                self.end_entry();
            }
            [] | [b'/'] => return Err(Cause::CutOffRecord),
            next if next.starts_with(self.keywords.file_start) => {
                return Err(Cause::IncompleteRecord);
            }
            [byte, ..] => return Err(Cause::letter(*byte)),
        }
        Ok(())
    }

    fn end_entry(&mut self) {
        self.entries_without_bases += u64::from(!std::mem::take(&mut self.has_bases));
        self.section = Section::BetweenEntries;
    }
}

impl Format for FlatFile {
    fn convert(&mut self, input: &mut Text, out: &mut Vec<u8>) -> Result<bool, Cause> {
        let next = match self.section {
            Section::Sequence => return self.read_sequence(input, out).map(|()| true),
            Section::Annotation => input.skip_until(|byte| !is_line_end(byte))?,
            Section::Banner | Section::BetweenEntries => input.skip_blank(b"#;")?,
        };
        match next {
            None if self.section == Section::Annotation => Err(Cause::CutOffRecord),
            None if self.entries == self.entries_without_bases => Err(Cause::Foreign {
                what: "annotation without sequences",
                advice: "download the full entries, or the genome's FASTA",
            }),
            None => Ok(false),
            Some(0) => Err(Cause::Zero),
            Some(_) => {
                let held = input.peek(LINE_HEAD)?;
                let held = &held[..held.len().min(LINE_HEAD)];
                self.read_line(&held[..memchr::memchr2(b'\n', b'\r', held).unwrap_or(held.len())])?;
                input.skip_line().map(|()| true)
            }
        }
    }

    fn record(&self) -> u64 {
        if matches!(self.section, Section::Annotation | Section::Sequence) { self.entries } else { 0 }
    }

    fn expansion(&self, _: &Text) -> f64 {
        TYPICAL_BASES_PER_BYTE
    }

    fn findings(&self) -> Findings {
        Findings::default().with(Finding::EntryWithoutSequence, self.entries_without_bases > 0)
    }
}
