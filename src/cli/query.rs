//! `unitide query`.

use std::path::PathBuf;

use crate::index::{QueryOptions, QuerySummary};

use super::Outcome;
use super::index_args::IndexArgs;
use super::input_args::InputArgs;
use super::run_args::RunArgs;

/// Look up the k-mers of reads, genomes or a k-mer list in an index
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide query graph.udx reads.fq.gz
  unitide query graph.udx genes.fa --per-kmer -o kmers.tsv.gz")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,

    #[command(flatten)]
    inputs: InputArgs,

    /// The table to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// A line for each k-mer, with its id, location, count and set if the index has them
    #[arg(long)]
    per_kmer: bool,

    #[command(flatten)]
    run: RunArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.run.start(None)?;
        let options = QueryOptions {
            per_kmer: self.per_kmer,
            run: process.options.clone(),
            input_format: self.inputs.format(),
            lists: self.inputs.list,
            k: self.index.k(),
        };
        let QuerySummary { records, kmers, found, .. } =
            crate::query(self.index.watched_path(), &self.inputs.inputs, &self.output, &options)?;
        process.progress.finish(&format!("{records} records, {kmers} k-mers, {found} found"));
        Ok(())
    }
}
