//! `unitide subgraph`.

use std::path::PathBuf;

use super::Outcome;
use super::choice::Choice;
use super::clean::describe;
use super::color_args::{ColorInputArgs, ColorOutputArgs};
use super::run_args::RunArgs;
use crate::{Format, SubgraphOptions};

/// Write the part of a graph that lies around some sequences
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide subgraph pan.gfa --around gene.fa --radius 2000 -o part.gfa --bandage part.csv")]
pub struct Args {
    /// A graph in FASTA or GFA, plain or compressed
    graph: PathBuf,

    /// Sequence files, or tables whose first column is sequences; the unitigs that have their k-mers are written
    #[arg(long, value_name = "QUERIES", required = true, num_args = 1..)]
    around: Vec<PathBuf>,

    /// Also write each unitig that a walk reaches with fewer than this many k-mers in the unitigs between
    #[arg(long, value_name = "BASES", default_value_t = 0)]
    radius: u64,

    /// The graph to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// The form of the output [default: gfa for a name that ends in .gfa, and otherwise fasta]
    #[arg(long, value_parser = Choice(&[("fasta", Format::Fasta), ("gfa", Format::Gfa)]))]
    format: Option<Format>,

    /// Write a table that colours and labels each node by its samples, for Bandage to load as CSV data
    #[arg(long, value_name = "FILE")]
    bandage: Option<PathBuf>,

    /// K-mer length [default: the graph's own]
    #[arg(short, value_parser = clap::value_parser!(u8).range(3..))]
    k: Option<u8>,

    #[command(flatten)]
    colors: ColorInputArgs,

    #[command(flatten)]
    colors_output: ColorOutputArgs,

    #[command(flatten)]
    run: RunArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.run.start(None)?;
        let options = SubgraphOptions {
            radius: self.radius,
            format: self.format,
            bandage: self.bandage,
            k: self.k.map(usize::from),
            colors: self.colors.input(),
            colors_output: self.colors_output.colors_out,
            run: process.options.clone(),
        };
        process.finish(&describe(&crate::subgraph(self.graph, &self.around, self.output, &options)?, false))
    }
}
