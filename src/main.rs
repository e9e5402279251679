//! The `unitide` command.

mod cli;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use unitide::ErrorKind;

use crate::cli::{Cli, Failure};

fn main() -> ExitCode {
    let Err(failure) = Cli::parse_from(cli::command_line()).run() else { return ExitCode::SUCCESS };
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
