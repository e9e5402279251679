//! A graph as a table of its unitigs and its samples.
//!
//! The cells come from the graph's own colours (`colored`), or from samples that are read afresh (`lookup`).
//! `cells` has the text of both, and `fulgor` the four files of that tool.

mod cells;
mod colored;
mod columns;
mod fulgor;
mod lookup;

use std::path::{Path, PathBuf};

use crate::colors::ColorInput;
use crate::share::Share;
use crate::{Error, Result, RunOptions};

/// The forms of a matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixFormat {
    /// A header, and then each row's sequence and cells.
    #[default]
    Tsv,
    /// The same with 1 or 0 for present or not, as pyseer's `--pres` reads it.
    Rtab,
    /// Each row's sequence and the samples that are present, as pyseer's `--kmers` reads it.
    Pyseer,
    /// The four files that `fulgor load` reads. The output is their prefix, and the rows are runs.
    Fulgor,
}

/// What a row of a matrix is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixRows {
    /// A record of the graph.
    #[default]
    Unitigs,
    /// A run: a longest stretch of a unitig whose k-mers have one set.
    Runs,
}

/// What a cell of a matrix is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixValue {
    /// The share of the row's k-mers that the sample has.
    #[default]
    Share,
    /// The mean count of the row's k-mers in the sample, with 0 for those that it does not have.
    Count,
}

/// What [`matrix`] writes, and how it runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixOptions {
    /// The form of the output.
    pub format: MatrixFormat,
    /// What a row is.
    pub rows: MatrixRows,
    /// What a cell is. Counts need `samples`.
    pub value: MatrixValue,
    /// A sample is present if it has at least this share of a row's k-mers, and one or more. The
    /// default is 1. It is read as its shortest decimal.
    pub threshold: f64,
    /// A table of samples to look up afresh, in place of the graph's colours. The graph may then be any FASTA.
    pub samples: Option<PathBuf>,
    /// The least count in such a sample that states none. By default it is 2 with a FASTQ file, and else 1.
    pub min_count: Option<u32>,
    /// The greatest count in such a sample. The default keeps all.
    pub max_count: u32,
    /// The k-mer length, where the graph does not tell it.
    pub k: Option<usize>,
    /// Where the graph's colours are.
    pub colors: ColorInput,
    /// Threads, memory and scratch.
    pub run: RunOptions,
}

impl Default for MatrixOptions {
    fn default() -> Self {
        Self {
            format: MatrixFormat::default(),
            rows: MatrixRows::default(),
            value: MatrixValue::default(),
            threshold: 1.0,
            samples: None,
            min_count: None,
            max_count: u32::MAX,
            k: None,
            colors: ColorInput::default(),
            run: RunOptions::default(),
        }
    }
}

/// The size of a matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MatrixSummary {
    /// Its rows, with those that `pyseer` leaves out.
    pub rows: u64,
    /// Its columns.
    pub samples: u64,
}

/// Writes a table with a row for each unitig of a coloured graph, and a column for each sample.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [a, b, graph, table] = ["a.fa", "b.fa", "pan.fa", "pan.tsv"].map(|name| folder.path().join(name));
/// std::fs::write(&a, ">1\nAACCTGAG\n")?;
/// std::fs::write(&b, ">1\nAACCT\n")?;
/// let mut options = unitide::BuildOptions::default();
/// options.count.k = 5;
/// options.colors.enabled = true;
/// unitide::build(&[a, b], &graph, &options)?;
/// unitide::matrix(&graph, &table, &Default::default())?;
/// assert_eq!(std::fs::read_to_string(table)?, "sequence\ta\tb\nAACCTGAG\t1\t0.25\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn matrix(
    graph: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &MatrixOptions,
) -> Result<MatrixSummary> {
    options.check()?;
    let threshold = Share::new("--threshold", options.threshold, 1)?;
    let options = &MatrixOptions { run: options.run.for_job()?, ..options.clone() };
    if let Some(table) = &options.samples {
        return lookup::write(graph.as_ref(), table, output.as_ref(), options, threshold);
    }
    let source = options.colors.find_one(graph.as_ref(), options.k)?;
    match options.format {
        MatrixFormat::Fulgor => fulgor::write(&source, output.as_ref(), &options.run),
        _ => colored::write(&source, output.as_ref(), options, threshold),
    }
}

impl MatrixOptions {
    fn check(&self) -> Result<()> {
        let has_table = self.samples.is_some();
        let is_count = self.value == MatrixValue::Count;
        Err(Error::options(match self.format {
            MatrixFormat::Fulgor if has_table => "--format fulgor does not go with --samples",
            _ if has_table && self.rows == MatrixRows::Runs => "--rows runs does not go with --samples",
            _ if is_count && !has_table => "--value count needs --samples, as colours hold no counts",
            format if is_count && format != MatrixFormat::Tsv => "--value count goes only with --format tsv",
            _ if !has_table && (self.min_count.is_some() || self.max_count < u32::MAX) => {
                "cut-offs need --samples, as those of the colours were set by the build"
            }
            _ if self.min_count == Some(0) => "--min-count must be at least 1",
            _ if self.max_count < self.min_count.unwrap_or(1) => "--max-count is below --min-count",
            _ => return Ok(()),
        }))
    }
}
