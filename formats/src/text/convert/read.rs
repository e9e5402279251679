//! Writes the reads of BAM and SAM as FASTQ, each as it was sequenced, as `samtools fastq` does.

use std::io::{Read as _, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use super::{Format, PIECE};
use crate::Cause;
use crate::text::{Text, spill_error};

/// The most bytes of one read's bases and qualities that are held in memory. A longer read, such as an
/// aligned contig, goes to an unnamed temporary file, because it may have to be written backwards.
pub(super) const READ_MEMORY: usize = 1 << 20;
/// The quality letter of a read that has no qualities: Phred 1, the default of `samtools fastq`.
const MISSING_QUALITY: u8 = b'"';

// The bits of SAM's FLAG field.
const PAIRED: u16 = 0x1;
const REVERSED: u16 = 0x10;
const FIRST_MATE: u16 = 0x40;
const LAST_MATE: u16 = 0x80;
const SECONDARY: u16 = 0x100;
const SUPPLEMENTARY: u16 = 0x800;

/// The complement of each IUPAC letter, in the same case. Any other byte maps to itself.
const COMPLEMENTS: [u8; 256] = {
    let (letters, complements) = (b"ACGTURYKMBVDH", b"TGCAAYRMKVBHD");
    let mut table = [0; 256];
    let mut at = 0;
    while at < table.len() {
        table[at] = at as u8;
        at += 1;
    }
    at = 0;
    while at < letters.len() {
        table[letters[at] as usize] = complements[at];
        table[letters[at].to_ascii_lowercase() as usize] = complements[at].to_ascii_lowercase();
        at += 1;
    }
    table
};

/// A parser of the records of BAM or SAM.
pub(super) trait Alignments: Default + Send {
    /// Skips any SAM or BAM header in `input`, and returns whether an alignment record follows.
    fn has_record(&mut self, input: &mut Text) -> Result<bool, Cause>;

    /// Parses one SAM or BAM record into the empty `read`. Bases are stored only for a primary alignment.
    fn parse(&mut self, input: &mut Text, read: &mut Read) -> Result<(), Cause>;
}

/// The fields of one alignment that FASTQ needs.
pub(super) struct Read {
    pub name: Vec<u8>,
    pub flags: u16,
    /// The length of the read in bases.
    pub bases: u64,
    pub has_qualities: bool,
    /// The read's bases and then its quality letters, in the order in which SAM or BAM stores them.
    letters: SpooledTempFile,
}

impl Default for Read {
    fn default() -> Self {
        let letters = SpooledTempFile::new(READ_MEMORY);
        Self { name: Vec::new(), flags: 0, bases: 0, has_qualities: false, letters }
    }
}

impl Read {
    /// Whether the alignment is neither secondary nor supplementary.
    pub fn is_primary(&self) -> bool {
        self.flags & (SECONDARY | SUPPLEMENTARY) == 0
    }

    /// Appends `letters` to the read's stored text, which is all its bases followed by all its qualities.
    pub fn store(&mut self, letters: &[u8]) -> Result<(), Cause> {
        self.letters.write_all(letters).map_err(spill_error)
    }

    fn clear(&mut self) -> Result<(), Cause> {
        if self.letters.is_rolled() {
            *self = Self::default();
        }
        self.name.clear();
        self.bases = 0;
        self.has_qualities = false;
        self.letters.rewind().map_err(spill_error)
    }

    /// 1 for a first mate, 2 for a last mate, and 0 for any other read.
    fn mate(&self) -> u8 {
        match self.flags & (FIRST_MATE | LAST_MATE) {
            FIRST_MATE => 1,
            LAST_MATE => 2,
            _ => 0,
        }
    }

    fn write_header(&self, out: &mut Vec<u8>) -> Result<(), Cause> {
        if let Some(&control) = self.name.iter().find(|byte| byte.is_ascii_control()) {
            return Err(Cause::unexpected(control, "a letter of the read's name"));
        }
        out.push(b'@');
        out.extend_from_slice(&self.name);
        if self.flags & PAIRED != 0 && self.mate() > 0 {
            out.extend_from_slice(&[b'/', b'0' + self.mate()]);
        }
        out.push(b'\n');
        Ok(())
    }

    /// Appends the next letters of the read's FASTQ sequence line or quality line to `out`. `left` counts the letters
    /// of both lines that are not written yet, and the new count is returned.
    fn write_piece(&mut self, left: u64, out: &mut Vec<u8>) -> Result<u64, Cause> {
        let is_sequence = left > self.bases;
        let (line_start, left_in_line) =
            if is_sequence { (0, left - self.bases) } else { (self.bases, left) };
        let len = left_in_line.min(PIECE as u64);
        let start = out.len();
        out.resize(start + len as usize, MISSING_QUALITY);
        if is_sequence || self.has_qualities {
            let piece = &mut out[start..];
            let is_reversed = self.flags & REVERSED != 0;
            let offset = if is_reversed { left_in_line - len } else { self.bases - left_in_line };
            self.letters.seek(SeekFrom::Start(line_start + offset)).map_err(spill_error)?;
            self.letters.read_exact(piece).map_err(spill_error)?;
            if is_reversed {
                piece.reverse();
            }
            if is_reversed && is_sequence {
                piece.iter_mut().for_each(|letter| *letter = COMPLEMENTS[usize::from(*letter)]);
            }
        }
        if len == left_in_line {
            out.extend_from_slice(if is_sequence { b"\n+\n" } else { b"\n" });
        }
        Ok(left - len)
    }
}

/// The error for a SAM or BAM sequence with `=`, which stands for a base of the reference.
pub(super) fn reference_base() -> Cause {
    Cause::Foreign {
        what: "a read with '=' for the bases that match the reference",
        advice: "give the file from before `samtools calmd -e`",
    }
}

/// Converts the alignments that `A` parses to FASTQ.
#[derive(Default)]
pub(super) struct Reads<A> {
    alignments: A,
    read: Read,
    /// How many bases and quality values of the current read have not been written as FASTQ yet.
    left: u64,
    records: u64,
    is_in_record: bool,
    /// The name of the last read that was written as FASTQ, kept to skip repeated alignments of one read.
    last_name: Vec<u8>,
    last_mates: u8,
    /// The offset of the first alignment record in the decompressed SAM or BAM, which is the header's size.
    first_offset: u64,
    written: u64,
}

impl<A> Reads<A> {
    /// Whether the read is the same mate, under the same name, as a read just written. Some aligners mark
    /// several alignments of one read as primary, and `samtools fastq` too writes only one.
    fn is_repeat(&mut self) -> bool {
        if self.read.name != self.last_name || self.read.name == b"*" {
            self.last_name.clone_from(&self.read.name);
            self.last_mates = 0;
        }
        let mate = 1 << self.read.mate();
        let is_repeat = self.last_mates & mate != 0;
        self.last_mates |= mate;
        is_repeat
    }
}

impl<A: Alignments> Format for Reads<A> {
    fn convert(&mut self, input: &mut Text, out: &mut Vec<u8>) -> Result<bool, Cause> {
        if self.left > 0 {
            self.left = self.read.write_piece(self.left, out)?;
            return Ok(true);
        }
        self.is_in_record = false;
        if !self.alignments.has_record(input)? {
            return Ok(false);
        }
        if self.records == 0 {
            self.first_offset = input.offset();
        }
        self.records += 1;
        self.is_in_record = true;
        self.read.clear()?;
        self.alignments.parse(input, &mut self.read)?;
        if self.read.bases > 0 && !self.is_repeat() {
            self.read.write_header(out)?;
            self.left = 2 * self.read.bases;
            self.written += self.left + (self.read.name.len() + b"@\n\n+\n\n".len()) as u64;
        }
        Ok(true)
    }

    fn record(&self) -> u64 {
        if self.is_in_record { self.records } else { 0 }
    }

    fn expansion(&self, input: &Text) -> f64 {
        self.written as f64 / (input.offset() - self.first_offset).max(1) as f64
    }
}
