//! The options that `stats`, `verify` and `compare` share.

use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use crate::{InspectOptions, parse_size};

use super::color_args::ColorInputArgs;
use super::run_args::{Process, RunArgs};
use super::{Failure, Outcome};

#[derive(Clone, Debug, clap::Args)]
pub struct InspectArgs {
    /// K-mer length; FASTA with no links needs it [default: a GFA's own, or 31]
    #[arg(short, value_parser = clap::value_parser!(u8).range(3..))]
    k: Option<u8>,

    /// Ceiling on peak resident memory, as in 40M or 8G [default: from the machine, cgroup or job]
    #[arg(short, long, help_heading = "Resources", value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,

    /// Where scratch files go [default: the current folder]
    #[arg(long, help_heading = "Resources", value_name = "DIR")]
    tmp: Option<PathBuf>,

    /// Taken so that one set of options serves every command; this one uses one thread
    #[arg(short, long, help_heading = "Resources", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    workers: Option<u16>,

    /// Print figures, errors and warnings only
    #[arg(short, long, help_heading = "Resources")]
    pub quiet: bool,

    #[command(flatten)]
    colors: ColorInputArgs,
}

impl InspectArgs {
    /// Readies this process. Keep it until the job is over.
    pub fn start(&self) -> Result<(Process, InspectOptions), Failure> {
        let Self { k, memory, tmp, workers, quiet, colors } = self.clone();
        let process = RunArgs { workers, memory, tmp, quiet }.start(None)?;
        let options =
            InspectOptions { k: k.map(usize::from), run: process.options.clone(), colors: colors.input() };
        Ok((process, options))
    }
}

/// Writes a result to standard output. A reader that has gone is no failure.
pub fn print(text: &str) -> Outcome {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::other(format!("standard output: cannot write: {error}")))
        }
        _ => Ok(()),
    }
}
