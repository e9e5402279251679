//! `unitide filter`: writes the records of sequence files that match an index, or those that do not.

mod writer;

use std::path::{Path, PathBuf};
use std::time::Instant;

use debruijn::index::{Footprint, Screen};
use serde::Serialize;

use self::writer::{Sorting, Writer};
use super::hits::Judge;
use super::search::{Request, TableNeeds};
use super::{FilterRule, Index};
use crate::output::Output;
use crate::report::{FoundShares, ReadsReport, ReportFile};
use crate::{Error, InputFormat, Result, RunOptions};

/// What [`Index::filter`] writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FilterOptions {
    /// The rule that decides whether a record matches.
    pub rule: FilterRule,
    /// Write the reads that do not match the index, in place of those that do.
    pub deplete: bool,
    /// Where to write the second mate of each read pair that is kept. By default both mates go to the main output.
    pub output2: Option<PathBuf>,
    /// Where to write the reads that the filter rejects. By default they are discarded.
    pub rest: Option<PathBuf>,
    /// Where to write the second mate of each read pair that the filter rejects.
    pub rest2: Option<PathBuf>,
    /// Where to write the [`FilterSummary`] as JSON.
    pub summary: Option<PathBuf>,
    /// Where to write an account of the run, as `.json` or `.html`. Every k-mer is then looked up, which is slower.
    pub report: Option<PathBuf>,
    /// The number of threads, the memory limit and the folder for temporary files. The index counts against the limit.
    pub run: RunOptions,
    /// Files that list more inputs, with one path a line. A listed path is relative to its list.
    pub lists: Vec<PathBuf>,
    /// The k-mer length that the index must have, if the caller wants that checked.
    pub k: Option<usize>,
    /// Paired reads, as a file of first mates and a file of second mates. Each pair of reads counts as one record.
    pub pairs: Vec<[PathBuf; 2]>,
    /// Whether the input files that are not given as file pairs hold paired reads, with the two mates alternating.
    pub interleaved: bool,
}

/// The numbers of records and bases that a filter read and wrote. A read pair is one record, and N counts as a base.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FilterSummary {
    /// The number of records that were read.
    pub records: u64,
    /// The number of records that match the index.
    pub matched: u64,
    /// The number of reads, or read pairs, that the filter kept and wrote to its main output.
    pub written: u64,
    /// The number of bases in the records that were read.
    pub bases: u64,
    /// The number of bases in the records of the main output, both mates included.
    pub bases_written: u64,
}

impl FilterOptions {
    fn request<'a>(&'a self, inputs: &[impl AsRef<Path>], output: &'a Path) -> Request<'a> {
        let Self { ref run, ref lists, k, ref pairs, interleaved, .. } = *self;
        let input_format = InputFormat::Sequences;
        Request { inputs: inputs.iter().collect(), lists, pairs, interleaved, input_format, k, output, run }
    }

    fn needs(&self, footprint: &Footprint) -> TableNeeds {
        let others =
            [&self.output2, &self.rest, &self.rest2].into_iter().flatten().map(|path| Output::memory(path));
        let files_at_once = 1 + u64::from(!self.pairs.is_empty());
        TableNeeds {
            text: true,
            wants_rows: !self.rule.any_of.is_empty(),
            shared_memory: writer::SHARED_MEMORY + others.clone().sum::<u64>(),
            thread_memory: writer::CHUNK_MEMORY * files_at_once
                + others.max().unwrap_or(0)
                + footprint.colors.samples as u64,
            ..TableNeeds::default()
        }
    }

    /// Fails if two outputs are standard output, or if a file for second mates lacks paired input or a first-mate file.
    fn check(&self, has_plain_inputs: bool, output: &Path) -> Result<()> {
        let others = [&self.output2, &self.rest, &self.rest2, &self.summary]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path);
        if others.chain([output]).filter(|&path| path == Path::new("-")).count() > 1 {
            return Err(Error::options("only one output may be standard output: name the others' files"));
        }
        let has_single_reads = !self.interleaved && (has_plain_inputs || !self.lists.is_empty());
        Err(Error::options(match (&self.output2, &self.rest, &self.rest2) {
            (_, None, Some(_)) => "--rest2 needs --rest",
            (Some(_), ..) if has_single_reads => {
                "--output2 needs every input to be paired, by -1 and -2 or --interleaved"
            }
            (.., Some(_)) if has_single_reads => {
                "--rest2 needs every input to be paired, by -1 and -2 or --interleaved"
            }
            _ => return Ok(()),
        }))
    }
}

/// Opens `index` and runs [`Index::filter`]. If memory is short, the error names a limit for the whole job.
pub fn filter(
    index: impl AsRef<Path>,
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &FilterOptions,
) -> Result<FilterSummary> {
    options.check(!inputs.is_empty(), output.as_ref())?;
    let request = options.request(inputs, output.as_ref());
    Index::open_for(index.as_ref(), request, |footprint| options.needs(footprint))?
        .filter(inputs, &output, options)
}

impl Index {
    /// Writes the records of the files `inputs` that match the index to `output`, in their order.
    ///
    /// Each record keeps its whole header, its letters and its qualities. All outputs appear together or not at all.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = |name| folder.path().join(name);
    /// # std::fs::write(path("graph.gfa"), "H\tks:i:5\nS\t0\tAACCTGA\n")?;
    /// # unitide::index(path("graph.gfa"), path("host.udx"), &unitide::IndexOptions::default())?;
    /// let index = unitide::Index::open(path("host.udx"))?; // of AACCTGA, at k = 5
    /// std::fs::write(path("reads.fa"), ">host\nTACCTGA\n>other read\nGGGG\nGGGG\n")?;
    /// let mut options = unitide::index::FilterOptions::default();
    /// options.deplete = true;
    /// index.filter(&[path("reads.fa")], path("clean.fa"), &options)?;
    /// assert_eq!(std::fs::read_to_string(path("clean.fa"))?, ">other read\nGGGGGGGG\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn filter(
        &self,
        inputs: &[impl AsRef<Path>],
        output: impl AsRef<Path>,
        options: &FilterOptions,
    ) -> Result<FilterSummary> {
        let start = Instant::now();
        let output = output.as_ref();
        self.check_k(options.k)?;
        options.check(!inputs.is_empty(), output)?;
        let mut judge = Judge::new(self, &options.rule)?;
        let mut search =
            self.begin_search(options.request(inputs, output), options.needs(&self.fm.footprint()))?;
        judge.allow_memory(search.claim(Screen::wanted_memory(&self.fm)));

        let create = |path: Option<&Path>| path.map(|path| Output::create(path, &search.run)).transpose();
        let [first, second, rest, rest2, summary_file] = [
            Some(output),
            options.output2.as_deref(),
            options.rest.as_deref(),
            options.rest2.as_deref(),
            options.summary.as_deref(),
        ]
        .map(create);
        let mut outputs = [first?, second?, rest?, rest2?];
        let mut summary_file = summary_file?;
        let mut report = ReportFile::create(options.report.as_deref(), &search.run)?;
        Output::group(&mut all_outputs(&mut outputs, &mut summary_file, &mut report))?;

        let shares = report.is_some().then(FoundShares::default);
        let sorting = Sorting::new(judge, options.deplete, &outputs, shares.as_ref());
        let mut writer = Writer::new(&sorting, &mut outputs, search.run.scratch_parent(output));
        search.for_each_chunk(self, &mut writer, |chunk, turn| {
            turn.edge = Some(sorting.sort(chunk)?);
            Ok(())
        })?;
        let summary = writer.finish()?;
        if sorting.has_mixed_formats() {
            search.run.warn(
                "the inputs mix FASTA and FASTQ, and few programs read a file that has both".to_owned(),
            );
        }

        if let Some(file) = &mut summary_file {
            file.write_json(&summary)?;
        }
        if let (Some(file), Some(shares)) = (&mut report, shares) {
            file.write(&ReadsReport::new("filter", start, search.paths, self.k(), summary.matched, shares))?;
        }
        Output::commit_all(&mut all_outputs(&mut outputs, &mut summary_file, &mut report)).map(|()| summary)
    }
}

fn all_outputs<'a>(
    records: &'a mut [Option<Output>],
    summary: &'a mut Option<Output>,
    report: &'a mut Option<ReportFile>,
) -> Vec<&'a mut Output> {
    records
        .iter_mut()
        .chain([summary])
        .flatten()
        .chain(report.as_mut().map(|file| &mut file.output))
        .collect()
}
