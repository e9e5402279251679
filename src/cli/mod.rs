//! The command line: a file for each command, and the groups of options that commands share.

mod assemble;
mod bcalm;
mod build;
mod clean;
mod cluster_args;
mod compare;
mod components;
mod count;
mod dump;
mod index;
mod index_args;
mod input_args;
mod inspect_args;
mod manual;
mod neighbors;
mod progress;
mod query;
mod run_args;
mod stats;
mod verify;

use clap::{Parser, Subcommand};

pub use self::bcalm::command_line;

/// Compacted de Bruijn graphs and their FM-index, on one core or a cluster
#[derive(Debug, Parser)]
#[command(name = "unitide", version, propagate_version = true)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Build(build::Args),
    Count(count::Args),
    Index(index::Args),
    Query(query::Args),
    Neighbors(neighbors::Args),
    Dump(dump::Args),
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
            Command::Neighbors(args) => args.run(),
            Command::Dump(args) => args.run(),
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
pub type Outcome = Result<(), Failure>;

/// Why a command failed. Only `main` prints it.
#[derive(Debug)]
pub enum Failure {
    Usage(clap::Error),
    Library(unitide::Error),
    Other(Box<dyn std::error::Error>),
}

impl Failure {
    pub fn other(error: impl Into<Box<dyn std::error::Error>>) -> Self {
        Self::Other(error.into())
    }
}

impl From<unitide::Error> for Failure {
    fn from(error: unitide::Error) -> Self {
        Self::Library(error)
    }
}
