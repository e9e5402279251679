//! The options of the commands that open an index.

use std::path::{Path, PathBuf};

use formats::shown_path;

use crate::{RunOptions, parse_size};

#[derive(Clone, Debug, clap::Args)]
pub struct IndexArgs {
    /// An index made by `unitide index`
    index: PathBuf,

    /// K-mer length, which must be the index's own
    #[arg(short, value_parser = clap::value_parser!(u8).range(3..))]
    k: Option<u8>,
}

impl IndexArgs {
    pub fn k(&self) -> Option<usize> {
        self.k.map(usize::from)
    }

    /// The index's path. From this call on, the process ends with a clear error if the mapped file is cut.
    pub fn watched_path(&self) -> &Path {
        watch_index(&self.index);
        &self.index
    }
}

/// Has the process end with a clear error if the index at `path` is cut while it is mapped.
pub fn watch_index(path: &Path) {
    cluster::process::report_cut_file(format!(
        "{}: the file was cut or became unreadable while it was in use",
        shown_path(path)
    ));
}

/// The options of a command that works on one thread and with no scratch.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Resources")]
pub struct PlainArgs {
    /// Ceiling on peak resident memory, the index included, as in 40M or 8G
    #[arg(short, long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,

    /// Taken so that one set of options serves every command; this one uses one thread
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    workers: Option<u16>,

    /// Print results, errors and warnings only, as this command always does
    #[arg(short, long)]
    quiet: bool,
}

impl PlainArgs {
    pub fn start(&self) -> RunOptions {
        self.memory.into_iter().for_each(cluster::heap::keep_code_small);
        let mut run = RunOptions::default();
        run.memory = self.memory;
        run
    }
}
