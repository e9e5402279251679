//! `unitide stats`.

use std::path::PathBuf;

use super::index_args::watch_index;
use super::inspect::InspectArgs;
use super::{Failure, Outcome, print};
use crate::GraphStats;
use crate::index::{Index, IndexStats, is_index};

/// Print the figures of a graph or an index
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide stats graph.gfa
  unitide stats unitigs.fa.gz -k 55 --json
  unitide stats graph.udx")]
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
        if is_index(&self.file) {
            watch_index(&self.file);
            let stats = Index::open_checked(&self.file, options.k, options.run.memory)?.stats();
            return self.print(&stats, index_table);
        }
        self.print(&crate::stats(&self.file, &options)?, table)
    }

    fn print<S: serde::Serialize>(&self, stats: &S, table: fn(&S) -> String) -> Outcome {
        print(&if self.json {
            serde_json::to_string_pretty(stats).map_err(Failure::other)?
        } else {
            table(stats)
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
    let colors = [("samples", stats.samples), ("sets", stats.sets), ("runs", stats.runs)];
    rows.extend(colors.into_iter().filter_map(|(name, count)| Some((name, count?.to_string()))));
    rows.iter().map(|(name, value)| format!("{name:<18}{value}")).collect::<Vec<_>>().join("\n")
}

fn index_table(stats: &IndexStats) -> String {
    let figures = [
        ("format version", stats.version),
        ("k", stats.k as u64),
        ("unitigs", stats.unitigs),
        ("k-mers", stats.kmers),
        ("bases", stats.bases),
        ("block bytes", stats.block as u64),
    ];
    let colors = [("samples", stats.samples), ("sets", stats.sets)];
    let figures =
        figures.into_iter().chain(colors.into_iter().filter_map(|(name, count)| Some((name, count?))));
    let mut lines: Vec<_> = figures.map(|(name, value)| format!("{name:<26}{value:>14}")).collect();
    lines.push(format!("\n{:<26}{:>14}{:>12}{:>12}", "", "bytes", "bits/base", "bits/k-mer"));
    let parts = [
        ("symbols", stats.bytes.symbols),
        ("rank counts", stats.bytes.ranks),
        ("sequence ends", stats.bytes.ends),
        ("ids", stats.bytes.ids),
        ("locations", stats.bytes.locations),
    ];
    let values = [
        ("samples and sets", stats.bytes.colors),
        ("marks of sets", stats.bytes.color_marks),
        ("counts", stats.bytes.counts),
        ("paths", stats.bytes.paths),
    ];
    let sums = [
        ("header and checksum", stats.bytes.framing),
        ("file", stats.bytes.file),
        ("in memory", stats.bytes.memory),
    ];
    for (name, bytes) in
        parts.into_iter().chain(values.into_iter().filter(|&(_, bytes)| bytes > 0)).chain(sums)
    {
        let per = |count: u64| {
            if count == 0 { "-".into() } else { format!("{:.3}", 8.0 * bytes as f64 / count as f64) }
        };
        lines.push(format!("{name:<26}{bytes:>14}{:>12}{:>12}", per(stats.bases), per(stats.kmers)));
    }
    lines.push("\nlower bounds".into());
    let bounds = [
        ("navigating a linear graph", stats.bounds.linear),
        ("navigating the worst graph", stats.bounds.navigational),
        ("membership in the worst set of as many k-mers", stats.bounds.membership),
    ];
    // The bits are rounded down, so that each printed figure is still a lower bound.
    lines.extend(bounds.map(|(name, bits)| format!("{name:<52}{:>12.2}", (bits * 100.0).floor() / 100.0)));
    lines.join("\n")
}
