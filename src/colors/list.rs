//! The samples of a build as they are found: their names, the file that each comes from, and their thresholds.

use std::collections::BTreeSet;
use std::path::Path;

use dataflows::build::StartGraph;
use debruijn::color::{ColorRule, Names, name_of_file};
use formats::graph::Source;
use formats::input::is_pipe;
use formats::paths::PathList;
use formats::{Cause, quoted, shown_path};

use super::options::{ColorBy, ColorOptions};
use crate::{Error, ErrorKind, Result, RunOptions};

/// The samples of a coloured build that have been found so far, in the order of their numbers.
#[derive(Default)]
pub(crate) struct SampleList {
    pub names: Names,
    pub(super) min_counts: Vec<u32>,
    /// The numbers of the samples that have a FASTQ file.
    pub with_fastq: Vec<u32>,
    /// Set once the samples' names exceed the memory limit: the number of samples so far, and the bytes of their names.
    pub overflow: Option<(u64, u64)>,
    files: PathList,
    /// For each source file: the number of its first sample, and whether each of the file's records is a sample.
    first_samples: Vec<(usize, bool)>,
    /// Whether to repair a sample name that is invalid or already taken, and not to fail on it.
    pub rename: bool,
}

impl SampleList {
    /// Adds the samples of `sources`, the existing graphs that a build extends, except the samples named in `drop`.
    pub fn add_graphs(&mut self, sources: Vec<Source>, drop: &[String]) -> Result<Vec<StartGraph>> {
        let mut unknown: BTreeSet<&[u8]> = drop.iter().map(String::as_bytes).collect();
        let dropped_names = unknown.clone();
        let mut graphs = Vec::new();
        for source in sources {
            let names = match source.colors() {
                Some(colors) => colors.names.iter().collect(),
                None if is_pipe(&source.path) => {
                    let why = "a plain graph is one sample, named by its file, so it cannot be a pipe";
                    return Err(Error::options(format!("{}: {why}", shown_path(&source.path))));
                }
                None => vec![name_of_file(&source.path)],
            };
            let first_sample = self.names.len();
            let mut dropped = Vec::new();
            self.begin_file(&source.path, false);
            for (sample, name) in names.into_iter().enumerate() {
                if dropped_names.contains(name) {
                    unknown.retain(|other| *other != name);
                    dropped.push(sample);
                } else if source.colors().is_some() {
                    self.names.push(name).map_err(|why| self.refuse_name(&why))?;
                } else {
                    self.add(name)?;
                }
            }
            graphs.push(StartGraph { source, first_sample, dropped });
        }
        self.min_counts.resize(self.names.len(), 1);
        match unknown.first() {
            Some(name) => Err(unknown_name("--drop", name, "no sample of a --graph")),
            None => Ok(graphs),
        }
    }

    /// Checks that the sample names are distinct, and returns the rule for keeping k-mers: thresholds and filters.
    pub fn rule(&mut self, options: &ColorOptions, max_count: u32, run: &RunOptions) -> Result<ColorRule> {
        if self.rename {
            self.names.number_repeats();
        }
        let are_files = !options.has_table() && options.by == ColorBy::File;
        let sorted = self.names.sorted();
        if let Some([first, second]) = self.names.first_repeat(&sorted) {
            let name = quoted(self.names.get(first));
            let origins = [first, second].map(|sample| self.origin(sample, "").to_string());
            let [first_origin, second_origin] =
                origins.each_ref().map(|origin| origin.trim_end_matches([':', ' ']));
            let table = if are_files { "name them in a table with --samples, or " } else { "" };
            let message = format!(
                "two samples are named {name}: one from {first_origin}, and one from {second_origin}; \
                 {table}have --rename number them"
            );
            return Err(Error::new(ErrorKind::Input, message).with_path(self.origin(second, "").path()));
        }
        if let Some(mates) = self.names.first_mates(&sorted).filter(|_| are_files) {
            let [first, second] = mates.map(|sample| quoted(self.names.get(sample)));
            run.warn(format!(
                "{first} and {second} are two samples; if they are paired reads, join them with --samples"
            ));
        }
        let find = |flag: &str, names: &[String]| -> Result<_> {
            let number =
                |name| self.names.find(&sorted, name).ok_or_else(|| unknown_name(flag, name, "no sample"));
            names.iter().map(String::as_bytes).map(number).collect()
        };
        let (least, most) = options.sizes(self.names.len() as u64)?;
        Ok(ColorRule {
            min_counts: std::mem::take(&mut self.min_counts),
            max_count,
            sizes: least as usize..=most as usize,
            all_of: find("--all-of", &options.all_of)?,
            none_of: find("--none-of", &options.none_of)?,
            keeps_sets: !options.omit,
        })
    }

    /// Adds a sample called `name`, which comes from the file that was last passed to `begin_file`.
    pub(super) fn add(&mut self, name: &[u8]) -> Result<()> {
        self.names.push_new(name, self.rename).map_err(|why| self.refuse_name(&why))
    }

    fn refuse_name(&self, why: &str) -> Error {
        Error::input(self.origin(self.names.len(), why))
    }

    /// Notes that the next samples come from the file at `path`, and whether they are that file's records.
    pub(super) fn begin_file(&mut self, path: &Path, has_records: bool) {
        self.files.push(path);
        self.first_samples.push((self.names.len(), has_records));
    }

    /// Makes an error with the message `why` that points at the file, and any record, that `sample` came from.
    fn origin(&self, sample: usize, why: &str) -> formats::Error {
        let file = self.first_samples.partition_point(|&(first, _)| first <= sample) - 1;
        let (first, has_records) = self.first_samples[file];
        let record = if has_records { sample - first + 1 } else { 0 };
        formats::Error::new(&self.files.get(file), Cause::List(why.into())).in_record(record as u64)
    }
}

fn unknown_name(flag: &str, name: &[u8], nobody: &str) -> Error {
    Error::new(ErrorKind::Input, format!("{flag} names {}, but {nobody} has that name", quoted(name)))
}
