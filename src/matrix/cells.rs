//! The text of a matrix's header and rows.

use std::path::Path;

use debruijn::color::{Names, SampleSet};
use formats::{Cause, quoted};

use super::{MatrixFormat, MatrixOptions, MatrixValue};
use crate::ordered::number;
use crate::share::Share;
use crate::{Error, Result};

/// A cell has four decimals at most.
const SCALE: u64 = 10_000;

/// For each byte of a bitmap, the cells of its eight samples.
static EIGHT_CELLS: [[u8; 16]; 256] = {
    let mut table = [[b'\t'; 16]; 256];
    let mut cell = 0;
    while cell < 8 * 256 {
        table[cell / 8][cell % 8 * 2 + 1] = b'0' + ((cell / 8) >> (cell % 8) & 1) as u8;
        cell += 1;
    }
    table
};

/// Refuses a name that the tool behind `format` would misread. The names are those of the file `origin`.
pub(super) fn check_names(format: MatrixFormat, names: &Names, origin: &Path) -> Result<()> {
    // Python also splits text at the four separator controls.
    let is_space = |letter: char| letter.is_whitespace() || ('\x1c'..='\x1f').contains(&letter);
    for name in names.iter() {
        let why = match (format, str::from_utf8(name)) {
            (MatrixFormat::Tsv, _) => return Ok(()),
            (MatrixFormat::Fulgor, _) if name.iter().any(|byte| b" \x0b\x0c".contains(byte)) => {
                "Fulgor reads names up to a space"
            }
            (MatrixFormat::Fulgor, _) => continue,
            (_, Err(_)) => "pyseer reads only UTF-8",
            (_, Ok(name)) if name.contains(is_space) => "pyseer splits names at spaces",
            (MatrixFormat::Pyseer, Ok(name)) if name.contains([':', '|']) => {
                "pyseer splits its lines at : and |"
            }
            _ => continue,
        };
        let why = format!("this format cannot carry the sample name {}: {why}", quoted(name));
        return Err(Error::input(formats::Error::new(origin, Cause::List(why))));
    }
    Ok(())
}

/// Writes the rows of a matrix in one of the three formats that are tables.
pub(super) struct Cells<'a> {
    format: MatrixFormat,
    value: MatrixValue,
    threshold: Share,
    names: &'a Names,
}

impl<'a> Cells<'a> {
    /// Refuses `names`, which are those of the file `origin`, if the format cannot carry them.
    pub fn new(options: &MatrixOptions, threshold: Share, names: &'a Names, origin: &Path) -> Result<Self> {
        check_names(options.format, names, origin)?;
        Ok(Self { format: options.format, value: options.value, threshold, names })
    }

    /// About the most bytes in the cells of a row.
    pub fn row_bytes(&self) -> usize {
        self.names.len() * 3 + if self.format == MatrixFormat::Pyseer { self.names.lines().len() } else { 0 }
    }

    pub fn header(&self) -> Vec<u8> {
        let first: &[u8] = match self.format {
            MatrixFormat::Pyseer => return Vec::new(),
            MatrixFormat::Rtab => b"Unitig_sequence",
            _ => b"sequence",
        };
        let names = self.names.iter().flat_map(|name| b"\t".iter().chain(name));
        first.iter().chain(names).chain(b"\n").copied().collect()
    }

    /// Whether a row of so many k-mers tells only which samples have them all.
    pub fn needs_all(&self, kmers: u64) -> bool {
        self.format != MatrixFormat::Tsv && self.threshold.at_least(kmers) == kmers
    }

    /// Appends a row whose k-mers the samples of `present` have all, and the others none.
    pub fn set_row(&self, sequence: &[u8], present: &SampleSet, text: &mut Vec<u8>) {
        if self.format == MatrixFormat::Pyseer {
            return self.pyseer_row(sequence, present.iter(), text);
        }
        text.extend_from_slice(sequence);
        let end = text.len() + 2 * self.names.len();
        for byte in present.words().iter().flat_map(|word| word.to_le_bytes()) {
            text.extend_from_slice(&EIGHT_CELLS[usize::from(byte)]);
        }
        text.truncate(end);
        text.push(b'\n');
    }

    /// Appends a row of so many `kmers`. `sums` has, for each sample, those that it has or their counts.
    pub fn row(&self, sequence: &[u8], kmers: u64, sums: &[u64], text: &mut Vec<u8>) {
        let needed = self.threshold.at_least(kmers).max(1);
        if self.format == MatrixFormat::Pyseer {
            return self.pyseer_row(sequence, (0..sums.len()).filter(|&sample| sums[sample] >= needed), text);
        }
        text.extend_from_slice(sequence);
        for &sum in sums {
            if self.format == MatrixFormat::Rtab || sum == 0 || sum == kmers {
                text.extend_from_slice(&[b'\t', b'0' + u8::from(sum >= needed)]);
            } else {
                let most = if self.value == MatrixValue::Share { SCALE - 1 } else { u64::MAX };
                let rounded =
                    (2 * u128::from(sum) * u128::from(SCALE) + u128::from(kmers)) / (2 * u128::from(kmers));
                decimal_cell((rounded as u64).clamp(1, most), text);
            }
        }
        text.push(b'\n');
    }

    fn pyseer_row(&self, sequence: &[u8], present: impl Iterator<Item = usize>, text: &mut Vec<u8>) {
        let start = text.len();
        text.extend_from_slice(sequence);
        text.extend_from_slice(b" |");
        let with_none = text.len();
        for sample in present {
            text.push(b' ');
            text.extend_from_slice(self.names.get(sample));
            text.extend_from_slice(b":1");
        }
        if text.len() == with_none { text.truncate(start) } else { text.push(b'\n') }
    }
}

/// Appends a tab and so many ten-thousandths, with no trailing zeros.
fn decimal_cell(scaled: u64, text: &mut Vec<u8>) {
    text.push(b'\t');
    number(text, scaled / SCALE);
    let mut rest = scaled % SCALE;
    text.extend((rest > 0).then_some(b'.'));
    while rest > 0 {
        text.push(b'0' + (rest * 10 / SCALE) as u8);
        rest = rest * 10 % SCALE;
    }
}
