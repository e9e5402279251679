//! `unitide components`.

use std::path::PathBuf;

use super::Outcome;
use super::clean::GraphArgs;
use super::run_args::JobArgs;
use crate::{ComponentsOptions, ComponentsSummary};

/// Write a table of each unitig and its connected component
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide components graph.gfa
  unitide components graph.fa -k 55 -o components.tsv.gz")]
pub struct Args {
    #[command(flatten)]
    graph: GraphArgs,

    /// The table to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    #[command(flatten)]
    job: JobArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.job.start()?;
        let options = ComponentsOptions {
            k: self.graph.k.map(usize::from),
            serial: self.graph.serial,
            report: self.graph.report,
            run: process.options.clone(),
            colors: self.graph.colors.input(),
        };
        let ComponentsSummary { unitigs, components, largest, rounds, .. } =
            crate::components(&self.graph.path, &self.output, &options)?;
        let rounds = if options.serial { String::new() } else { format!(", after {rounds} rounds") };
        process.finish(&format!(
            "{components} components, with {largest} of {unitigs} unitigs in the largest{rounds}"
        ))
    }
}
