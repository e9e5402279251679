//! `unitide compare`.

use std::path::PathBuf;

use super::inspect_args::{InspectArgs, print};
use super::{Failure, Outcome};

/// Check that two files hold the same graph, in any record order, strand or rotation; exit 1 if not
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Counts are compared if both files have them. Links are computed for a file that lists none.

Examples:
  unitide compare graph.gfa bcalm.unitigs.fa
  unitide compare -k 55 before.fa.zst after.fa.zst"
)]
pub struct Args {
    /// Unitigs in FASTA or GFA, plain or compressed; - is standard input
    #[arg(value_name = "GRAPH")]
    first: PathBuf,

    /// The other graph
    #[arg(value_name = "GRAPH")]
    second: PathBuf,

    #[command(flatten)]
    inspect: InspectArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let (_process, options) = self.inspect.start()?;
        let comparison = crate::compare(&self.first, &self.second, &options)?;
        if let Some(difference) = comparison.difference {
            return Err(Failure::other(format!("the graphs differ: {difference}")));
        }
        if self.inspect.quiet {
            return Ok(());
        }
        let counts =
            if comparison.counts_compared { " and counts" } else { "; counts are not in both files" };
        print(&format!("the same graph: {} unitigs, with their links{counts}", comparison.unitigs[0]))
    }
}
