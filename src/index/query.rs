//! The tables of `unitide query`: a line for each record, or for each k-mer.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use debruijn::index::{self as fm, Hit};
use formats::paths::PathList;

use super::records::{Chunk, Demands, RecordTable};
use super::{Index, letter};
use crate::ordered::{Turn, number_cell};
use crate::{Result, RunOptions};

/// What [`Index::query`] writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QueryOptions {
    /// Write a line for each k-mer, in place of one for each record.
    pub per_kmer: bool,
    /// Threads and memory. The index itself counts against the ceiling.
    pub run: RunOptions,
    /// What the input files hold.
    pub input_format: crate::InputFormat,
}

/// What a query read and found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QuerySummary {
    /// Records.
    pub records: u64,
    /// Their k-mers, without those that span an N.
    pub kmers: u64,
    /// Those of them that are in the graph.
    pub found: u64,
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
        self.query_list(&inputs.iter().collect(), output.as_ref(), options)
    }

    /// As [`Self::query`], for a list that may be long.
    pub(crate) fn query_list(
        &self,
        paths: &PathList,
        output: &Path,
        options: &QueryOptions,
    ) -> Result<QuerySummary> {
        let run = options.run.for_job()?;
        let rows = options.per_kmer || self.layout().counts;
        let demands = Demands { rows, shared_memory: 0, thread_memory: 0, welcome_memory: 0 };
        let header = self.header(options.per_kmer);
        let search = self.begin_search((paths, options.input_format), (output, &header), &run, demands)?;
        if options.per_kmer {
            search.write_chunks(|chunk, turn| self.write_answers(chunk, turn))
        } else {
            search.write_records(&Found(self))
        }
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

    /// Finds the ids and the counts of a chunk, where the index has them.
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
            for (window, slot) in (run.slot..run.slot + run.windows).enumerate() {
                let text = &mut turn.text;
                let is_reverse = answers.is_reverse(slot);
                text.extend_from_slice(chunk.name(run));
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

/// The table of how many of each record's k-mers are found.
struct Found<'a>(&'a Index);

#[derive(Default)]
struct Totals {
    kmers: u64,
    found: u64,
    /// The sum of the found k-mers' counts.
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
        text.extend_from_slice(name);
        number_cell(text, Some(sum.kmers));
        number_cell(text, Some(sum.found));
        match sum.found {
            _ if !self.0.layout().counts => {}
            0 => number_cell(text, None),
            // Writing to a vector cannot fail.
            found => drop(write!(text, "\t{:.2}", sum.counts as f64 / found as f64)),
        }
        text.push(b'\n');
    }
}
