//! Turns the places of queries into text, or into the library's rows.

use std::io::Write;
use std::ops::Range;

use debruijn::packed::reverse_complement_letters;
use debruijn::paths::{self, Walker};
use formats::tsv::{number, number_cell, push_cell, quote_from};

use super::best::Label;
use super::genes::Genes;
use super::{LocateFormat, Place};
use crate::Result;
use crate::index::Strand;
use crate::index::paths::{OpenPaths, pieces};
use crate::ordered::Turn;

/// The mapping quality by which PAF says that the quality is not known.
const NO_QUALITY: u64 = 255;

/// Makes the rows of places, on any thread.
pub(super) struct Rows<'a> {
    pub open: &'a OpenPaths<'a>,
    pub format: LocateFormat,
    /// The number of letters that FASTA has on each side of a place.
    pub flank: u64,
    /// The genes to name beside each place, if GFF3 files were given.
    pub genes: Option<&'a Genes>,
}

impl Rows<'_> {
    pub fn header(&self) -> Vec<u8> {
        let last = if self.genes.is_some() { "\tgenes" } else { "" };
        match self.format {
            LocateFormat::Tsv => {
                format!("query\tsample\tcontig\tstart\tend\tstrand\tidentity\tcoverage{last}\n").into()
            }
            _ => Vec::new(),
        }
    }

    /// A place as the library returns it.
    pub fn row(&self, query: &Label, place: &paths::Place) -> Place {
        let text = |name: &[u8]| String::from_utf8_lossy(name).into_owned();
        Place {
            query: text(&query.name),
            sample: text(self.open.sample_name(place.contig)),
            contig: text(self.open.contig_name(place.contig)),
            start: place.range.start,
            end: place.range.end,
            strand: Strand::of(place.is_reverse),
            identity: f64::from(place.matches) / f64::from(place.columns),
            coverage: place.query.len() as f64 / f64::from(query.len),
            genes: self.genes_at(place).into_iter().flatten().map(text).collect(),
        }
    }

    /// Appends a place to the text of `turn`.
    pub fn write(
        &self,
        query: &Label,
        place: &paths::Place,
        walker: &mut Walker<'_>,
        turn: &mut Turn<'_, '_>,
    ) -> Result<()> {
        let text = &mut turn.text;
        let strand = [b'\t', if place.is_reverse { b'-' } else { b'+' }];
        let numbers = |text: &mut Vec<u8>, values: &[u64]| {
            values.iter().for_each(|&value| number_cell(text, Some(value)))
        };
        let Range { start, end } = place.range;
        let contig_len = self.open.paths.contigs()[place.contig].len;
        let flanked = start.saturating_sub(self.flank)..contig_len.min(end.saturating_add(self.flank));
        let before_genes: &[u8] = match self.format {
            LocateFormat::Tsv => {
                push_cell(text, &query.name);
                for name in [self.open.sample_name(place.contig), self.open.contig_name(place.contig)] {
                    text.push(b'\t');
                    push_cell(text, name);
                }
                numbers(text, &[start, end]);
                text.extend(strand);
                share_cell(text, place.matches, place.columns);
                share_cell(text, place.query.len() as u32, query.len);
                b"\t"
            }
            LocateFormat::Bed => {
                self.push_contig(text, place);
                numbers(text, &[start, end]);
                text.extend(b"\t".iter().chain(&query.name));
                numbers(text, &[1000 * u64::from(place.matches) / u64::from(place.columns)]);
                text.extend(strand);
                b"\t"
            }
            LocateFormat::Paf => {
                text.extend(&query.name);
                numbers(text, &[query.len, place.query.start, place.query.end].map(u64::from));
                text.extend(strand.iter().chain(b"\t"));
                self.push_contig(text, place);
                numbers(
                    text,
                    &[contig_len, start, end, place.matches.into(), place.columns.into(), NO_QUALITY],
                );
                b"\tgn:Z:"
            }
            LocateFormat::Fasta => {
                text.push(b'>');
                self.push_contig(text, place);
                text.push(b':');
                number(text, flanked.start);
                text.push(b'-');
                number(text, flanked.end);
                text.extend([b'(', strand[1], b')', b' '].iter().chain(&query.name));
                b" "
            }
        };
        if let Some(names) = self.genes_at(place) {
            text.extend(before_genes);
            let cell_start = text.len();
            text.extend(if names.is_empty() { b".".into() } else { names.join(&b',') });
            if self.format == LocateFormat::Tsv {
                quote_from(text, cell_start);
            }
        }
        text.push(b'\n');
        if self.format == LocateFormat::Fasta {
            self.write_letters(place, flanked, walker, turn)?;
        }
        turn.spill_if_full()
    }

    /// Appends a line with the letters at `range` of the contig of `place`, on the query's strand.
    fn write_letters(
        &self,
        place: &paths::Place,
        range: Range<u64>,
        walker: &mut Walker<'_>,
        turn: &mut Turn<'_, '_>,
    ) -> Result<()> {
        let mut pieces = pieces(range);
        while let Some(piece) = if place.is_reverse { pieces.next_back() } else { pieces.next() } {
            let start = turn.text.len();
            walker
                .spell(place.contig, piece, &mut turn.text)
                .map_err(|defect| self.open.index.blame(defect))?;
            if place.is_reverse {
                reverse_complement_letters(&mut turn.text[start..]);
            }
            turn.spill_if_full()?;
        }
        turn.text.push(b'\n');
        Ok(())
    }

    fn push_contig(&self, text: &mut Vec<u8>, place: &paths::Place) {
        text.extend(
            self.open.sample_name(place.contig).iter().chain(b"#").chain(self.open.contig_name(place.contig)),
        );
    }

    fn genes_at(&self, place: &paths::Place) -> Option<Vec<&[u8]>> {
        let sample = self.open.paths.contigs()[place.contig].sample;
        Some(self.genes?.at(sample, self.open.contig_name(place.contig), &place.range))
    }
}

/// Appends a tab and `part` / `whole` with four decimals.
fn share_cell(text: &mut Vec<u8>, part: u32, whole: u32) {
    if part == whole {
        return text.extend(b"\t1.0000");
    }
    // Writing to a vector cannot fail.
    let _ = write!(text, "\t{:.4}", f64::from(part) / f64::from(whole));
}
