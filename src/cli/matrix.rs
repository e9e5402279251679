//! `unitide matrix`.

use std::path::PathBuf;

use clap::value_parser;

use super::Outcome;
use super::choice::Choice;
use super::color_args::ColorInputArgs;
use super::run_args::RunArgs;
use crate::MatrixFormat::{self, Fulgor, Pyseer, Rtab, Tsv};
use crate::colors::SampleCount;
use crate::{MatrixLabel, MatrixOptions, MatrixRows, MatrixSummary, MatrixValue};

/// Write a table with a row for each unitig and a column for each sample
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide matrix pan.fa -o pan.tsv.gz
  unitide matrix pan.fa --format pyseer --rows runs -o unitigs.pyseer.gz
  unitide matrix genes.fa -k 31 --samples samples.tsv --value count")]
pub struct Args {
    /// A coloured graph in FASTA or GFA; with --samples, any FASTA; - is standard input
    graph: PathBuf,

    /// The table to write, or the prefix of Fulgor's files; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// The form of the output
    #[arg(long, default_value = "tsv")]
    #[arg(value_parser = Choice(&[("tsv", Tsv), ("rtab", Rtab), ("pyseer", Pyseer), ("fulgor", Fulgor)]))]
    format: MatrixFormat,

    /// What a row is; a run is a longest stretch whose k-mers have one set of samples
    #[arg(long, default_value = "unitigs")]
    #[arg(value_parser = Choice(&[("unitigs", MatrixRows::Unitigs), ("runs", MatrixRows::Runs)]))]
    rows: MatrixRows,

    /// A sample is present if it has at least this share of a row's k-mers
    #[arg(long, value_name = "SHARE", default_value_t = 1.0)]
    threshold: f64,

    /// What starts a row; a run's name is its unitig's and its number from 0, as in 7:2
    #[arg(long, default_value = "sequence")]
    #[arg(value_parser = Choice(&[("sequence", MatrixLabel::Sequence), ("name", MatrixLabel::Name)]))]
    label: MatrixLabel,

    /// Keep rows in which at least N samples are present, as in 3 or 1%
    #[arg(long, value_name = "N")]
    min_samples: Option<SampleCount>,

    /// Keep rows in which at most N samples are present, as in 3 or 99%
    #[arg(long, value_name = "N")]
    max_samples: Option<SampleCount>,

    /// K-mer length [default: the graph's own]
    #[arg(short, value_parser = value_parser!(u8).range(3..))]
    k: Option<u8>,

    /// Make the columns from these samples' files, not the graph's colours; each line has a name, paths, and perhaps
    /// min-count=N
    #[arg(long, help_heading = "Other samples", value_name = "FILE")]
    samples: Option<PathBuf>,

    /// Repair sample names that are invalid or taken, as build --rename does
    #[arg(long, help_heading = "Other samples")]
    rename: bool,

    /// What a cell is: the share of the row's k-mers that the sample has, or their mean count
    #[arg(long, help_heading = "Other samples", default_value = "share")]
    #[arg(value_parser = Choice(&[("share", MatrixValue::Share), ("count", MatrixValue::Count)]))]
    value: MatrixValue,

    /// A k-mer is present in a sample only if it occurs there at least N times [default: 2 with FASTQ, else 1]
    #[arg(short = 'a', long, help_heading = "Other samples", value_name = "N")]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    min_count: Option<u32>,

    /// A k-mer is present in a sample only if it occurs there at most N times
    #[arg(long, help_heading = "Other samples", value_name = "N")]
    max_count: Option<u64>,

    #[command(flatten)]
    colors: ColorInputArgs,

    #[command(flatten)]
    run: RunArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.run.start(None)?;
        let options = MatrixOptions {
            format: self.format,
            rows: self.rows,
            value: self.value,
            threshold: self.threshold,
            samples: self.samples,
            min_count: self.min_count,
            max_count: self.max_count.and_then(|count| count.try_into().ok()).unwrap_or(u32::MAX),
            k: self.k.map(usize::from),
            colors: self.colors.input(),
            run: process.options.clone(),
            sample_list: Vec::new(),
            rename: self.rename,
            label: self.label,
            min_samples: self.min_samples,
            max_samples: self.max_samples,
        };
        let MatrixSummary { rows, samples } = crate::matrix(&self.graph, &self.output, &options)?;
        process.finish(&format!("{rows} rows, {samples} samples"))
    }
}
