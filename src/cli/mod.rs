//! The `unitide` command, for a program that ships it: call [`main`] from the program's own `main`.

mod assemble;
mod bcalm;
mod build;
mod clean;
mod cluster_args;
mod color_args;
mod colors;
mod compare;
mod components;
mod count;
mod dump;
mod index;
mod index_args;
mod input_args;
mod inspect_args;
mod manual;
mod matrix;
mod neighbors;
mod pace;
mod progress;
mod pseudoalign;
mod query;
mod run_args;
mod stats;
mod verify;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::ErrorKind;

/// Runs this process's command line, and prints why it failed if it did.
pub fn main() -> ExitCode {
    let Err(failure) = Cli::parse_from(bcalm::command_line()).run() else { return ExitCode::SUCCESS };
    let (status, message) = match failure {
        Failure::Usage(error) => error.exit(),
        Failure::Library(error) if error.kind() == ErrorKind::ClosedPipe => return ExitCode::SUCCESS,
        Failure::Library(error) if error.kind() == ErrorKind::Options => (2, error.to_string()),
        Failure::Library(error) => (1, error.to_string()),
        Failure::Other(error) => (1, error.to_string()),
    };
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "unitide: error: {message}");
    ExitCode::from(status)
}

/// Compacted de Bruijn graphs and their FM-index, on one core or a cluster
#[derive(Debug, Parser)]
#[command(name = "unitide", version, propagate_version = true)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Build(build::Args),
    Count(count::Args),
    Index(index::Args),
    Query(query::Args),
    Pseudoalign(pseudoalign::Args),
    Neighbors(neighbors::Args),
    Dump(dump::Args),
    #[command(alias = "colours")]
    Colors(colors::Args),
    Matrix(matrix::Args),
    Stats(stats::Args),
    Verify(verify::Args),
    Compare(compare::Args),
    Clean(clean::Args),
    Components(components::Args),
    Assemble(assemble::Args),
    Bcalm(bcalm::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

impl Cli {
    pub fn run(self) -> Outcome {
        match self.command {
            Command::Build(args) => args.run(),
            Command::Count(args) => args.run(),
            Command::Index(args) => args.run(),
            Command::Query(args) => args.run(),
            Command::Pseudoalign(args) => args.run(),
            Command::Neighbors(args) => args.run(),
            Command::Dump(args) => args.run(),
            Command::Colors(args) => args.run(),
            Command::Matrix(args) => args.run(),
            Command::Stats(args) => args.run(),
            Command::Verify(args) => args.run(),
            Command::Compare(args) => args.run(),
            Command::Clean(args) => args.run(),
            Command::Components(args) => args.run(),
            Command::Assemble(args) => args.run(),
            Command::Bcalm(args) => args.run(),
            Command::Completions(args) => args.run(),
            Command::Man(args) => args.run(),
        }
    }
}

/// How a command ended.
pub(crate) type Outcome = Result<(), Failure>;

/// Why a command failed. Only `main` prints it.
#[derive(Debug)]
pub(crate) enum Failure {
    Usage(clap::Error),
    Library(crate::Error),
    Other(Box<dyn std::error::Error>),
}

impl Failure {
    pub fn other(error: impl Into<Box<dyn std::error::Error>>) -> Self {
        Self::Other(error.into())
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self::Library(error)
    }
}
