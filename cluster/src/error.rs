//! Why a run stopped.

use std::io;
use std::path::{Path, PathBuf};

/// The result of anything that runs on the runtime.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a run stopped. Each message is one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A scratch file could not be made, written or read.
    #[error("scratch folder {}: {source}", folder.display())]
    Scratch {
        /// The folder that the user chose, or its default.
        folder: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// The memory ceiling is below what the job needs.
    #[error("-m {} is too little for this job: it needs at least -m {}M", size(*given), least.div_ceil(1 << 20))]
    Memory {
        /// The ceiling, in bytes.
        given: u64,
        /// The least that would do, in bytes.
        least: u64,
    },
    /// A message between processes failed its checksum.
    #[error("a message from another process arrived damaged")]
    Damaged,
    /// The job's own code failed, as it does on bad input.
    #[error(transparent)]
    Job(Box<dyn std::error::Error + Send + Sync>),
    /// Something else failed first, and [`Halt`](crate::Halt) holds the cause.
    #[error("the run was stopped")]
    Halted,
}

impl Error {
    /// Wraps a failure of the job's own code.
    pub fn job(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Job(error.into())
    }

    pub(crate) fn scratch(folder: &Path, source: io::Error) -> Self {
        Self::Scratch { folder: folder.to_owned(), source }
    }
}

fn size(bytes: u64) -> String {
    match bytes.trailing_zeros() {
        20.. => format!("{}M", bytes >> 20),
        10.. => format!("{}K", bytes >> 10),
        _ => bytes.to_string(),
    }
}
