//! `unitide query`.

use std::path::PathBuf;

use crate::index::{QueryOptions, QuerySummary};
use crate::{ErrorKind, Index};

use super::index_args::IndexArgs;
use super::input_args::InputArgs;
use super::run_args::RunArgs;
use super::{Failure, Outcome};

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

    /// The table to write; .gz and .zst compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// A line for each k-mer, with its id and location if the index has them
    #[arg(long)]
    per_kmer: bool,

    #[command(flatten)]
    run: RunArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let inputs = self.inputs.path_list()?;
        let process = self.run.start(None)?;
        let options = QueryOptions {
            per_kmer: self.per_kmer,
            run: process.options.clone(),
            input_format: self.inputs.format(),
        };
        let index = self.index.open(self.run.memory).map_err(|failure| match failure {
            Failure::Library(error) if error.kind() == ErrorKind::Memory => {
                Index::refuse_query(&self.index.index, &inputs, &self.output, &options.run).into()
            }
            other => other,
        })?;
        let QuerySummary { records, kmers, found, .. } = index.query_list(&inputs, &self.output, &options)?;
        process.progress.finish(&format!("{records} records, {kmers} k-mers, {found} found"));
        Ok(())
    }
}
