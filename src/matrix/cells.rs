//! Formats the header and the rows of a unitig-by-sample matrix as text.

use std::path::Path;

use debruijn::color::{BLOCK_SAMPLES, Names, SetBlocks};
use formats::tsv::{number, push_cell};
use formats::{Cause, quoted};

use super::options::{MatrixFormat, MatrixLabel, MatrixOptions, MatrixValue};
use crate::colors::SampleCount;
use crate::share::Share;
use crate::{Error, Result};

/// The fixed-point scale of a matrix cell's value: a cell is printed with at most four decimals.
const SCALE: u64 = 10_000;

/// For each byte of a bitmap of samples, the text of its eight matrix cells: a tab and `0` or `1` for each bit.
static EIGHT_CELLS: [[u8; 16]; 256] = {
    let mut table = [[b'\t'; 16]; 256];
    let mut cell = 0;
    while cell < 8 * 256 {
        table[cell / 8][cell % 8 * 2 + 1] = b'0' + ((cell / 8) >> (cell % 8) & 1) as u8;
        cell += 1;
    }
    table
};

/// Fails if pyseer or Fulgor, whichever reads `format`, would misread one of the sample `names` from the file `origin`.
pub(super) fn check_names(format: MatrixFormat, names: &Names, origin: &Path) -> Result<()> {
    // pyseer is written in Python, which also treats the control characters 0x1c to 0x1f as white space.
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

/// The cells of one matrix row: which samples contain the row's k-mers.
#[derive(Clone, Copy)]
pub(super) enum Row<'a> {
    /// The samples that contain every k-mer of a unitig or other sequence. The other samples count as having none.
    Set(&'a SetBlocks),
    /// A sequence of `kmers` k-mers. `sums` pairs each sample with how many of those k-mers it has or, if the user
    /// asked for counts, with how often they occur in the sample in all.
    Sums { kmers: u64, sums: &'a [(usize, u64)] },
}

/// Writes the header and the cells of a matrix as text, in the `tsv`, `rtab` or `pyseer` format.
pub(super) struct Cells<'a> {
    format: MatrixFormat,
    value: MatrixValue,
    threshold: Share,
    pub label: MatrixLabel,
    /// The least and the greatest number of samples that may be present in a row, if the user has set either.
    present_bounds: Option<(u64, u64)>,
    pub names: &'a Names,
    /// The text of an all-zero matrix row, to copy from: a tab and `0` for each sample, and some more as padding.
    zeros: Vec<u8>,
}

impl<'a> Cells<'a> {
    /// Prepares a matrix column for each sample in `names`, from the file `origin`. Fails on a name the format forbids.
    pub fn new(options: &MatrixOptions, names: &'a Names, origin: &Path) -> Result<Self> {
        let threshold = Share::new("--threshold", options.threshold, 1)?;
        check_names(options.format, names, origin)?;
        let zeros = b"\t0".repeat(names.len().next_multiple_of(BLOCK_SAMPLES));
        let MatrixOptions { format, value, label, min_samples, max_samples, .. } = *options;
        let bounds = SampleCount::bounds(min_samples, max_samples, names.len() as u64)?;
        let present_bounds = min_samples.or(max_samples).map(|_| bounds);
        Ok(Self { format, value, threshold, label, present_bounds, names, zeros })
    }

    /// An estimate of the most bytes of text that the cells of one matrix row take.
    pub fn row_bytes(&self) -> usize {
        self.names.len() * 3 + if self.format == MatrixFormat::Pyseer { self.names.lines().len() } else { 0 }
    }

    pub fn header(&self) -> Vec<u8> {
        let mut text = match self.format {
            MatrixFormat::Pyseer => return Vec::new(),
            MatrixFormat::Rtab => b"Unitig_".to_vec(),
            _ => Vec::new(),
        };
        text.extend(if self.label == MatrixLabel::Name { "name" } else { "sequence" }.bytes());
        for name in self.names.iter() {
            text.push(b'\t');
            push_cell(&mut text, name);
        }
        text.push(b'\n');
        text
    }

    /// Whether the output shows only presence, and a sample must contain all of a row's k-mers to be present.
    pub fn needs_all(&self) -> bool {
        self.format != MatrixFormat::Tsv && self.threshold.is_whole()
    }

    /// Whether `row` has as many present samples as the user's bounds allow.
    pub fn is_within_bounds(&self, row: Row<'_>) -> bool {
        self.present_bounds.is_none_or(|(least, most)| {
            let present = match row {
                Row::Set(set) => set.size(),
                Row::Sums { kmers, sums } => self.present(kmers, sums).count(),
            };
            (least..=most).contains(&(present as u64))
        })
    }

    /// Whether `row` is not written, as the `pyseer` format has no row in which no sample is present.
    pub fn leaves_out(&self, row: Row<'_>) -> bool {
        self.format == MatrixFormat::Pyseer
            && match row {
                Row::Set(set) => set.blocks.is_empty(),
                Row::Sums { kmers, sums } => self.present(kmers, sums).next().is_none(),
            }
    }

    /// Appends the cells of `row` and a newline to `text`, which already ends with the row's sequence.
    pub fn write(&self, row: Row<'_>, text: &mut Vec<u8>) {
        match (row, self.format) {
            (Row::Set(set), MatrixFormat::Pyseer) => self.write_names(set.iter(), text),
            (Row::Sums { kmers, sums }, MatrixFormat::Pyseer) => {
                self.write_names(self.present(kmers, sums), text)
            }
            (Row::Set(set), _) => self.write_set(set, text),
            (Row::Sums { kmers, sums }, _) => self.write_sums(kmers, sums, text),
        }
        text.push(b'\n');
    }

    /// The samples present in a row of `kmers` k-mers. `sums` pairs each sample with how many of those k-mers it has.
    fn present(&self, kmers: u64, sums: &[(usize, u64)]) -> impl Iterator<Item = usize> {
        let needed = self.threshold.at_least(kmers);
        sums.iter().filter_map(move |&(sample, sum)| (sum >= needed).then_some(sample))
    }

    fn write_names(&self, present: impl Iterator<Item = usize>, text: &mut Vec<u8>) {
        text.extend_from_slice(b" |");
        for sample in present {
            text.push(b' ');
            text.extend_from_slice(self.names.get(sample));
            text.extend_from_slice(b":1");
        }
    }

    fn write_set(&self, set: &SetBlocks, text: &mut Vec<u8>) {
        let start = text.len();
        text.extend_from_slice(&self.zeros);
        for &[block, word] in &set.blocks {
            let (cells, _) = text[start + 2 * BLOCK_SAMPLES * block as usize..].as_chunks_mut();
            for (eight, byte) in cells.iter_mut().zip(word.to_le_bytes()) {
                *eight = EIGHT_CELLS[usize::from(byte)];
            }
        }
        text.truncate(start + 2 * self.names.len());
    }

    fn write_sums(&self, kmers: u64, sums: &[(usize, u64)], text: &mut Vec<u8>) {
        let needed = self.threshold.at_least(kmers);
        let mut next = 0;
        for &(sample, sum) in sums {
            if sample > next {
                text.extend_from_slice(&self.zeros[..2 * (sample - next)]);
            }
            next = sample + 1;
            if self.format == MatrixFormat::Rtab || sum == kmers {
                text.extend_from_slice(&[b'\t', b'0' + u8::from(sum >= needed)]);
            } else {
                let most = if self.value == MatrixValue::Share { SCALE - 1 } else { u64::MAX };
                let rounded =
                    (2 * u128::from(sum) * u128::from(SCALE) + u128::from(kmers)) / (2 * u128::from(kmers));
                decimal_cell((rounded as u64).clamp(1, most), text);
            }
        }
        text.extend_from_slice(&self.zeros[..2 * (self.names.len() - next)]);
    }
}

/// Appends a tab and the decimal value of `scaled` / 10,000, with no trailing zeros.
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
