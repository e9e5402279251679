//! The tables of `unitide pseudoalign`.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use debruijn::color::{ColorSizes, DecodedSets};
use debruijn::index::Footprint;
use formats::tsv::{number, number_cell, push_cell, quote_from};

use super::matches::{Evidence, Matcher};
use super::search::{Chunk, QuerySummary, RecordTable, Request, TableNeeds};
use super::{Index, MatchRule};
use crate::colors::Numerals;
use crate::{InputFormat, Result, RunOptions};

/// The most memory for sets that are kept decoded. The reads of one species ask for the same ones again and again.
const DECODED_MEMORY: u64 = 128 << 20;

/// What a line of `hits` is taken to need beside its sample's name.
const HIT_BYTES: u64 = 64;

/// The forms of what [`Index::pseudoalign`] writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PseudoalignFormat {
    /// A header, and then each record's name, k-mers, found k-mers and the names of its samples.
    #[default]
    Tsv,
    /// A header, and then for each match the record's name, the sample's, the record's k-mers and the sample's hits.
    Hits,
    /// Each record's number and those of its samples, as Themisto writes and mSWEEP reads.
    Themisto,
}

/// What [`Index::pseudoalign`] writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PseudoalignOptions {
    /// When a sample matches.
    pub rule: MatchRule,
    /// The form of the output.
    pub format: PseudoalignFormat,
    /// Threads and memory. The index itself counts against the ceiling.
    pub run: RunOptions,
    /// What the input files hold.
    pub input_format: InputFormat,
    /// Files that list more inputs, with one path a line. A listed path is relative to its list.
    pub lists: Vec<PathBuf>,
    /// The k-mer length that the index must have, if the caller wants that checked.
    pub k: Option<usize>,
}

impl PseudoalignOptions {
    fn request<'a>(&'a self, inputs: &[impl AsRef<Path>], output: &'a Path) -> Request<'a> {
        let Self { ref run, input_format, ref lists, k, .. } = *self;
        Request { inputs: inputs.iter().collect(), lists, input_format, k, output, run }
    }

    fn needs(&self, footprint: &Footprint) -> TableNeeds {
        let ColorSizes { samples, name_bytes, .. } = footprint.colors;
        let record_text = match self.format {
            PseudoalignFormat::Tsv => name_bytes,
            PseudoalignFormat::Hits => name_bytes + HIT_BYTES * samples as u64,
            PseudoalignFormat::Themisto => Numerals::memory(samples),
        };
        TableNeeds {
            sequence_tables: true,
            wants_rows: true,
            shared_memory: Numerals::memory(samples) + Evidence::memory(samples) + 2 * record_text,
            thread_memory: 5 * Evidence::memory(samples) + 2 * record_text,
        }
    }
}

/// Opens the index at `index`, and runs [`Index::pseudoalign`]. A refusal names a ceiling that holds the whole job.
pub fn pseudoalign(
    index: impl AsRef<Path>,
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &PseudoalignOptions,
) -> Result<PseudoalignSummary> {
    let request = options.request(inputs, output.as_ref());
    Index::open_for(index.as_ref(), request, |footprint| options.needs(footprint))?
        .pseudoalign(inputs, &output, options)
}

/// What a pseudoalignment read and matched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PseudoalignSummary {
    /// Records.
    pub records: u64,
    /// Those of them that match a sample.
    pub matched: u64,
    /// Their k-mers, without those that span an N.
    pub kmers: u64,
    /// Those of them that are in the graph.
    pub found: u64,
}

impl Index {
    /// Finds the samples that each record of some files may have come from, and writes them to `output` in
    /// the order of the records. It needs an index with colours.
    pub fn pseudoalign(
        &self,
        inputs: &[impl AsRef<Path>],
        output: impl AsRef<Path>,
        options: &PseudoalignOptions,
    ) -> Result<PseudoalignSummary> {
        self.check_k(options.k)?;
        let mut matcher = Matcher::new(self, options.rule)?;
        let needs = options.needs(&self.fm.footprint());
        let mut search = self.begin_search(options.request(inputs, output.as_ref()), needs)?;
        matcher.sets = DecodedSets::new(matcher.colors, search.claim(DECODED_MEMORY));
        let numerals = Numerals::new(matcher.colors.samples(), b' ');
        let header = match options.format {
            PseudoalignFormat::Tsv => "name\tkmers\tfound\tsamples\n",
            PseudoalignFormat::Hits => "name\tsample\tkmers\thits\n",
            PseudoalignFormat::Themisto => "",
        };
        let table =
            Table { index: self, matcher, format: options.format, numerals, matched: Matched::default() };
        let QuerySummary { records, kmers, found } = search.write_records(self, header, &table)?;
        Ok(PseudoalignSummary { records, matched: table.matched.0.into_inner(), kmers, found })
    }
}

struct Table<'a> {
    index: &'a Index,
    matcher: Matcher<'a>,
    format: PseudoalignFormat,
    numerals: Numerals,
    matched: Matched,
}

/// The records that have matched. All threads write it, so it shares no cache line with what they read.
#[derive(Default)]
#[repr(align(128))]
struct Matched(AtomicU64);

impl RecordTable for Table<'_> {
    type Sum = Evidence;

    fn prepare(&self, chunk: &mut Chunk) -> Result<()> {
        self.index.find_sets(chunk.searcher.answers(), &mut chunk.sets)
    }

    fn new_sum(&self) -> Evidence {
        self.matcher.new_evidence()
    }

    fn sum(&self, chunk: &Chunk, slots: Range<usize>, evidence: &mut Evidence) {
        evidence.clear();
        self.matcher.count(&chunk.sets, slots, evidence);
    }

    fn add(&self, evidence: &mut Evidence, more: Evidence) {
        evidence.kmers += more.kmers;
        evidence.found += more.found;
        evidence.samples.intersect(&more.samples);
        evidence.votes.add_all(&more.votes);
    }

    fn write(&self, (record, name): (u64, &[u8]), evidence: &mut Evidence, text: &mut Vec<u8>) {
        self.matcher.decide(evidence);
        self.matched.0.fetch_add((!evidence.samples.is_empty()).into(), Ordering::Relaxed);
        let names = &self.matcher.colors.names;
        match self.format {
            PseudoalignFormat::Tsv => {
                push_cell(text, name);
                number_cell(text, Some(evidence.kmers));
                number_cell(text, Some(evidence.found));
                let cell = text.len() + 1;
                let mut separator = b'\t';
                for sample in evidence.samples.iter() {
                    text.push(std::mem::replace(&mut separator, b','));
                    text.extend_from_slice(names.get(sample));
                }
                quote_from(text, cell);
                text.extend_from_slice(if separator == b',' { b"\n" } else { b"\t.\n" });
            }
            PseudoalignFormat::Hits => {
                for (sample, hits) in self.matcher.hits(evidence) {
                    push_cell(text, name);
                    text.push(b'\t');
                    push_cell(text, names.get(sample));
                    number_cell(text, Some(evidence.kmers));
                    number_cell(text, Some(hits));
                    text.push(b'\n');
                }
            }
            PseudoalignFormat::Themisto => {
                number(text, record);
                self.numerals.write(evidence.samples.blocks(), evidence.samples.len(), text);
                text.push(b'\n');
            }
        }
    }
}
