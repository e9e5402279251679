//! The options of a unitig-by-sample matrix: what its rows and cells hold, and its file format.

use std::path::PathBuf;

use crate::colors::{ColorInput, Sample, SampleCount};
use crate::{Error, Result, RunOptions};

/// The file formats of a unitig-by-sample matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixFormat {
    /// Tab-separated text: a header with the sample names, and then each row's sequence and one value for each sample.
    #[default]
    Tsv,
    /// Tab-separated text with 1 or 0 for whether each sample is present in a row, as pyseer's `--pres` reads it.
    Rtab,
    /// One line for each unitig or other sequence: its bases and the samples that have it, for pyseer's `--kmers`.
    Pyseer,
    /// The four files that `fulgor load` reads. The output path is their prefix, and each colour run is one record.
    Fulgor,
}

/// What each row of a unitig-by-sample matrix stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixRows {
    /// Each row is one record of the graph's file.
    #[default]
    Unitigs,
    /// Each row is a colour run: a maximal stretch of a unitig whose k-mers all occur in the same samples.
    Runs,
}

/// What each cell of a unitig-by-sample matrix holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixValue {
    /// The fraction of the row's k-mers that the sample contains.
    #[default]
    Share,
    /// The mean count of the row's k-mers in the sample. A k-mer that the sample lacks counts as 0.
    Count,
}

/// What stands at the start of each row of a unitig-by-sample matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixLabel {
    /// The row's sequence.
    #[default]
    Sequence,
    /// The name of the row's record. A run has its unitig's name, a colon, and its number in the unitig from 0.
    Name,
}

/// What [`matrix`](crate::matrix) writes, and how it runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixOptions {
    /// The file format of the output.
    pub format: MatrixFormat,
    /// Whether each row is a whole unitig, or a stretch of a unitig whose k-mers occur in the same samples.
    pub rows: MatrixRows,
    /// Whether a cell is a fraction of the row's k-mers or their mean count. Counts need `samples` or `sample_list`.
    pub value: MatrixValue,
    /// A sample is present in a row if it contains at least this fraction of the row's k-mers, and at least one k-mer.
    /// The default is 1. The value is taken as the exact decimal that it prints as.
    pub threshold: f64,
    /// A table of samples whose files are read, in place of using the graph's colours. The graph may then be any FASTA.
    pub samples: Option<PathBuf>,
    /// The abundance threshold of a listed sample that states none. By default it is 2 with a FASTQ file, and else 1.
    pub min_count: Option<u32>,
    /// A sample counts as lacking a k-mer that occurs more often than this in its files. By default there is no limit.
    pub max_count: u32,
    /// The k-mer length, which is needed if neither the graph's file nor its colours file states it.
    pub k: Option<usize>,
    /// Where the graph's colours file is. By default it is beside the graph.
    pub colors: ColorInput,
    /// The number of threads, the memory limit and the folder for temporary files.
    pub run: RunOptions,
    /// Samples whose files are read to fill the matrix. This is an alternative to naming them in a table file.
    pub sample_list: Vec<Sample>,
    /// Repair sample names that are invalid or already taken, as a build's `rename` option does.
    pub rename: bool,
    /// Whether a row starts with its sequence or its name.
    pub label: MatrixLabel,
    /// Leave out each row in which fewer than this number of samples are present. A percentage is rounded up.
    pub min_samples: Option<SampleCount>,
    /// Leave out each row in which more than this number of samples are present. A percentage is rounded down.
    pub max_samples: Option<SampleCount>,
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
            label: MatrixLabel::default(),
            min_samples: None,
            max_samples: None,
        }
    }
}

impl MatrixOptions {
    pub(super) fn check(&self) -> Result<()> {
        let has_table = self.samples.is_some() || !self.sample_list.is_empty();
        let is_count = self.value == MatrixValue::Count;
        let has_filter = self.min_samples.or(self.max_samples).is_some();
        SampleCount::check_order(self.min_samples, self.max_samples)?;
        Err(Error::options(match self.format {
            MatrixFormat::Fulgor if has_filter || self.label == MatrixLabel::Name => {
                "--format fulgor does not go with --label, --min-samples or --max-samples"
            }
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
