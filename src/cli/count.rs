//! `unitide count`, and the k-mer counting options that `build` and `assemble` share with that command.

use std::path::PathBuf;

use super::Outcome;
use super::choice::Choice;
use super::input_args::{InputArgs, PairArgs};
use super::run_args::JobArgs;
use crate::{CountOptions, MinimizerOrder, RunOptions};
use clap::value_parser;

const ORDERS: Choice<MinimizerOrder> = Choice(&[
    ("frequency", MinimizerOrder::Frequency),
    ("random", MinimizerOrder::Random),
    ("lex", MinimizerOrder::Lexicographic),
]);

/// Count k-mers, and write a `KMER count` line for each
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide count reads.fq.gz -k 31 -o kmers.txt.zst
  unitide count reads.fq.gz -a 1 --histogram spectrum.txt -o /dev/null")]
#[command(mut_arg("inputs", |arg| arg.required_unless_present_any(["list", "first", "second"])))]
pub struct Args {
    #[command(flatten)]
    inputs: InputArgs,

    /// The list to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    #[command(flatten)]
    count: CountArgs,

    #[command(flatten)]
    pairs: PairArgs,

    #[command(flatten)]
    job: JobArgs,
}

#[derive(Clone, Debug, clap::Args)]
pub struct CountArgs {
    /// K-mer length, from 3 to 255 [default: 31]
    #[arg(short, value_parser = value_parser!(u8).range(3..))]
    pub k: Option<u8>,

    #[command(flatten)]
    pub rest: CountingArgs,
}

/// The counting options apart from k, which `assemble` reads in its own way.
#[derive(Clone, Debug, clap::Args)]
pub struct CountingArgs {
    /// Keep k-mers that are seen at least this often; genomes need 1 [default: 2; with colours, 1 for a sample without reads]
    #[arg(short = 'a', long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub min_count: Option<u32>,

    /// Keep k-mers that are seen at most this often
    #[arg(long, value_name = "N")]
    max_count: Option<u64>,

    /// Write `count k-mers` lines: how many distinct k-mers have each count, before the cut-offs
    #[arg(long, value_name = "FILE")]
    histogram: Option<PathBuf>,

    /// Write an account of the run, as .json or as one .html page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    /// Keep checkpoints in --tmp, and go on from one if it is there
    #[arg(long, help_heading = "Resources")]
    resume: bool,

    /// Minimizer length, from 2 to 12 and below k [default: chosen]
    #[arg(short, value_parser = value_parser!(u8).range(2..=12))]
    l: Option<u8>,

    /// Minimizer order
    #[arg(long, default_value = "frequency", value_parser = ORDERS)]
    order: MinimizerOrder,

    /// Use a slow one-thread implementation, meant for checking results; it ignores the memory limit -m
    #[arg(long)]
    serial: bool,
}

impl CountArgs {
    pub fn options(&self, inputs: &InputArgs, run: &RunOptions) -> CountOptions {
        let options = self.rest.options(inputs, run);
        CountOptions { k: self.k.map_or(options.k, usize::from), ..options }
    }
}

impl CountingArgs {
    pub fn options(&self, inputs: &InputArgs, run: &RunOptions) -> CountOptions {
        let defaults = CountOptions::default();
        CountOptions {
            k: defaults.k,
            min_count: self.min_count.unwrap_or(defaults.min_count),
            max_count: self.max_count.and_then(|count| count.try_into().ok()).unwrap_or(u32::MAX),
            histogram: self.histogram.clone(),
            minimizer_length: self.l.map(usize::from),
            order: self.order,
            serial: self.serial,
            resume: self.resume,
            report: self.report.clone(),
            run: run.clone(),
            input_format: inputs.input_format,
            lists: inputs.list.clone(),
            pairs: Vec::new(),
        }
    }
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.job.start()?;
        let options =
            CountOptions { pairs: self.pairs.pairs()?, ..self.count.options(&self.inputs, &process.options) };
        let summary = crate::count(&self.inputs.inputs, &self.output, &options)?;
        process.finish(&format!("{} k-mers", summary.kmers))
    }
}
