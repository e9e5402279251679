//! The samples of a build: their names, where each comes from, and their cut-offs.

use std::path::{Path, PathBuf};

use dataflows::build::{BY_FORMAT, SampleOf, StartGraph};
use debruijn::color::{ColorRule, Names, name_of_file};
use formats::graph::Source;
use formats::input::{Inputs, is_pipe};
use formats::paths::PathList;
use formats::paths::SampleTable;
use formats::{Cause, quoted, shown_path};

use super::records::add_records;
use super::{ColorBy, ColorOptions};
use crate::{Error, ErrorKind, Event, Result, RunOptions};

/// The samples so far, in their order.
#[derive(Default)]
pub(crate) struct Roster {
    pub names: Names,
    min_counts: Vec<u32>,
    /// Each file that has given samples, with the first of them and whether they are its records.
    files: PathList,
    first_samples: Vec<(usize, bool)>,
}

/// Reads a table of samples, and tells of a header.
pub(crate) fn read_table(path: &Path, run: &RunOptions) -> Result<SampleTable> {
    let table = SampleTable::read(path).map_err(Error::input)?;
    if table.has_header {
        run.tell(Event::Note(format!(
            "{}: the first line names no file, so it is taken for a header",
            shown_path(path)
        )));
    }
    Ok(table)
}

/// Adds the samples of `inputs`, which are the files of `table` if there is one, and says whose each k-mer is.
pub(crate) fn sample_of_each(
    roster: &mut Roster,
    (inputs, table): (&Inputs, Option<&SampleTable>),
    options: &ColorOptions,
    run: &RunOptions,
) -> Result<SampleOf> {
    let first = roster.names.len() as u32;
    let min_count = options.min_count.unwrap_or(if options.by == ColorBy::Record { 1 } else { BY_FORMAT });
    let sample_of = match table.zip(options.samples.as_deref()) {
        Some((table, path)) => {
            roster.begin_file(path, false);
            table.names.iter().try_for_each(|name| roster.add(name))?;
            roster.min_counts.extend(table.min_counts.iter().map(|stated| stated.unwrap_or(min_count)));
            SampleOf::Input(table.samples.iter().map(|sample| first + sample).collect())
        }
        None => {
            if let Some(pipe) = (0..inputs.len()).map(|input| inputs.path(input)).find(|path| is_pipe(path)) {
                return Err(refuse_pipe(&pipe, options.by));
            }
            match options.by {
                ColorBy::Record => SampleOf::Record(add_records(roster, inputs, run)?),
                ColorBy::File => {
                    (0..inputs.len()).try_for_each(|input| roster.add_file(&inputs.path(input)))?;
                    SampleOf::Input((first..roster.names.len() as u32).collect())
                }
            }
        }
    };
    roster.min_counts.resize(roster.names.len(), min_count);
    Ok(sample_of)
}

fn refuse_pipe(pipe: &Path, by: ColorBy) -> Error {
    let why = match by {
        ColorBy::File => "a pipe has no name for its sample: give it one in a table, with --samples",
        ColorBy::Record => "--color-by record reads the names first, so it needs a file and no pipe",
    };
    Error::options(format!("{}: {why}", shown_path(pipe))).with_path(pipe)
}

impl Roster {
    /// Adds the samples of the graphs that the build starts from, but for those whose names it is to `drop`.
    pub fn add_graphs(&mut self, sources: Vec<Source>, drop: &[String]) -> Result<Vec<StartGraph>> {
        let mut unknown: std::collections::BTreeSet<&[u8]> = drop.iter().map(String::as_bytes).collect();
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

    /// Checks the names, and returns the cut-offs and the filters.
    pub fn rule(&self, options: &ColorOptions, max_count: u32, run: &RunOptions) -> Result<ColorRule> {
        let sorted = self.names.sorted();
        if let Some([first, second]) = self.names.first_repeat(&sorted) {
            let name = quoted(self.names.get(first));
            let origins = [first, second].map(|sample| self.origin(sample, "").to_string());
            let [first_origin, second_origin] =
                origins.each_ref().map(|origin| origin.trim_end_matches([':', ' ']));
            let message = format!(
                "two samples are named {name}: one from {first_origin}, and one from {second_origin}"
            );
            return Err(Error::new(ErrorKind::Input, message).with_path(self.origin(second, "").path()));
        }
        let are_files = options.samples.is_none() && options.by == ColorBy::File;
        if let Some(mates) = self.names.first_mates(&sorted).filter(|_| are_files) {
            let [first, second] = mates.map(|sample| quoted(self.names.get(sample)));
            let warning = format!(
                "{first} and {second} are two samples; if they are paired reads, join them with --samples"
            );
            run.tell(Event::Warning(warning));
        }
        let find = |flag: &str, names: &[String]| {
            let names = names.iter().map(String::as_bytes);
            names
                .map(|name| {
                    self.names.find(&sorted, name).ok_or_else(|| unknown_name(flag, name, "no sample"))
                })
                .collect::<Result<_>>()
        };
        let (least, most) = options.sizes(self.names.len() as u64)?;
        Ok(ColorRule {
            min_counts: self.min_counts.clone(),
            max_count,
            sizes: least as usize..=most as usize,
            all_of: find("--all-of", &options.all_of)?,
            none_of: find("--none-of", &options.none_of)?,
            keeps_sets: true,
        })
    }

    /// Notes that the next samples are the records of a file.
    pub(super) fn begin_records(&mut self, path: PathBuf) {
        self.begin_file(&path, true);
    }

    /// Adds a sample of the file that was last begun.
    pub(super) fn add(&mut self, name: &[u8]) -> Result<()> {
        self.names.push(name).map_err(|why| Error::input(self.origin(self.names.len(), &why)))
    }

    fn add_file(&mut self, path: &Path) -> Result<()> {
        self.begin_file(path, false);
        self.add(name_of_file(path))
    }

    fn begin_file(&mut self, path: &Path, has_records: bool) {
        self.files.push(path);
        self.first_samples.push((self.names.len(), has_records));
    }

    /// An error that blames where a sample comes from.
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
