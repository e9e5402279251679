//! `unitide pseudoalign`.

use std::path::PathBuf;

use super::Outcome;
use super::index_args::IndexArgs;
use super::input_args::InputArgs;
use super::run_args::RunArgs;
use crate::index::{Denominator, MatchRule, PseudoalignFormat, PseudoalignOptions, PseudoalignSummary};

/// Find the samples that each read or gene may have come from, in a coloured index
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide pseudoalign pan.udx reads.fq.gz -o reads.tsv.gz
  unitide pseudoalign pan.udx genes.fa --threshold 0.8 --of all --format hits")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,

    #[command(flatten)]
    inputs: InputArgs,

    /// The table to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// A sample matches if it has at least this share of a record's k-mers, and one or more
    #[arg(long, value_name = "SHARE", default_value_t = 1.0)]
    threshold: f64,

    /// Whether that is a share of the k-mers that are found in the index, or of all
    #[arg(long, default_value = "found")]
    of: DenominatorArg,

    /// A line for each record with names, a line for each match, or numbers as mSWEEP reads them
    #[arg(long, default_value = "tsv")]
    format: FormatArg,

    #[command(flatten)]
    run: RunArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum DenominatorArg {
    Found,
    All,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum FormatArg {
    Tsv,
    Hits,
    Themisto,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.run.start(None)?;
        let of = if self.of == DenominatorArg::All { Denominator::All } else { Denominator::Found };
        let options = PseudoalignOptions {
            rule: MatchRule { threshold: self.threshold, of },
            format: match self.format {
                FormatArg::Tsv => PseudoalignFormat::Tsv,
                FormatArg::Hits => PseudoalignFormat::Hits,
                FormatArg::Themisto => PseudoalignFormat::Themisto,
            },
            run: process.options.clone(),
            input_format: self.inputs.format(),
            lists: self.inputs.list,
            k: self.index.k(),
        };
        let PseudoalignSummary { records, matched, .. } =
            crate::pseudoalign(self.index.watched_path(), &self.inputs.inputs, &self.output, &options)?;
        process.progress.finish(&format!("{records} records, {matched} matched"));
        Ok(())
    }
}
