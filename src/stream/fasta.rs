//! The caller's sequences as FASTA, so that the one parser checks and packs them.

use std::io::{self, Read};

/// Comes between two sequences. The N adds no k-mer, and keeps the sequence's first letter from
/// starting a line, where `>` and `;` would mean something else.
const SEPARATOR: &[u8] = b"\n>s\nN";

/// Reads as one record for each sequence.
pub(super) struct AsFasta<I: Iterator> {
    sequences: std::iter::Fuse<I>,
    current: Option<I::Item>,
    /// How much has been read of the separator and the current sequence together.
    offset: usize,
}

impl<I: Iterator> AsFasta<I> {
    pub fn new(sequences: I) -> Self {
        Self { sequences: sequences.fuse(), current: None, offset: 0 }
    }
}

impl<I: Iterator<Item: AsRef<[u8]>>> Read for AsFasta<I> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < out.len() {
            let Some(sequence) = self.current.take().or_else(|| self.sequences.next()) else { break };
            let room = &mut out[filled..];
            let len = match self.offset.checked_sub(SEPARATOR.len()) {
                None => (&SEPARATOR[self.offset..]).read(room)?,
                Some(start) => {
                    let len = sequence.as_ref().get(start..).unwrap_or_default().read(room)?;
                    // A line end is white space like any other, and must start no line.
                    for byte in &mut room[..len] {
                        *byte = if matches!(*byte, b'\n' | b'\r') { b' ' } else { *byte };
                    }
                    len
                }
            };
            filled += len;
            self.offset += len;
            if self.offset < SEPARATOR.len() + sequence.as_ref().len() {
                self.current = Some(sequence);
            } else {
                self.offset = 0;
            }
        }
        Ok(filled)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_sequence_is_one_line_however_it_is_read() {
        for size in [1, 3, 100] {
            let mut fasta = AsFasta::new(["AC\r\n>GT", "", "T"].into_iter());
            let mut text = Vec::new();
            let mut buffer = vec![0; size];
            while let len @ 1.. = fasta.read(&mut buffer).unwrap() {
                text.extend_from_slice(&buffer[..len]);
            }
            assert_eq!(String::from_utf8(text).unwrap(), "\n>s\nNAC  >GT\n>s\nN\n>s\nNT");
        }
    }
}
