//! The errors that stop a run of the workers.

use std::io;
use std::path::Path;

use crate::{ErrorKind, Failure};

/// The result of an operation that can stop a run with an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why a run stopped. Each message is one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The memory limit (`-m`) is below what the job needs.
    #[error("-m {} is too little for this job: it needs at least -m {}M", size(*given), least.div_ceil(1 << 20))]
    Memory {
        /// The memory limit that the user gave, in bytes.
        given: u64,
        /// The lowest memory limit under which the job can run, in bytes.
        least: u64,
    },
    /// A message between processes failed its checksum.
    #[error("a message from another process arrived damaged")]
    Damaged,
    /// An error that already has its final message for the user, such as bad input, a full disk or a lost process.
    #[error("{}", .0.message)]
    Failed(Box<Failure>),
    /// This process cannot join the others, because of a bad host file, shared secret or scheduler variable.
    #[error("{0}")]
    Membership(String),
    /// The processes of the run are not set to do the same job, as when their options differ.
    #[error("the processes disagree: {0}")]
    Disagreement(String),
    /// Another process of the run failed, and sent its error message.
    #[error("process {process}: {cause}")]
    Peer {
        /// The index of the process that failed first.
        process: usize,
        /// The error message of the process that failed.
        cause: String,
    },
    /// A signal asked the process to stop.
    #[error("stopped by {0}")]
    Signal(&'static str),
    /// The caller asked the run to stop.
    #[error("the run was cancelled")]
    Cancelled,
    /// A worker panicked, which is a bug.
    #[error("internal error: {0}")]
    Panic(String),
    /// The operation gave up because the run was stopped by an error elsewhere, which is reported separately.
    #[error("internal error: a step ended before its work was done, and gave no cause")]
    Halted,
}

impl Error {
    /// Makes an error that consists of `message` alone, and blames no file.
    pub fn other(message: impl ToString) -> Self {
        Failure::new(ErrorKind::Other, message).into()
    }

    /// Converts the error of a failed write to one of the job's outputs.
    pub fn output(error: io::Error) -> Self {
        Failure::output(error).into()
    }

    /// Makes the error for an `action`, such as "start a thread", that the operating system refused with `source`.
    pub fn system(action: impl Into<String>, source: io::Error) -> Self {
        let source = crate::resources::explain_refused_memory(source);
        let message = format!("cannot {}: {source}", action.into());
        Failure::new(ErrorKind::Other, message).with_source(source).into()
    }

    /// Makes the error for a scratch file that could not be made, written or read in the user's `folder`.
    pub fn scratch(folder: &Path, source: io::Error) -> Self {
        let message = format!("scratch folder {}: {source}", folder.display());
        Failure::new(ErrorKind::Scratch, message).with_path(folder).with_source(source).into()
    }

    /// Makes the error for the process `peer`, which died, froze or lost its connection. `why` says which.
    pub(crate) fn lost(peer: &str, why: &str) -> Self {
        Self::other(format!("lost {peer}: {why}"))
    }
}

fn size(bytes: u64) -> String {
    match bytes.trailing_zeros() {
        20.. => format!("{}M", bytes >> 20),
        10.. => format!("{}K", bytes >> 10),
        _ => bytes.to_string(),
    }
}
