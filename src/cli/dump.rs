//! `unitide dump`.

use std::path::PathBuf;

use super::Outcome;
use super::index_args::{IndexArgs, PlainArgs};
use crate::index::DumpOptions;

/// Write the sequences or the k-mers of an index
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide dump graph.udx -o unitigs.fa
  unitide dump graph.udx --kmers | head")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,

    /// The file to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// One k-mer a line, in place of FASTA
    #[arg(long)]
    kmers: bool,

    #[command(flatten)]
    plain: PlainArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let options = DumpOptions { kmers: self.kmers, k: self.index.k(), run: self.plain.start() };
        crate::dump(self.index.watched_path(), &self.output, &options)?;
        Ok(())
    }
}
