//! `unitide assemble`.

use std::path::PathBuf;

use super::Outcome;
use super::clean::{OutputArgs, ThresholdArgs, removed};
use super::count::CountingArgs;
use super::input_args::{InputArgs, PairArgs};
use super::run_args::JobArgs;
use crate::{AssembleOptions, AssemblyK, BuildOptions, CleanSummary, CountOptions};

/// Assemble reads or pairs into contigs
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide assemble -1 R1.fq.gz -2 R2.fq.gz -o contigs.fa --graph-out final.gfa
  unitide assemble reads.fq.gz -k auto --min-length 500 -o contigs.fa
  unitide assemble reads.fq -k 55 --format abyss -o x-1.fa

With pairs or several k, the default lengths for cleaning follow from k and the length of the reads.")]
#[command(mut_arg("inputs", |arg| arg.required_unless_present_any(["list", "first", "second"])))]
#[command(mut_arg("output", |arg| arg.help(
    "The contigs to write; .gfa selects GFA, .gz, .zst, .xz and the like compress, and - is standard output"
)))]
#[command(mut_arg("min_count", |arg| arg.help(
    "Keep k-mers that are seen at least this often [default: 2 with pairs or several k, and else the valley of the \
     count histogram]"
)))]
pub struct Args {
    #[command(flatten)]
    inputs: InputArgs,

    #[command(flatten)]
    output: OutputArgs,

    /// A k-mer length from 3 to 255, an ascending list such as 21,41,77, or auto [default: auto for pairs, and else 31]
    #[arg(short, value_parser = parse_k)]
    k: Option<AssemblyK>,

    /// With pairs or several k, also write the final graph as GFA, with each contig's depth for Bandage
    #[arg(long, value_name = "FILE")]
    graph_out: Option<PathBuf>,

    /// Leave out contigs shorter than this
    #[arg(long, value_name = "BASES", default_value_t = 0)]
    min_length: u64,

    #[command(flatten)]
    count: CountingArgs,

    #[command(flatten)]
    pairs: PairArgs,

    #[command(flatten)]
    thresholds: ThresholdArgs,

    #[command(flatten)]
    job: JobArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.job.start()?;
        let options = AssembleOptions {
            build: BuildOptions {
                count: CountOptions {
                    pairs: self.pairs.pairs()?,
                    ..self.count.options(&self.inputs, &process.options)
                },
                format: self.output.format,
                links: !self.output.no_links,
                kmer_counts: self.output.kmer_counts,
                ..BuildOptions::default()
            },
            choose_min_count: self.count.min_count.is_none(),
            thresholds: self.thresholds.thresholds(AssembleOptions::default().thresholds),
            min_length: self.min_length,
            k: self.k.unwrap_or_default(),
            interleaved: self.pairs.interleaved,
            graph_out: self.graph_out,
        };
        let summary = crate::assemble(&self.inputs.inputs, &self.output.output, &options)?;
        let CleanSummary { graph, n50, longest, .. } = summary.contigs;
        process.finish(&format!(
            "{} at cut-off {}; {} contigs, {} bases, N50 {n50}, longest {longest}",
            removed(&summary.contigs),
            summary.min_count,
            graph.unitigs,
            graph.bases
        ))
    }
}

fn parse_k(text: &str) -> Result<AssemblyK, &'static str> {
    if text == "auto" {
        return Ok(AssemblyK::Auto);
    }
    let ks = text.split(',').map(|k| k.parse().ok().filter(|k| (3..=255).contains(k))).collect::<Option<_>>();
    ks.map(AssemblyK::List).ok_or("expected auto, or lengths from 3 to 255 with commas between")
}
