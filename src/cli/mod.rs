//! The `unitide` command, for a program that ships it: call [`main`] from the program's own `main`.

mod assemble;
mod bcalm;
mod browse;
mod build;
mod choice;
mod clean;
mod cluster_args;
mod color_args;
mod colors;
mod count;
mod distance;
mod filter;
mod help;
mod index;
mod index_args;
mod input_args;
mod inspect;
mod locate;
mod manual;
mod matrix;
mod pace;
mod progress;
mod query;
mod run_args;
mod stats;
mod subgraph;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{FromArgMatches, Parser};

use crate::ErrorKind;

/// Runs the command that this process's arguments name, prints any error, and returns the exit status.
pub fn main() -> ExitCode {
    let Err(failure) = Cli::from_words(bcalm::command_line()).run() else { return ExitCode::SUCCESS };
    let (status, message) = match failure {
        Failure::Usage(message) => {
            clap::Error::raw(clap::error::ErrorKind::InvalidValue, message + "\n").exit()
        }
        Failure::Library(error) if error.kind() == ErrorKind::ClosedPipe => return ExitCode::SUCCESS,
        Failure::Library(error) if error.kind() == ErrorKind::Options => (2, error.to_string()),
        Failure::Library(error) => (1, error.to_string()),
    };
    progress::print_line(&format!("error: {message}"));
    ExitCode::from(status)
}

/// De Bruijn graphs, k-mer indexes and contigs from reads or genomes, on one core or a cluster
#[derive(Debug, Parser)]
#[command(name = "unitide", version, propagate_version = true)]
enum Cli {
    Build(Box<build::Args>),
    Count(count::Args),
    Index(index::Args),
    Query(query::QueryArgs),
    Pseudoalign(query::PseudoalignArgs),
    Filter(filter::Args),
    Locate(locate::Args),
    Neighbors(browse::NeighborsArgs),
    Dump(browse::DumpArgs),
    #[command(alias = "colours")]
    Colors(colors::Args),
    Matrix(matrix::Args),
    Distance(distance::Args),
    Subgraph(subgraph::Args),
    Stats(stats::Args),
    Verify(inspect::VerifyArgs),
    Compare(inspect::CompareArgs),
    Clean(clean::CleanArgs),
    Components(clean::ComponentsArgs),
    Assemble(assemble::Args),
    Bcalm(bcalm::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

impl Cli {
    /// Parses a command line. If it is wrong, or asks for help, this prints the answer and exits.
    fn from_words(words: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> Self {
        Self::from_arg_matches(&help::command().get_matches_from(words)).unwrap_or_else(|error| error.exit())
    }

    fn run(self) -> Outcome {
        match self {
            Self::Build(args) => args.run(),
            Self::Count(args) => args.run(),
            Self::Index(args) => args.run(),
            Self::Query(args) => args.run(),
            Self::Pseudoalign(args) => args.run(),
            Self::Filter(args) => args.run(),
            Self::Locate(args) => args.run(),
            Self::Neighbors(args) => args.run(),
            Self::Dump(args) => args.run(),
            Self::Colors(args) => args.run(),
            Self::Matrix(args) => args.run(),
            Self::Distance(args) => args.run(),
            Self::Subgraph(args) => args.run(),
            Self::Stats(args) => args.run(),
            Self::Verify(args) => args.run(),
            Self::Compare(args) => args.run(),
            Self::Clean(args) => args.run(),
            Self::Components(args) => args.run(),
            Self::Assemble(args) => args.run(),
            Self::Bcalm(args) => args.run(),
            Self::Completions(args) => args.run(),
            Self::Man(args) => args.run(),
        }
    }
}

type Outcome = Result<(), Failure>;

#[derive(Debug)]
enum Failure {
    /// The command line is wrong. The message is printed in clap's style, and the exit status is 2.
    Usage(String),
    Library(crate::Error),
}

impl Failure {
    fn other(message: impl std::fmt::Display) -> Self {
        Self::Library(crate::Error::new(ErrorKind::Other, message))
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self::Library(error)
    }
}

fn usage(message: impl Into<String>) -> Failure {
    Failure::Usage(message.into())
}

/// Prints `text` and a newline to standard output. A pipe that its reader has closed is not an error.
fn print(text: &str) -> Outcome {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(crate::Error::writing("-".as_ref(), error).into())
        }
        _ => Ok(()),
    }
}
