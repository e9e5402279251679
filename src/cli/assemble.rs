//! `unitide assemble`.

use super::Outcome;
use super::clean::{OutputArgs, ThresholdArgs, removed};
use super::count::CountArgs;
use super::input_args::InputArgs;
use super::run_args::JobArgs;
use crate::{AssembleOptions, BuildOptions, CleanSummary};

/// Assemble reads into contigs: build their graph, clean it, and write its unitigs
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide assemble reads.fq.gz -k 55 -o contigs.fa
  unitide assemble r1.fq.gz r2.fq.gz -k 55 -a 3 --min-length 500 -o contigs.fa
  unitide assemble reads.fq -k 55 --format abyss -o x-1.fa")]
#[command(mut_arg("min_count", |arg| arg.help(
    "Keep k-mers that are seen at least this often [default: the valley of the count histogram]"
)))]
pub struct Args {
    #[command(flatten)]
    inputs: InputArgs,

    #[command(flatten)]
    output: OutputArgs,

    /// Leave out contigs shorter than this
    #[arg(long, value_name = "BASES", default_value_t = 0)]
    min_length: u64,

    #[command(flatten)]
    count: CountArgs,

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
                count: self.count.options(&self.inputs, &process.options),
                format: self.output.format,
                links: !self.output.no_links,
                kmer_counts: self.output.kmer_counts,
                ..BuildOptions::default()
            },
            choose_min_count: self.count.min_count.is_none(),
            thresholds: self.thresholds.thresholds(AssembleOptions::default().thresholds),
            min_length: self.min_length,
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
