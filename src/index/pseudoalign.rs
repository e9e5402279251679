//! The tables of `unitide pseudoalign`.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use formats::paths::PathList;

use super::matches::{Judge, Tally};
use super::records::{Chunk, Demands, RecordTable};
use super::{Index, MatchRule, QuerySummary};
use crate::colors::Numerals;
use crate::ordered::{number, number_cell};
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
        self.pseudoalign_list(&inputs.iter().collect(), output.as_ref(), options)
    }

    /// As [`Self::pseudoalign`], for a list that may be long.
    pub(crate) fn pseudoalign_list(
        &self,
        paths: &PathList,
        output: &Path,
        options: &PseudoalignOptions,
    ) -> Result<PseudoalignSummary> {
        let PseudoalignOptions { rule, format, ref run, input_format } = *options;
        let run = run.for_job()?;
        let judge = Judge::new(self, rule)?;
        let samples = judge.colors.samples();
        let names = judge.colors.names.lines().len() as u64;
        let (header, record_text) = match format {
            PseudoalignFormat::Tsv => ("name\tkmers\tfound\tsamples\n", names),
            PseudoalignFormat::Hits => ("name\tsample\tkmers\thits\n", names + HIT_BYTES * samples as u64),
            PseudoalignFormat::Themisto => ("", Numerals::memory(samples)),
        };
        let demands = Demands {
            rows: true,
            shared_memory: Numerals::memory(samples) + Tally::memory(samples) + 2 * record_text,
            thread_memory: 5 * Tally::memory(samples) + 2 * record_text,
            welcome_memory: DECODED_MEMORY,
        };
        let search = self.begin_search((paths, input_format), (output, header), &run, demands)?;
        let judge = judge.keeping_sets(search.granted_memory);
        let numerals = Numerals::new(samples, b' ');
        let table = Table { index: self, judge, format, numerals, matched: Matched::default() };
        let QuerySummary { records, kmers, found } = search.write_records(&table)?;
        Ok(PseudoalignSummary { records, matched: table.matched.0.into_inner(), kmers, found })
    }
}

struct Table<'a> {
    index: &'a Index,
    judge: Judge<'a>,
    format: PseudoalignFormat,
    numerals: Numerals,
    matched: Matched,
}

/// The records that have matched. All threads write it, so it shares no cache line with what they read.
#[derive(Default)]
#[repr(align(128))]
struct Matched(AtomicU64);

impl RecordTable for Table<'_> {
    type Sum = Tally;

    fn prepare(&self, chunk: &mut Chunk) -> Result<()> {
        self.index.find_sets(chunk.searcher.answers(), &mut chunk.sets)
    }

    fn new_sum(&self) -> Tally {
        self.judge.new_tally()
    }

    fn sum(&self, chunk: &Chunk, slots: Range<usize>, tally: &mut Tally) {
        tally.clear();
        self.judge.count(&chunk.sets, slots, tally);
    }

    fn add(&self, tally: &mut Tally, more: Tally) {
        self.judge.add(tally, &more);
    }

    fn write(&self, (record, name): (u64, &[u8]), tally: &mut Tally, text: &mut Vec<u8>) {
        self.judge.decide(tally);
        self.matched.0.fetch_add((!tally.samples.is_empty()).into(), Ordering::Relaxed);
        let names = &self.judge.colors.names;
        match self.format {
            PseudoalignFormat::Tsv => {
                text.extend_from_slice(name);
                number_cell(text, Some(tally.kmers));
                number_cell(text, Some(tally.found));
                let mut separator = b'\t';
                for sample in tally.samples.iter() {
                    text.push(std::mem::replace(&mut separator, b','));
                    text.extend_from_slice(names.get(sample));
                }
                text.extend_from_slice(if separator == b',' { b"\n" } else { b"\t.\n" });
            }
            PseudoalignFormat::Hits => {
                for (sample, hits) in self.judge.hits(tally) {
                    [name, b"\t", names.get(sample)].iter().for_each(|part| text.extend_from_slice(part));
                    number_cell(text, Some(tally.kmers));
                    number_cell(text, Some(hits));
                    text.push(b'\n');
                }
            }
            PseudoalignFormat::Themisto => {
                number(text, record);
                self.numerals.write(&tally.samples, text);
                text.push(b'\n');
            }
        }
    }
}
