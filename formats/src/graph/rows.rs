//! Reads the sequences of a graph, a FASTA file or a table, with their letters unchanged.

use super::Source;
use super::read::{Event, Reader};
use crate::input::syntax::Syntax;
use crate::input::{MAX_NAME, is_pipe};
use crate::text::{BUFFER, Text, is_letter, is_line_end, is_space, open_stream};
use crate::{Cause, Error};

/// Reads the sequences that become the rows of a sequence-by-sample matrix, from a graph, FASTA or a table.
pub struct Rows {
    source: Source,
    file: RowFile,
    records: u64,
    /// Whether a FASTA record has begun and not ended.
    is_in_row: bool,
}

enum RowFile {
    Graph(Box<Reader>),
    Fasta(Box<Text>),
}

impl Rows {
    /// Opens `source` to read its sequences. It must be a graph, but if `source` has a k, any FASTA or table will do.
    pub fn open(source: &Source) -> Result<Self, Error> {
        let path = &source.path;
        let open_fasta = || {
            let mut text = Text::open(open_stream(path)?, BUFFER, u64::MAX)?.into_sequences(BUFFER)?;
            if matches!(text.skip_blank(b";#")?, None | Some(b'>')) {
                return Ok(Some(text));
            }
            match Syntax::detect(&mut text) {
                Ok(Syntax::Gfa) if is_pipe(path) => {
                    Err(Cause::Malformed("not FASTA; for a GFA, leave out -k"))
                }
                Ok(Syntax::Gfa) => Ok(None),
                Ok(Syntax::List) | Err(Cause::UnknownFormat(_)) => {
                    Some(text.into_table_rows()?).filter(Text::is_converted).ok_or(NO_ROWS).map(Some)
                }
                other => other.and(Err(NO_ROWS)),
            }
        };
        let file =
            match source.k.map_or(Ok(None), |_| open_fasta()).map_err(|cause| Error::new(path, cause))? {
                Some(text) => RowFile::Fasta(Box::new(text)),
                None => RowFile::Graph(Box::new(source.open(u64::MAX)?)),
            };
        Ok(Self { source: source.clone(), file, records: 0, is_in_row: false })
    }

    /// The k-mer length.
    pub fn k(&self) -> usize {
        match &self.file {
            RowFile::Graph(reader) => reader.k(),
            RowFile::Fasta(_) => self.source.k.unwrap_or_default(),
        }
    }

    /// The bytes of memory that decompression needs, going by the text read so far.
    pub fn decoder_memory(&self) -> u64 {
        match &self.file {
            RowFile::Graph(reader) => reader.decoder_memory(),
            RowFile::Fasta(text) => text.memory(),
        }
    }

    /// Appends at most 256 KiB of sequence to `letters`, with `\n` after each sequence. Returns false at the end.
    ///
    /// When a sequence begins, its name and `\n` are appended to `names`, if that is given.
    pub fn next_piece(&mut self, letters: &mut Vec<u8>, names: Option<&mut Vec<u8>>) -> Result<bool, Error> {
        let RowFile::Graph(reader) = &mut self.file else {
            let has_piece = self.next_fasta_piece(letters, names);
            return has_piece.map_err(|cause| Error::new(&self.source.path, cause).in_record(self.records));
        };
        match reader.next()? {
            Some(Event::Bases(bases)) => debruijn::packed::spell(bases.bytes(), bases.len(), letters),
            Some(Event::Start(name)) => {
                names.into_iter().for_each(|names| names.extend(name.iter().chain(b"\n")))
            }
            Some(Event::End(_)) => letters.push(b'\n'),
            Some(_) => {}
            None => return Ok(false),
        }
        Ok(true)
    }

    fn next_fasta_piece(
        &mut self,
        letters: &mut Vec<u8>,
        names: Option<&mut Vec<u8>>,
    ) -> Result<bool, Cause> {
        let RowFile::Fasta(text) = &mut self.file else { return Ok(false) };
        if !self.is_in_row {
            if text.skip_blank(b"")?.is_none() {
                return Ok(false);
            }
            self.records += 1;
            self.is_in_row = true;
            names.map_or(Ok(()), |names| read_name(text, names))?;
            text.skip_line()?;
        }
        let held = text.peek(1)?;
        let len = held.iter().take_while(|&&byte| !is_line_end(byte)).count();
        for &byte in held[..len].iter().filter(|&&byte| !is_space(byte)) {
            letters.push(is_letter(byte).then_some(byte).ok_or_else(|| Cause::letter(byte))?);
        }
        text.consume(len);
        if len == 0 {
            self.is_in_row = text.skip_blank(b";")?.is_some_and(|first| first != b'>');
            letters.extend((!self.is_in_row).then_some(b'\n'));
        }
        Ok(true)
    }
}

/// Appends the first word of the FASTA header that `text` starts with, and `\n`, to `names`.
fn read_name(text: &mut Text, names: &mut Vec<u8>) -> Result<(), Cause> {
    let start = names.len();
    text.consume(1);
    text.skip_until(|byte| byte != b' ')?;
    while let held = text.peek(1)?
        && let len @ 1.. = held.iter().take_while(|&&byte| !is_space(byte) && byte != 0).count()
    {
        names.extend_from_slice(&held[..len]);
        text.consume(len);
        if names.len() - start > MAX_NAME {
            return Err(Cause::TooLong { what: "the name", limit: MAX_NAME });
        }
    }
    names.push(b'\n');
    Ok(())
}

const NO_ROWS: Cause = Cause::Malformed("not a graph, FASTA or a table that starts with sequences");

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let read = || {
            let mut rows = Rows::open(&Source::plain(file.path(), Some(3)))?;
            let mut letters = Vec::new();
            while rows.next_piece(&mut letters, None)? {}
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
