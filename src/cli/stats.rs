//! `unitide stats`.

use std::path::PathBuf;

use unitide::GraphStats;

use super::inspect_args::{InspectArgs, print};
use super::{Failure, Outcome};

/// Print the figures of a graph or an index
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide stats graph.gfa
  unitide stats unitigs.fa.gz -k 55 --json")]
pub struct Args {
    /// A graph in FASTA or GFA, plain or compressed, or an index; - is standard input
    file: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    inspect: InspectArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let (_process, options) = self.inspect.start()?;
        let stats = unitide::stats(&self.file, &options)?;
        print(&if self.json {
            serde_json::to_string_pretty(&stats).map_err(Failure::other)?
        } else {
            table(&stats)
        })
    }
}

fn table(stats: &GraphStats) -> String {
    let per_kmer = |total: u64| format!("{:.3}", total as f64 / stats.kmers.max(1) as f64);
    let mut rows = vec![
        ("k", stats.k.to_string()),
        ("unitigs", stats.unitigs.to_string()),
        ("k-mers", stats.kmers.to_string()),
        ("bases", stats.bases.to_string()),
        ("bases per k-mer", per_kmer(stats.bases)),
        (if stats.links_computed { "links (computed)" } else { "links" }, stats.links.to_string()),
        ("dead ends", stats.dead_ends.to_string()),
        ("shortest", stats.shortest.to_string()),
        ("N50", stats.n50.to_string()),
        ("longest", stats.longest.to_string()),
    ];
    if let Some(sum) = stats.count_sum {
        rows.extend([("summed count", sum.to_string()), ("mean count", per_kmer(sum))]);
    }
    rows.iter().map(|(name, value)| format!("{name:<18}{value}")).collect::<Vec<_>>().join("\n")
}
