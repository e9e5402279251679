//! Reads the sequences of a graph, a FASTA file or a table, with their letters unchanged.

use super::Source;
use super::read::{Event, Reader};
use crate::input::is_pipe;
use crate::input::syntax::{Syntax, head, is_letter, lines};
use crate::text::{BUFFER, Text, is_line_end, is_space, open_stream};
use crate::{Cause, Error};

/// Reads the sequences that are to be the rows of a matrix.
pub struct Rows {
    source: Source,
    file: RowFile,
    records: u64,
    /// Whether a row of a FASTA file or a table has begun and not ended.
    is_in_row: bool,
}

enum RowFile {
    Graph(Box<Reader>),
    Fasta(Text),
    /// A table that has a sequence in the first column of each line.
    Table(Text),
}

impl Rows {
    /// Opens `source` as a graph. If the k of `source` is known, any FASTA or table of sequences is read too.
    pub fn open(source: &Source) -> Result<Self, Error> {
        let path = &source.path;
        let open_sequences = || {
            let mut text = Text::open_sequences(open_stream(path)?, BUFFER, u64::MAX)?;
            if matches!(text.skip_blank(b";#")?, None | Some(b'>')) {
                return Ok(Some(RowFile::Fasta(text)));
            }
            match Syntax::detect(&mut text) {
                Ok(Syntax::List) => {}
                Err(Cause::UnknownFormat(_)) if is_table_header(head(&mut text)?) => {
                    text.skip_until(is_line_end)?;
                }
                Ok(Syntax::Gfa) if is_pipe(path) => {
                    return Err(Cause::Graph("not FASTA; for a GFA, leave out -k".into()));
                }
                Ok(Syntax::Gfa) => return Ok(None),
                Ok(_) | Err(Cause::UnknownFormat(_)) => {
                    return Err(Cause::Malformed("not a graph, FASTA or a table that starts with sequences"));
                }
                Err(cause) => return Err(cause),
            }
            Ok(Some(RowFile::Table(text)))
        };
        let file =
            source.k.map_or(Ok(None), |_| open_sequences()).map_err(|cause| Error::new(path, cause))?;
        let file = file.map_or_else(|| source.open(u64::MAX).map(Box::new).map(RowFile::Graph), Ok)?;
        Ok(Self { source: source.clone(), file, records: 0, is_in_row: false })
    }

    /// The k-mer length.
    pub fn k(&self) -> usize {
        match &self.file {
            RowFile::Graph(reader) => reader.k(),
            _ => self.source.k.unwrap_or_default(),
        }
    }

    /// The bytes of memory that decompression needs, going by the text read so far.
    pub fn decoder_memory(&self) -> u64 {
        match &self.file {
            RowFile::Graph(reader) => reader.decoder_memory(),
            RowFile::Fasta(text) | RowFile::Table(text) => text.memory(),
        }
    }

    /// Appends the next sequence to `letters`, or returns false after the last sequence.
    pub fn next(&mut self, letters: &mut Vec<u8>) -> Result<bool, Error> {
        let start = letters.len();
        while self.next_piece(letters)? {
            if letters.len() > start && letters.pop_if(|last| *last == b'\n').is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Appends at most 256 KiB of the rows to `letters`, with `\n` after each row. Returns false at the end.
    pub fn next_piece(&mut self, letters: &mut Vec<u8>) -> Result<bool, Error> {
        let RowFile::Graph(reader) = &mut self.file else {
            let has_piece = self.next_text_piece(letters);
            return has_piece.map_err(|cause| Error::new(&self.source.path, cause).in_record(self.records));
        };
        match reader.next()? {
            Some(Event::Bases(bases)) => debruijn::packed::spell(bases.bytes(), bases.len(), letters),
            Some(Event::End(_)) => letters.push(b'\n'),
            Some(_) => {}
            None => return Ok(false),
        }
        Ok(true)
    }

    fn next_text_piece(&mut self, letters: &mut Vec<u8>) -> Result<bool, Cause> {
        let is_table = matches!(self.file, RowFile::Table(_));
        let (RowFile::Fasta(text) | RowFile::Table(text)) = &mut self.file else { return Ok(false) };
        if !self.is_in_row {
            let Some(first) = text.skip_blank(b"#")? else { return Ok(false) };
            self.records += 1;
            self.is_in_row = true;
            text.consume(usize::from(first == b'"'));
            if !is_table {
                text.skip_until(is_line_end)?;
            } else if text.peek(1)?.first().is_none_or(|&byte| ends_cell(byte)) {
                return Err(Cause::Malformed("its first cell holds no sequence"));
            }
        }
        let ends = if is_table { ends_cell } else { is_line_end };
        let held = text.peek(1)?;
        let len = held.iter().take_while(|&&byte| !ends(byte)).count();
        for &byte in held[..len].iter().filter(|&&byte| !is_space(byte)) {
            letters.push(is_letter(byte).then_some(byte).ok_or_else(|| Cause::letter(byte))?);
        }
        text.consume(len);
        if len == 0 {
            text.skip_line()?;
            self.is_in_row = !is_table && text.skip_blank(b";")?.is_some_and(|first| first != b'>');
            letters.extend((!self.is_in_row).then_some(b'\n'));
        }
        Ok(true)
    }
}

/// Whether `byte` ends a cell of a table.
fn ends_cell(byte: u8) -> bool {
    is_space(byte) || matches!(byte, b',' | b';' | b'"')
}

/// Whether the first line of `head` is followed by a sequence, or else is the whole of a table with no rows.
fn is_table_header(head: &[u8]) -> bool {
    let Some(row) = lines(head).skip(1).find(|line| line[0] != b'#') else { return head.contains(&b'\t') };
    let cell = row.strip_prefix(b"\"").unwrap_or(row).iter().take_while(|&&byte| !ends_cell(byte));
    cell.map(|&byte| is_letter(byte)).min() == Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let read = || {
            let mut rows = Rows::open(&Source::plain(file.path(), Some(3)))?;
            let mut letters = Vec::new();
            while rows.next_piece(&mut letters)? {}
            Ok(String::from_utf8(letters).unwrap().replace('\n', " "))
        };
        read().map_err(|error: Error| format!("{:?} {}", error.record(), error.cause()))
    }

    #[test]
    fn the_first_column_of_a_table_gives_the_rows() {
        for table in [
            "variant\taf\tpvalue\nACGTNa\t0.5\t1e-9\nGG\t1\t0.01\n",
            "ACGTNa 0.5\r\n# no row\r\nGG",
            "\"variant\",\"af\"\n\"ACGTNa\",0.5\n\"GG\",1\n",
            ">a\nACG\nTNa\n>b\nGG\n",
            "LOCUS  a\nORIGIN\n1 ACG TNa\n//\nLOCUS  b\nORIGIN\n1 GG\n//\n",
        ] {
            assert_eq!(rows(table).unwrap(), "ACGTNa GG ", "{table}");
        }
        assert_eq!(rows("variant\taf\n").unwrap(), "");
        let long = "ACGT".repeat(100_000);
        assert_eq!(rows(&format!("variant\taf\n{long}\t1\n")).unwrap(), long + " ");
    }

    #[test]
    fn a_row_that_is_no_sequence_is_refused() {
        assert!(rows("variant\nACG\nAC?\n").unwrap_err().starts_with("Some(2) '?'"));
        assert_eq!(rows("ACG,1\n,2\n").unwrap_err(), "Some(2) its first cell holds no sequence");
        assert!(rows("some\nprose\n").unwrap_err().starts_with("None not a graph"));
    }
}
