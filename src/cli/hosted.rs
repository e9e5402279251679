//! The commands that write a file, as calls within another program. The Python module is made of these.
//!
//! Such a call prints nothing and touches no signal, and its options are checked as those of the command are.

use std::ffi::OsString;

use clap::Parser;

use super::{Cli, Command, Failure, Outcome, run_args};
use crate::{CleanSummary, Error, ErrorKind, Result, RunOptions, Summary};

/// The name and the value of each figure of a summary.
pub type Figures = Vec<(&'static str, u64)>;

macro_rules! figures {
    ($summary:expr; $($field:ident),+) => {{
        let summary = $summary;
        vec![$((stringify!($field), u64::from(summary.$field))),+]
    }};
}

/// Runs a command line, which starts with the command's name. `host` has the observer and the cancel token.
pub fn call(words: Vec<OsString>, host: RunOptions) -> Result<Figures> {
    let parsed = Cli::try_parse_from(["unitide".into()].into_iter().chain(words)).map_err(Failure::Usage);
    parsed.and_then(|cli| run(cli.command, host)).map_err(|failure| match failure {
        Failure::Usage(error) => Error::options(first_paragraph(&error)),
        Failure::Library(error) => error,
        Failure::Other(error) => Error::new(ErrorKind::Other, error),
    })
}

/// The bytes of a ceiling such as `40M`.
pub fn parse_memory(text: &str) -> Result<u64> {
    run_args::size(text).map_err(|why| Error::options(format!("invalid value {text:?} for memory: {why}")))
}

fn run(command: Command, host: RunOptions) -> Outcome<Figures> {
    macro_rules! hosted {
        ($args:ident) => {{
            $args.run.host = Some(host);
            $args.run()?
        }};
    }
    Ok(match command {
        Command::Build(mut args) => of_graph(hosted!(args)),
        Command::Count(mut args) => figures!(hosted!(args); kmers),
        Command::Index(mut args) => figures!(hosted!(args); unitigs, kmers, bases, bytes),
        Command::Query(mut args) => figures!(hosted!(args); records, kmers, found),
        Command::Pseudoalign(mut args) => figures!(hosted!(args); records, matched, kmers, found),
        Command::Matrix(mut args) => figures!(hosted!(args); rows, samples),
        Command::Components(mut args) => figures!(hosted!(args); unitigs, components, largest),
        Command::Clean(mut args) => of_cleaning(hosted!(args)),
        Command::Assemble(mut args) => {
            let summary = hosted!(args);
            [figures!(summary; min_count), of_cleaning(summary.contigs)].concat()
        }
        Command::Colors(mut args) => {
            let colors = hosted!(args);
            vec![("samples", colors.samples() as u64), ("sets", colors.sets())]
        }
        Command::Dump(args) => figures!(args.run(&host)?; unitigs, kmers, bases),
        _ => return Err(Error::options("only a command that writes a file can be called").into()),
    })
}

fn of_graph(summary: Summary) -> Figures {
    figures!(summary; unitigs, kmers, bases, links, samples, sets, runs)
}

fn of_cleaning(summary: CleanSummary) -> Figures {
    [of_graph(summary.graph), figures!(summary; n50, longest, tips, bubbles, connections, islands, rounds)]
        .concat()
}

/// What is wrong with a command line, without the usage that follows.
fn first_paragraph(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
    lines.map(str::trim).collect::<Vec<_>>().join(" ")
}
