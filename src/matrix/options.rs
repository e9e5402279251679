//! What a matrix holds, and in which form.

use std::path::PathBuf;

use crate::colors::{ColorInput, Sample};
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

/// What [`matrix`](crate::matrix) writes, and how it runs.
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
    /// The samples to look up, in place of a table in `samples`.
    pub sample_list: Vec<Sample>,
    /// Make a sample's name usable if it is refused or taken, as in a build.
    pub rename: bool,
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
            sample_list: Vec::new(),
            rename: false,
        }
    }
}

impl MatrixOptions {
    pub(super) fn check(&self) -> Result<()> {
        let has_table = self.samples.is_some() || !self.sample_list.is_empty();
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
