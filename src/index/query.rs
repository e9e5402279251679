//! The tables of `unitide query`: a line for each record, or for each k-mer.

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use debruijn::index::{self as fm, Footprint, Hit};
use formats::tsv::{number_cell, push_cell};

use super::search::{Chunk, QuerySummary, RecordTable, Request, TableNeeds};
use super::{Index, letter};
use crate::ordered::Turn;
use crate::output::Output;
use crate::{Error, Result, RunOptions};

/// What [`Index::query`] writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QueryOptions {
    /// Write a line for each k-mer, in place of one for each record.
    pub per_kmer: bool,
    /// The number of threads and the memory limit. The index itself counts against the limit.
    pub run: RunOptions,
    /// What kind of data the input files hold: sequences, counted k-mers or graphs. By default this is detected.
    pub input_format: crate::InputFormat,
    /// Files that list more inputs, with one path a line. A listed path is relative to its list.
    pub lists: Vec<PathBuf>,
    /// The k-mer length that the index must have, if the caller wants that checked.
    pub k: Option<usize>,
    /// Paired reads, as a file of first mates and a file of second mates. Each pair of reads counts as one record.
    pub pairs: Vec<[PathBuf; 2]>,
    /// Whether the input files that are not given as file pairs hold paired reads, with the two mates alternating.
    pub interleaved: bool,
}

impl QueryOptions {
    fn request<'a>(&'a self, inputs: &[impl AsRef<Path>], output: &'a Path) -> Request<'a> {
        let Self { per_kmer: _, ref run, input_format, ref lists, k, ref pairs, interleaved } = *self;
        Request { inputs: inputs.iter().collect(), lists, pairs, interleaved, input_format, k, output, run }
    }

    fn needs(&self, footprint: &Footprint) -> TableNeeds {
        TableNeeds { wants_rows: self.per_kmer || footprint.shape.counts, ..TableNeeds::default() }
    }
}

/// Opens `index` and runs [`Index::query`]. If memory is short, the error names a limit for the whole query.
pub fn query(
    index: impl AsRef<Path>,
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &QueryOptions,
) -> Result<QuerySummary> {
    let request = options.request(inputs, output.as_ref());
    Index::open_for(index.as_ref(), request, |footprint| options.needs(footprint))?
        .query(inputs, &output, options)
}

impl Index {
    /// Looks up the k-mers of any input that [`build`](crate::build) reads, and writes the table of
    /// `unitide query` to `output`.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = |name| folder.path().join(name);
    /// # std::fs::write(path("graph.gfa"), "H\tks:i:5\nS\t0\tAACCTGA\n")?;
    /// # unitide::index(path("graph.gfa"), path("graph.udx"), &unitide::IndexOptions::default())?;
    /// let index = unitide::Index::open(path("graph.udx"))?; // of AACCTGA, at k = 5
    /// std::fs::write(path("reads.fa"), ">one\nTACCTGA\n")?;
    /// index.query(&[path("reads.fa")], path("found.tsv"), &Default::default())?;
    /// assert_eq!(std::fs::read_to_string(path("found.tsv"))?, "name\tkmers\tfound\none\t3\t2\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn query(
        &self,
        inputs: &[impl AsRef<Path>],
        output: impl AsRef<Path>,
        options: &QueryOptions,
    ) -> Result<QuerySummary> {
        self.check_k(options.k)?;
        if options.per_kmer && (options.interleaved || !options.pairs.is_empty()) {
            return Err(Error::options(
                "--per-kmer does not go with pairs, as a position would not tell its mate",
            ));
        }
        let mut search =
            self.begin_search(options.request(inputs, output.as_ref()), options.needs(&self.fm.footprint()))?;
        let mut output = Output::create(output.as_ref(), &search.run)?;
        output.write_part(self.header(options.per_kmer).as_bytes())?;
        let summary = if options.per_kmer {
            search.write_chunks(self, &mut output, |chunk, turn| self.write_answers(chunk, turn))
        } else {
            search.write_records(self, &mut output, &Found(self))
        }?;
        output.commit().map(|()| summary)
    }

    fn header(&self, per_kmer: bool) -> String {
        let fm::Shape { ids, locate, counts, colors, .. } = self.fm.shape();
        let columns: &[(bool, &str)] = if per_kmer {
            &[
                (true, "name\tposition\tkmer\tfound"),
                (ids, "\tid"),
                (locate, "\tunitig\toffset\tstrand"),
                (counts, "\tcount"),
                (colors, "\tset"),
            ]
        } else {
            &[(true, "name\tkmers\tfound"), (counts, "\tmean_count")]
        };
        columns.iter().filter_map(|&(is_there, names)| is_there.then_some(names)).chain(["\n"]).collect()
    }

    /// Fills in the id and the count of each k-mer in `chunk`, if the index stores ids and counts.
    fn find_counts(&self, chunk: &mut Chunk) {
        self.fm.ids(chunk.searcher.answers(), &mut chunk.ids);
        self.fm.counts(&chunk.ids, &mut chunk.counts);
    }

    fn write_answers(&self, chunk: &mut Chunk, turn: &mut Turn<'_, '_>) -> Result<()> {
        let shape = self.fm.shape();
        self.find_counts(chunk);
        if shape.colors {
            self.find_sets(chunk.searcher.answers(), &mut chunk.sets)?;
        }
        let answers = chunk.searcher.answers();
        let mut known: Option<(u64, fm::Location)> = None;
        for run in chunk.batch.runs() {
            let name = chunk.records.name(run.sequence);
            for (window, slot) in (run.slot..run.slot + run.windows).enumerate() {
                let text = &mut turn.text;
                let is_reverse = answers.is_reverse(slot);
                push_cell(text, name);
                number_cell(text, Some(run.position + window as u64));
                text.push(b'\t');
                text.extend(chunk.batch.window(run, window).iter().map(|&code| letter(code)));
                number_cell(text, Some(is_reverse.is_some().into()));
                if shape.ids {
                    number_cell(text, chunk.ids[slot]);
                }
                if shape.locate {
                    let row = answers.hit(slot).map(Hit::row);
                    known = row.and_then(|row| Some((row, self.fm.locate_near(row, known)?)));
                    number_cell(text, known.map(|(_, location)| location.sequence));
                    number_cell(text, known.map(|(_, location)| location.offset));
                    text.extend_from_slice(
                        is_reverse.map_or(b"\t.", |is_reverse| if is_reverse { b"\t-" } else { b"\t+" }),
                    );
                }
                if shape.counts {
                    number_cell(text, is_reverse.map(|_| chunk.counts[slot].into()));
                }
                if shape.colors {
                    number_cell(text, chunk.sets.get(slot));
                }
                text.push(b'\n');
                turn.spill_if_full()?;
            }
        }
        Ok(())
    }
}

/// The default output of `unitide query`: a line for each record, with how many of its k-mers are in the index.
struct Found<'a>(&'a Index);

#[derive(Default)]
struct Totals {
    kmers: u64,
    found: u64,
    /// The sum of the counts of a record's k-mers that were found in the index.
    counts: u128,
}

impl RecordTable for Found<'_> {
    type Sum = Totals;

    fn prepare(&self, chunk: &mut Chunk) -> Result<()> {
        self.0.find_counts(chunk);
        Ok(())
    }

    fn new_sum(&self) -> Totals {
        Totals::default()
    }

    fn sum(&self, chunk: &Chunk, slots: Range<usize>, sum: &mut Totals) {
        let counts =
            chunk.counts.get(slots.clone()).unwrap_or_default().iter().map(|&count| u64::from(count));
        let counts = counts.sum::<u64>().into();
        *sum = Totals { kmers: slots.len() as u64, found: chunk.searcher.answers().count(slots), counts };
    }

    fn add(&self, sum: &mut Totals, more: Totals) {
        sum.kmers += more.kmers;
        sum.found += more.found;
        sum.counts += more.counts;
    }

    fn write(&self, (_, name): (u64, &[u8]), sum: &mut Totals, text: &mut Vec<u8>) {
        push_cell(text, name);
        number_cell(text, Some(sum.kmers));
        number_cell(text, Some(sum.found));
        match sum.found {
            _ if !self.0.layout().counts => {}
            0 => number_cell(text, None),
            // Writing to a `Vec` cannot fail, so the result of `write!` is dropped.
            found => drop(write!(text, "\t{:.2}", sum.counts as f64 / found as f64)),
        }
        text.push(b'\n');
    }
}
