//! Converts a table whose first column holds sequences, such as pyseer's hits, to FASTA.
//!
//! Each sequence becomes the name of its own record.

use super::Format;
use crate::Cause;
use crate::text::{Text, is_letter, is_line_end, is_space, lines};

/// The most letters of a sequence in a table cell. It is held in memory, to be written as both FASTA header and body.
pub const MAX_CELL: usize = 8 << 20;

pub(super) struct Table {
    /// Whether the table's first line is a header that has not been skipped yet.
    skips_line: bool,
    rows: u64,
}

impl Table {
    /// The converter for a file that starts with `head`, if the file is a table whose first column holds sequences.
    pub fn detect(head: &[u8]) -> Option<Self> {
        let is_sequence = |line: &[u8]| {
            let cell = line.strip_prefix(b"\"").unwrap_or(line).iter().take_while(|&&byte| !ends_cell(byte));
            cell.clone().all(|&byte| is_letter(byte)) && cell.clone().any(u8::is_ascii_alphabetic)
        };
        let mut rows = lines(head).filter(|line| line[0] != b'#');
        let first = rows.next()?;
        let has_header = !is_sequence(first);
        // A lone line that is not a sequence counts as the header of an empty table if it has tabs.
        let is_table = !has_header || rows.next().map_or(first.contains(&b'\t'), is_sequence);
        is_table.then_some(Self { skips_line: has_header, rows: 0 })
    }
}

impl Format for Table {
    fn convert(&mut self, input: &mut Text, out: &mut Vec<u8>) -> Result<bool, Cause> {
        let Some(first) = input.skip_blank(b"#")? else { return Ok(false) };
        if std::mem::take(&mut self.skips_line) {
            return input.skip_until(is_line_end).map(|_| true);
        }
        self.rows += 1;
        input.consume(usize::from(first == b'"'));
        out.push(b'>');
        let start = out.len();
        while let held = input.peek(1)?
            && let len @ 1.. = held.iter().take_while(|&&byte| !ends_cell(byte)).count()
        {
            if let Some(&byte) = held[..len].iter().find(|&&byte| !is_letter(byte)) {
                return Err(Cause::letter(byte));
            } else if out.len() - start + len > MAX_CELL {
                return Err(Cause::TooLong { what: "the sequence", limit: MAX_CELL });
            }
            out.extend_from_slice(&held[..len]);
            input.consume(len);
        }
        if !out[start..].iter().any(u8::is_ascii_alphabetic) {
            return Err(Cause::Malformed("its first cell holds no sequence"));
        }
        out.push(b'\n');
        out.extend_from_within(start..);
        input.skip_line().map(|()| true)
    }

    fn record(&self) -> u64 {
        self.rows
    }

    fn expansion(&self, _: &Text) -> f64 {
        1.0
    }
}

fn ends_cell(byte: u8) -> bool {
    is_space(byte) || matches!(byte, b',' | b';' | b'"')
}
