//! The options of the commands that open an index.

use std::path::{Path, PathBuf};

use crate::Index;
use debruijn::input::shown_path;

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
        open(&self.index, self.k.map(usize::from), memory)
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

/// Opens an index that must fit `memory` and have the given k, where those are given.
pub fn open(path: &Path, k: Option<usize>, memory: Option<u64>) -> Result<Index, Failure> {
    let index = memory.map_or_else(|| Index::open(path), |memory| Index::open_within(path, memory))?;
    match k {
        Some(k) if k != index.k() => {
            Err(Failure::other(format!("{}: the index has k = {}, not {k}", shown_path(path), index.k())))
        }
        _ => Ok(index),
    }
}
