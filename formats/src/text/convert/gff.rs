//! Passes on the FASTA at the end of a GFF3 file, and drops the annotation before it.

use super::{Format, PIECE};
use crate::Cause;
use crate::text::{Text, is_line_end, is_number};

/// The start of the first line of a GFF3 file.
const VERSION: &[u8] = b"##gff-version";
/// The fraction of a GFF3 file that is FASTA, in a typical annotated genome.
const TYPICAL_FASTA_PER_BYTE: f64 = 0.8;

/// Whether `line`, at the start of a file, is GFF's version directive or one of its features.
pub(super) fn is_first_line(line: &[u8]) -> bool {
    let fields: Vec<_> = line.split(|&byte| byte == b'\t').take(10).collect();
    let is_feature = matches!(
        fields[..],
        [_, _, _, start, end, _, b"+" | b"-" | b"." | b"?", b"." | b"0" | b"1" | b"2", _]
            if is_number(start) && is_number(end)
    );
    line.starts_with(VERSION) || is_feature
}

/// Converts GFF3 to FASTA. Several files that were joined with `cat` are converted one after another.
#[derive(Default)]
pub(super) struct Gff {
    is_in_fasta: bool,
    /// Whether the converter is in the middle of copying a FASTA line from the GFF3 file to its output.
    is_in_line: bool,
}

impl Format for Gff {
    fn convert(&mut self, input: &mut Text, out: &mut Vec<u8>) -> Result<bool, Cause> {
        if self.is_in_line {
            let held = input.peek(1)?;
            let held = &held[..held.len().min(PIECE)];
            let len = memchr::memchr2(b'\n', b'\r', held).map_or(held.len(), |end| end + 1);
            out.extend_from_slice(&held[..len]);
            self.is_in_line = held[..len].last().is_some_and(|&last| !is_line_end(last));
            input.consume(len);
            return Ok(true);
        }
        match input.skip_blank(b"")? {
            None if self.is_in_fasta => return Ok(false),
            None => {
                let advice = "give the genome's FASTA instead";
                return Err(Cause::Foreign { what: "GFF with no sequences after a ##FASTA line", advice });
            }
            // GFF3 lets a FASTA header start the sequences even without a `##FASTA` line.
            Some(first) if first == b'>' || (self.is_in_fasta && first != b'#') => {
                self.is_in_fasta = true;
                self.is_in_line = true;
            }
            Some(_) => {
                self.is_in_fasta &= !input.peek(VERSION.len())?.starts_with(VERSION);
                input.skip_line()?;
            }
        }
        Ok(true)
    }

    fn record(&self) -> u64 {
        0
    }

    fn expansion(&self, _: &Text) -> f64 {
        TYPICAL_FASTA_PER_BYTE
    }
}
