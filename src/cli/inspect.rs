//! `unitide verify` and `unitide compare`, and the options that `stats` shares with them.

use std::path::PathBuf;

use formats::shown_path;

use super::color_args::ColorInputArgs;
use super::run_args::{Process, RunArgs};
use super::{Failure, Outcome, print};
use crate::InspectOptions;

#[derive(Clone, Debug, clap::Args)]
#[command(mut_arg("memory", |arg| arg.help(
    "Ceiling on peak resident memory, as in 40M or 8G [default: from the machine, cgroup or job]"
)))]
#[command(mut_arg("tmp", |arg| arg.help("Where scratch files go [default: the current folder]")))]
#[command(mut_arg("workers", |arg| arg.help(
    "Taken so that one set of options serves every command; this one uses one thread"
)))]
#[command(mut_arg("quiet", |arg| arg.help("Print figures, errors and warnings only")))]
pub struct InspectArgs {
    /// K-mer length, which must be given for a FASTA with no links [default: a GFA's own, or 31]
    #[arg(short, value_parser = clap::value_parser!(u8).range(3..))]
    k: Option<u8>,

    #[command(flatten)]
    run: RunArgs,

    #[command(flatten)]
    colors: ColorInputArgs,
}

impl InspectArgs {
    /// Sets up signal handling and progress output. Keep the returned `Process` until the command has finished.
    pub fn start(&self) -> Result<(Process, InspectOptions), Failure> {
        let process = self.run.start(None)?;
        let options = process.inspect_options(self.k, &self.colors);
        Ok((process, options))
    }
}

/// Check that each k-mer occurs once, unitigs are maximal and links are complete; exit 1 if not
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide verify graph.gfa
  unitide verify unitigs.fa.gz -k 55 -m 40M --tmp /scratch")]
pub struct VerifyArgs {
    /// Unitigs in FASTA or GFA, plain or compressed; - is standard input
    graph: PathBuf,

    #[command(flatten)]
    inspect: InspectArgs,
}

impl VerifyArgs {
    pub fn run(self) -> Outcome {
        let (_process, options) = self.inspect.start()?;
        let verdict = crate::verify(&self.graph, &options)?;
        let path = shown_path(&self.graph);
        if let Some(fault) = verdict.fault {
            return Err(Failure::other(format!("{path}: {fault} (k = {})", verdict.k)));
        }
        if self.inspect.run.quiet {
            return Ok(());
        }
        let links = if verdict.has_links { "its links are complete" } else { "it lists no links" };
        let crate::Verdict { unitigs, kmers, k, .. } = verdict;
        let colors = verdict.samples.map_or(String::new(), |samples| format!(" of {samples} samples"));
        print(&format!(
            "{path}: ok: {unitigs} maximal unitigs hold {kmers} distinct {k}-mers{colors}, and {links}"
        ))
    }
}

/// Check that two files hold the same graph, in any record order, strand or rotation; exit 1 if not
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Counts are compared if both files have them. Links are computed for a file that lists none.

Examples:
  unitide compare graph.gfa bcalm.unitigs.fa
  unitide compare -k 55 before.fa.zst after.fa.zst"
)]
pub struct CompareArgs {
    /// Unitigs in FASTA or GFA, plain or compressed; - is standard input
    #[arg(value_name = "GRAPH")]
    first: PathBuf,

    /// The other graph
    #[arg(value_name = "GRAPH")]
    second: PathBuf,

    #[command(flatten)]
    inspect: InspectArgs,
}

impl CompareArgs {
    pub fn run(self) -> Outcome {
        let (_process, options) = self.inspect.start()?;
        let comparison = crate::compare(&self.first, &self.second, &options)?;
        if let Some(difference) = comparison.difference {
            return Err(Failure::other(format!("the graphs differ: {difference}")));
        }
        if self.inspect.run.quiet {
            return Ok(());
        }
        let counts =
            if comparison.counts_compared { " and counts" } else { "; counts are not in both files" };
        print(&format!("the same graph: {} unitigs, with their links{counts}", comparison.unitigs[0]))
    }
}
