//! `unitide colors`.

use std::path::PathBuf;

use super::Outcome;
use super::color_args::ColorInputArgs;
use super::index_args::watch_index;
use super::run_args::RunArgs;

/// List the samples of a coloured graph or index, or its sets of samples
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide colors pan.fa
  unitide colors pan.udx --sets -o sets.tsv.gz")]
pub struct Args {
    /// A coloured graph in FASTA or GFA, or an index of one
    #[arg(value_name = "GRAPH|INDEX")]
    file: PathBuf,

    /// List each colour set with the numbers of its samples, instead of listing the samples
    #[arg(long)]
    sets: bool,

    /// The table to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// K-mer length; it must equal the k that the colours were built with
    #[arg(short, value_parser = clap::value_parser!(u8).range(3..))]
    k: Option<u8>,

    #[command(flatten)]
    colors: ColorInputArgs,

    #[command(flatten)]
    run: RunArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = RunArgs { quiet: true, ..self.run }.start(None)?;
        let options = process.inspect_options(self.k, &self.colors);
        watch_index(&self.file);
        let colors = crate::read_colors(&self.file, &options)?;
        Ok(if self.sets {
            colors.write_sets(&self.output, &options.run)
        } else {
            colors.write_samples(&self.output)
        }?)
    }
}
