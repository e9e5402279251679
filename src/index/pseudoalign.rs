//! Pseudoaligns the records of sequence files against a coloured index, and writes the tables of `unitide pseudoalign`.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use debruijn::color::{Abundance, ColorSizes, DecodedSets, estimate};
use debruijn::index::Footprint;
use formats::tsv::{number, number_cell, push_cell};

use super::classes::{Classes, end_with_names, write_abundances, write_classes};
use super::matches::{Evidence, Matcher};
use super::search::{Chunk, QuerySummary, RecordTable, Request, TableNeeds};
use super::{Index, MatchRule};
use crate::colors::Numerals;
use crate::output::Output;
use crate::report::{FoundShares, ReadsReport, ReportFile};
use crate::{Error, ErrorKind, Event, InputFormat, Result, RunOptions};

/// The most bytes for the cache of decoded colour sets. Reads of one species need the same sets again and again.
const DECODED_MEMORY: u64 = 128 << 20;

/// The least bytes of memory that are reserved for counting how many reads match each distinct set of samples.
const LEAST_CLASS_MEMORY: u64 = 1 << 20;
/// The estimated bytes of one line in the `hits` output format, not counting the sample's name.
const HIT_BYTES: u64 = 64;

/// The output formats of [`Index::pseudoalign`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PseudoalignFormat {
    /// A header, then a line per read: its name, its numbers of k-mers and of indexed k-mers, and the matching samples.
    #[default]
    Tsv,
    /// A header, then a line per read and matching sample, with the read's k-mer total and how many the sample has.
    Hits,
    /// A line for each record with its number and the matching samples' numbers, as Themisto writes and mSWEEP reads.
    Themisto,
    /// A header, then a line per distinct set of matching samples: how many reads match that set, and the sample names.
    Classes,
    /// A header, then a line per sample: how many reads match only that sample, how many match it at all, how many are
    /// estimated to come from it, and the sample's estimated share of the mixture.
    Abundance,
}

/// What [`Index::pseudoalign`] writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PseudoalignOptions {
    /// The rule that decides whether a sample matches a record.
    pub rule: MatchRule,
    /// The format of the output table.
    pub format: PseudoalignFormat,
    /// The number of threads and the memory limit. The index itself counts against the limit.
    pub run: RunOptions,
    /// What kind of data the input files hold: sequences, counted k-mers or graphs. By default this is detected.
    pub input_format: InputFormat,
    /// Files that list more inputs, with one path a line. A listed path is relative to its list.
    pub lists: Vec<PathBuf>,
    /// The k-mer length that the index must have, if the caller wants that checked.
    pub k: Option<usize>,
    /// Paired reads, as a file of first mates and a file of second mates. Each pair of reads counts as one record.
    pub pairs: Vec<[PathBuf; 2]>,
    /// Whether the input files that are not given as file pairs hold paired reads, with the two mates alternating.
    pub interleaved: bool,
    /// Where to write an account of the run, as `.json` or `.html`.
    pub report: Option<PathBuf>,
}

impl PseudoalignOptions {
    fn request<'a>(&'a self, inputs: &[impl AsRef<Path>], output: &'a Path) -> Request<'a> {
        let Self { ref run, input_format, ref lists, k, ref pairs, interleaved, .. } = *self;
        Request { inputs: inputs.iter().collect(), lists, pairs, interleaved, input_format, k, output, run }
    }

    /// Whether the output or the report needs the number of reads that match each distinct set of samples.
    fn counts_classes(&self) -> bool {
        matches!(self.format, PseudoalignFormat::Classes | PseudoalignFormat::Abundance)
            || self.report.is_some()
    }

    fn needs(&self, footprint: &Footprint) -> TableNeeds {
        let ColorSizes { samples, name_bytes, .. } = footprint.colors;
        let record_text = match self.format {
            PseudoalignFormat::Tsv | PseudoalignFormat::Classes | PseudoalignFormat::Abundance => name_bytes,
            PseudoalignFormat::Hits => name_bytes + HIT_BYTES * samples as u64,
            PseudoalignFormat::Themisto => Numerals::memory(samples),
        };
        let to_estimate = LEAST_CLASS_MEMORY + Abundance::SAMPLE_BYTES * samples as u64 + 2 * name_bytes;
        TableNeeds {
            text: false,
            sequence_tables: true,
            wants_rows: true,
            shared_memory: Numerals::memory(samples)
                + Evidence::memory(samples)
                + 2 * record_text
                + to_estimate * u64::from(self.counts_classes()),
            thread_memory: 5 * Evidence::memory(samples) + 2 * record_text,
        }
    }
}

/// Opens `index` and runs [`Index::pseudoalign`]. A memory error suggests a limit that fits both index and search.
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

/// The numbers of records and k-mers that a pseudoalignment read and matched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PseudoalignSummary {
    /// The number of records that were read.
    pub records: u64,
    /// The number of records that match at least one sample.
    pub matched: u64,
    /// The number of k-mers in all records, not counting k-mers that span an N.
    pub kmers: u64,
    /// The number of the records' k-mers that are in the graph.
    pub found: u64,
}

impl Index {
    /// Finds the samples that each record of the files `inputs` may have come from, and writes them to `output` in the
    /// order of the records. The index must have colours.
    pub fn pseudoalign(
        &self,
        inputs: &[impl AsRef<Path>],
        output: impl AsRef<Path>,
        options: &PseudoalignOptions,
    ) -> Result<PseudoalignSummary> {
        let start = Instant::now();
        self.check_k(options.k)?;
        let mut matcher = Matcher::new(self, options.rule)?;
        let needs = options.needs(&self.fm.footprint());
        let mut search = self.begin_search(options.request(inputs, output.as_ref()), needs)?;
        search.allow_long_names();
        let mut output = Output::create(output.as_ref(), &search.run)?;
        let mut report = ReportFile::create(options.report.as_deref(), &search.run)?;
        Output::group(&mut ReportFile::beside(&mut report, &mut output))?;
        let classes =
            options.counts_classes().then(|| Classes::new(LEAST_CLASS_MEMORY + search.claim(u64::MAX)));
        matcher.sets = DecodedSets::new(matcher.colors, search.claim(DECODED_MEMORY));
        let colors = matcher.colors;
        let header = match options.format {
            PseudoalignFormat::Tsv => "name\tkmers\tfound\tsamples\n",
            PseudoalignFormat::Hits => "name\tsample\tkmers\thits\n",
            PseudoalignFormat::Themisto | PseudoalignFormat::Classes | PseudoalignFormat::Abundance => "",
        };
        output.write_part(header.as_bytes())?;
        let table = Table {
            index: self,
            matcher,
            format: options.format,
            numerals: Numerals::new(colors.samples(), b' '),
            matched: Matched::default(),
            classes,
            shares: report.is_some().then(FoundShares::default),
        };
        let QuerySummary { records, kmers, found } = search.write_records(self, &mut output, &table)?;
        table.check_classes()?;
        let matched = table.matched.0.into_inner();

        let mut classes = table.classes.map(Classes::into_list).unwrap_or_default();
        if options.format == PseudoalignFormat::Classes {
            write_classes(&mut classes, &colors.names, &mut output).map_err(|error| output.error(error))?;
        }
        let mut abundances = Vec::new();
        if options.format == PseudoalignFormat::Abundance || report.is_some() {
            search.run.tell(Event::Phase { name: "estimate", steps: None });
            let sizes: Vec<u64> = (0..colors.samples()).map(|sample| colors.kmers_of(sample)).collect();
            abundances = estimate(classes, &sizes, || search.run.check_halt())?;
        }
        if options.format == PseudoalignFormat::Abundance {
            write_abundances(&abundances, &colors.names, &mut output).map_err(|error| output.error(error))?;
        }
        if let (Some(file), Some(shares)) = (&mut report, table.shares) {
            let account = ReadsReport::new("pseudoalign", start, search.paths, self.k(), matched, shares);
            file.write(&account.with_abundances(&colors.names, &abundances))?;
        }
        Output::commit_all(&mut ReportFile::beside(&mut report, &mut output))?;
        Ok(PseudoalignSummary { records, matched, kmers, found })
    }
}

struct Table<'a> {
    index: &'a Index,
    matcher: Matcher<'a>,
    format: PseudoalignFormat,
    numerals: Numerals,
    matched: Matched,
    classes: Option<Classes>,
    /// A histogram of reads by the percentage of their k-mers that are in the index, if a report is wanted.
    shares: Option<FoundShares>,
}

impl Table<'_> {
    fn check_classes(&self) -> Result<()> {
        if self.classes.as_ref().is_some_and(Classes::has_overflowed) {
            return Err(Error::new(
                ErrorKind::Memory,
                "the records' distinct answers do not fit in memory: raise -m",
            ));
        }
        Ok(())
    }
}

/// The number of records that matched a sample. All threads write this counter, so it gets its own cache line.
#[derive(Default)]
#[repr(align(128))]
struct Matched(AtomicU64);

impl RecordTable for Table<'_> {
    type Sum = Evidence;

    fn prepare(&self, chunk: &mut Chunk) -> Result<()> {
        self.check_classes()?;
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
        self.shares.iter().for_each(|shares| shares.add(evidence.kmers, evidence.found));
        if let Some(classes) = &self.classes {
            evidence.blocks.clear();
            evidence.blocks.extend(evidence.samples.blocks());
            classes.add(&evidence.blocks);
        }
        let names = &self.matcher.colors.names;
        match self.format {
            PseudoalignFormat::Tsv => {
                push_cell(text, name);
                number_cell(text, Some(evidence.kmers));
                number_cell(text, Some(evidence.found));
                end_with_names(evidence.samples.iter(), names, text);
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
            PseudoalignFormat::Classes | PseudoalignFormat::Abundance => {}
        }
    }
}
