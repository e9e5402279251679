//! Converts BAM and SAM to FASTQ, and GenBank, EMBL, GFF3 and tables of sequences to FASTA, as the text is read.
//!
//! The `noodles` crates are not used, because they hold a whole header, line or record in memory and
//! allocate whatever a length field states. The converters here take [`MEMORY`] bytes for any input.

mod bam;
mod flat_file;
mod gff;
mod read;
mod sam;
mod table;
#[cfg(test)]
mod tests;

use self::bam::Bam;
use self::flat_file::{EMBL, FlatFile, GENBANK};
use self::gff::Gff;
use self::read::Reads;
use self::sam::Sam;
pub use self::table::MAX_CELL;
use self::table::Table;
use crate::Cause;
use crate::finding::Findings;
use crate::text::window::Supply;
use crate::text::{BOM, BUFFER, Text, is_line_end};

/// The most bytes of memory that a format converter takes: its input buffer, its output and one read.
pub const MEMORY: u64 = (BUFFER + 4 * PIECE + read::READ_MEMORY) as u64;
/// How many bytes at the start of a file are examined to detect its format.
const HEAD: usize = 32 << 10;
/// How many bytes of FASTA or FASTQ are made at a time from another format. Few enough to stay in the CPU cache.
const PIECE: usize = 16 << 10;

/// A converter from one file format, such as BAM or GenBank, to FASTA or FASTQ.
trait Format: Send {
    /// Converts more of `input`, and appends up to about 16 KiB of FASTA or FASTQ to `out`. Returns false at the end.
    fn convert(&mut self, input: &mut Text, out: &mut Vec<u8>) -> Result<bool, Cause>;

    /// The number of the record to blame for an error, from 1, or 0 to blame no record.
    fn record(&self) -> u64;

    /// Estimates the bytes of FASTA or FASTQ that each byte of `input` converts to, over the whole file.
    fn expansion(&self, input: &Text) -> f64;

    /// The warnings about the records that have been converted so far.
    fn findings(&self) -> Findings {
        Findings::default()
    }
}

/// The converter to FASTA or FASTQ for a file that starts with `head`, if the file's format needs one.
fn format_of(head: &[u8]) -> Option<Box<dyn Format>> {
    if head.starts_with(bam::MAGIC) {
        return Some(Box::new(Reads::<Bam>::default()));
    }
    let lines = head.split(|&byte| is_line_end(byte)).map(|line| line.strip_prefix(BOM).unwrap_or(line));
    for line in lines.map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()) {
        return Some(match line[0] {
            b'>' => return None,
            _ if gff::is_first_line(line) => Box::new(Gff::default()),
            b'#' | b';' => continue,
            _ if sam::is_first_line(line, head) => Box::new(Reads::<Sam>::default()),
            _ => Box::new([&GENBANK, &EMBL].into_iter().find_map(|syntax| FlatFile::detect(syntax, line))?),
        });
    }
    None
}

/// Supplies the FASTA or FASTQ text of a file in another format.
pub struct Converter {
    pub(super) input: Text,
    format: Box<dyn Format>,
    /// A buffer of converted FASTA or FASTQ text, which is passed on to the parser in parts.
    output: Vec<u8>,
    supplied: usize,
    has_ended: bool,
}

impl Text {
    /// The same text, or its conversion: BAM and SAM become FASTQ, and GenBank, EMBL and GFF3 become FASTA.
    pub fn into_sequences(mut self, capacity: usize) -> Result<Self, Cause> {
        let head = self.peek(HEAD)?;
        let Some(format) = format_of(&head[..head.len().min(HEAD)]) else { return Ok(self) };
        Ok(Converter::text(self, format, capacity))
    }

    /// The same text, or FASTA if the text is a table whose first column holds sequences.
    pub fn into_table_rows(mut self) -> Result<Self, Cause> {
        let head = self.peek(HEAD)?;
        let Some(table) = Table::detect(&head[..head.len().min(HEAD)]) else { return Ok(self) };
        Ok(Converter::text(self, Box::new(table), BUFFER))
    }
}

impl Converter {
    fn text(input: Text, format: Box<dyn Format>, capacity: usize) -> Text {
        let converter = Self { input, format, output: Vec::new(), supplied: 0, has_ended: false };
        Text::new(super::Origin::Converted(Box::new(converter)), capacity)
    }

    /// Estimates the bytes of FASTA or FASTQ that each decompressed byte of the file converts to.
    pub(super) fn expansion(&self) -> f64 {
        self.format.expansion(&self.input)
    }

    pub(super) fn findings(&self) -> Findings {
        self.format.findings()
    }
}

impl Supply for Converter {
    fn supply(&mut self, out: &mut [u8]) -> Result<usize, Cause> {
        if self.supplied == self.output.len() {
            self.output.clear();
            self.supplied = 0;
            while !self.has_ended && self.output.len() < PIECE {
                let goes_on = self.format.convert(&mut self.input, &mut self.output);
                self.has_ended = !goes_on.map_err(|cause| cause.before_conversion(self.format.record()))?;
            }
        }
        let len = out.len().min(self.output.len() - self.supplied);
        out[..len].copy_from_slice(&self.output[self.supplied..][..len]);
        self.supplied += len;
        Ok(len)
    }
}
