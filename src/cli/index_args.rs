//! The options of the commands that open an index.

use std::path::{Path, PathBuf};

use crate::{ErrorKind, Index, RunOptions};
use formats::paths::PathList;

use super::Failure;
use super::run_args::size;

#[derive(Clone, Debug, clap::Args)]
pub struct IndexArgs {
    /// An index made by `unitide index`
    pub index: PathBuf,

    /// K-mer length, which must be the index's own
    #[arg(short, value_parser = clap::value_parser!(u8).range(3..))]
    k: Option<u8>,
}

impl IndexArgs {
    pub fn open(&self, memory: Option<u64>) -> Result<Index, Failure> {
        Ok(Index::open_as_told(&self.index, self.k.map(usize::from), memory)?)
    }

    /// Opens it for a search of `inputs`, so that a refusal names a ceiling which holds that too.
    pub fn open_for_search(
        &self,
        inputs: &PathList,
        output: &Path,
        run: &RunOptions,
    ) -> Result<Index, Failure> {
        self.open(run.memory).map_err(|failure| match failure {
            Failure::Library(error) if error.kind() == ErrorKind::Memory => {
                Index::refuse_query(&self.index, inputs, output, run).into()
            }
            other => other,
        })
    }
}

/// The options of a command that works on one thread and with no scratch.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Resources")]
pub struct PlainArgs {
    /// Ceiling on peak resident memory, the index included, as in 40M or 8G
    #[arg(short, long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,

    /// Taken so that one set of options serves every command; this one uses one thread
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    workers: Option<u16>,

    /// Print results, errors and warnings only, as this command always does
    #[arg(short, long)]
    quiet: bool,
}
