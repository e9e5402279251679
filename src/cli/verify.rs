//! `unitide verify`.

use std::path::PathBuf;

use formats::shown_path;

use super::inspect_args::{InspectArgs, print};
use super::{Failure, Outcome};

/// Check that each k-mer occurs once, unitigs are maximal and links are complete; exit 1 if not
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide verify graph.gfa
  unitide verify unitigs.fa.gz -k 55 -m 40M --tmp /scratch")]
pub struct Args {
    /// Unitigs in FASTA or GFA, plain or compressed; - is standard input
    graph: PathBuf,

    #[command(flatten)]
    inspect: InspectArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let (_process, options) = self.inspect.start()?;
        let verdict = crate::verify(&self.graph, &options)?;
        let path = shown_path(&self.graph);
        if let Some(fault) = verdict.fault {
            return Err(Failure::other(format!("{path}: {fault} (k = {})", verdict.k)));
        }
        if self.inspect.quiet {
            return Ok(());
        }
        let links = if verdict.has_links { "its links are complete" } else { "it lists no links" };
        let unitigs = verdict.unitigs;
        let kmers = verdict.kmers;
        let k = verdict.k;
        let colors = verdict.samples.map_or(String::new(), |samples| format!(" of {samples} samples"));
        print(&format!(
            "{path}: ok: {unitigs} maximal unitigs hold {kmers} distinct {k}-mers{colors}, and {links}"
        ))
    }
}
