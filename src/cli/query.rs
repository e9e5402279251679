//! `unitide query` and `unitide pseudoalign`, which look up the k-mers of sequence files in an index.

use std::path::PathBuf;

use super::Outcome;
use super::choice::Choice;
use super::index_args::IndexArgs;
use super::input_args::{InputArgs, PairArgs};
use super::run_args::RunArgs;
use crate::index::PseudoalignFormat::{self, Abundance, Classes, Hits, Themisto, Tsv};
use crate::index::{Denominator, MatchRule, PseudoalignOptions, QueryOptions, QuerySummary};

const FORMATS: Choice<PseudoalignFormat> = Choice(&[
    ("tsv", Tsv),
    ("hits", Hits),
    ("themisto", Themisto),
    ("classes", Classes),
    ("abundance", Abundance),
]);

#[derive(Debug, clap::Args)]
struct FileArgs {
    #[command(flatten)]
    index: IndexArgs,

    #[command(flatten)]
    inputs: InputArgs,

    /// The table to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
}

/// Look up the k-mers of reads, genomes or a k-mer list in an index
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide query graph.udx reads.fq.gz
  unitide query graph.udx genes.fa --per-kmer -o kmers.tsv.gz")]
#[command(mut_arg("inputs", |arg| arg.required_unless_present_any(["list", "first", "second"])))]
pub struct QueryArgs {
    #[command(flatten)]
    files: FileArgs,

    /// Write a line for each k-mer, with its id, location, count and colour set if the index has them
    #[arg(long)]
    per_kmer: bool,

    #[command(flatten)]
    pairs: PairArgs,

    #[command(flatten)]
    run: RunArgs,
}

impl QueryArgs {
    pub fn run(self) -> Outcome {
        let process = self.run.start(None)?;
        let FileArgs { index, inputs, output } = self.files;
        let options = QueryOptions {
            per_kmer: self.per_kmer,
            pairs: self.pairs.pairs()?,
            interleaved: self.pairs.interleaved,
            run: process.options.clone(),
            input_format: inputs.input_format,
            lists: inputs.list,
            k: index.k(),
        };
        let QuerySummary { records, kmers, found } =
            crate::query(index.watched_path(), &inputs.inputs, output, &options)?;
        process.finish(&format!("{records} records, {kmers} k-mers, {found} found"))
    }
}

/// Find the samples that each read or gene may have come from, in a coloured index
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide pseudoalign pan.udx reads.fq.gz -o reads.tsv.gz
  unitide pseudoalign pan.udx genes.fa --threshold 0.8 --of all --format hits
  unitide pseudoalign pan.udx -1 R1.fq.gz -2 R2.fq.gz --format abundance")]
#[command(mut_arg("inputs", |arg| arg.required_unless_present_any(["list", "first", "second"])))]
pub struct PseudoalignArgs {
    #[command(flatten)]
    files: FileArgs,

    /// A sample matches if it has at least this share of a record's k-mers, and at least one k-mer
    #[arg(long, value_name = "SHARE", default_value_t = 1.0)]
    threshold: f64,

    /// Whether --threshold is a share of the k-mers that are found in the index, or of all the record's k-mers
    #[arg(long, default_value = "found")]
    #[arg(value_parser = Choice(&[("found", Denominator::Found), ("all", Denominator::All)]))]
    of: Denominator,

    /// A sample matches only if it has at least this many of a record's k-mers
    #[arg(long, value_name = "N", default_value_t = 1)]
    min_hits: u64,

    /// Write a line for each record (tsv, or themisto for mSWEEP), each record and sample that match (hits), each
    /// distinct set of matching samples (classes), or each sample (abundance)
    #[arg(long, default_value = "tsv")]
    #[arg(value_parser = FORMATS)]
    format: PseudoalignFormat,

    /// Write an account of the run, as .json or .html
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    #[command(flatten)]
    pairs: PairArgs,

    #[command(flatten)]
    run: RunArgs,
}

impl PseudoalignArgs {
    pub fn run(self) -> Outcome {
        let process = self.run.start(None)?;
        let FileArgs { index, inputs, output } = self.files;
        let options = PseudoalignOptions {
            rule: MatchRule { threshold: self.threshold, of: self.of, min_hits: self.min_hits },
            report: self.report,
            pairs: self.pairs.pairs()?,
            interleaved: self.pairs.interleaved,
            format: self.format,
            run: process.options.clone(),
            input_format: inputs.input_format,
            lists: inputs.list,
            k: index.k(),
        };
        let summary = crate::pseudoalign(index.watched_path(), &inputs.inputs, output, &options)?;
        process.finish(&format!("{} records, {} matched", summary.records, summary.matched))
    }
}
