//! The sequences of a graph or of any FASTA file, each whole and with its letters as they stand.

use super::Source;
use super::read::{Event, Reader};
use crate::input::is_pipe;
use crate::input::syntax::is_letter;
use crate::text::{BUFFER, Text, is_line_end, is_space, open_stream};
use crate::{Cause, Error};

/// Reads the sequences that are to be the rows of a matrix.
pub struct Rows {
    source: Source,
    kind: Kind,
}

enum Kind {
    Graph(Box<Reader>),
    /// The text, which is at a header or at its end, and the records so far.
    Fasta(Box<Text>, u64),
}

impl Rows {
    /// Opens `source` as any FASTA file if its k is known and it is one, and as a graph otherwise.
    pub fn open(source: &Source) -> Result<Self, Error> {
        let path = &source.path;
        let open_fasta = || {
            let mut text = Text::open(open_stream(path)?, BUFFER, u64::MAX)?;
            match text.skip_blank(b";#")? {
                None | Some(b'>') => Ok(Some(Kind::Fasta(Box::new(text), 0))),
                Some(_) if is_pipe(path) => Err(Cause::Graph("not FASTA; for a GFA, leave out -k".into())),
                Some(_) => Ok(None),
            }
        };
        let fasta = source.k.map_or(Ok(None), |_| open_fasta()).map_err(|cause| Error::new(path, cause))?;
        let kind = fasta.map_or_else(|| source.open(u64::MAX).map(Box::new).map(Kind::Graph), Ok)?;
        Ok(Self { source: source.clone(), kind })
    }

    /// The k-mer length.
    pub fn k(&self) -> usize {
        match &self.kind {
            Kind::Graph(reader) => reader.k(),
            Kind::Fasta(..) => self.source.k.unwrap_or_default(),
        }
    }

    /// Appends the letters of the next sequence, or returns false after the last.
    pub fn next(&mut self, letters: &mut Vec<u8>) -> Result<bool, Error> {
        match &mut self.kind {
            Kind::Graph(reader) => loop {
                match reader.next()? {
                    Some(Event::Bases(bases)) => debruijn::packed::spell(bases.bytes(), bases.len(), letters),
                    Some(Event::End(_)) => return Ok(true),
                    Some(_) => {}
                    None => return Ok(false),
                }
            },
            Kind::Fasta(text, records) => {
                *records += 1;
                next_record(text, letters)
                    .map_err(|cause| Error::new(&self.source.path, cause).in_record(*records))
            }
        }
    }
}

fn next_record(text: &mut Text, letters: &mut Vec<u8>) -> Result<bool, Cause> {
    if text.peek(1)?.is_empty() {
        return Ok(false);
    }
    text.skip_until(is_line_end)?;
    while text.skip_blank(b";")?.is_some_and(|first| first != b'>') {
        while let held = text.peek(1)?
            && let len @ 1.. = held.iter().take_while(|&&byte| !is_line_end(byte)).count()
        {
            for &byte in held[..len].iter().filter(|&&byte| !is_space(byte)) {
                letters.push(is_letter(byte).then_some(byte).ok_or_else(|| Cause::letter(byte))?);
            }
            text.consume(len);
        }
    }
    Ok(true)
}
