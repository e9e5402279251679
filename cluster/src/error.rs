//! Why a run stopped.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::{ErrorKind, Failure};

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
    /// The job's own code failed, as it does on bad input or a full disk.
    #[error("{}", .0.message)]
    Failed(Box<Failure>),
    /// The system refused something other than scratch.
    #[error("cannot {action}: {source}")]
    System {
        /// What was tried.
        action: String,
        /// What the system said.
        source: io::Error,
    },
    /// The host file, the token or the job's variables give this process no place in a run.
    #[error("{0}")]
    Membership(String),
    /// The processes are not set to do the same job.
    #[error("the processes disagree: {0}")]
    Disagreement(String),
    /// Some processes never came.
    #[error("{peers} did not join within {} s{hint}", waited.as_secs_f64())]
    Missing {
        /// Their indices and addresses.
        peers: String,
        /// The timeout.
        waited: Duration,
        /// What is known of the reason, after a colon, or nothing.
        hint: String,
    },
    /// A process died, froze or was cut off.
    #[error("lost {peer}: {why}")]
    Lost {
        /// Its index and address.
        peer: String,
        /// How it showed.
        why: String,
    },
    /// Another process failed, and said why.
    #[error("process {process}: {cause}")]
    Peer {
        /// The process that failed first.
        process: usize,
        /// Its error message.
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
    /// Something else failed first, and [`Halt`](crate::Halt) holds the cause.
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

    /// The system's refusal of an `action`.
    pub fn system(action: impl Into<String>, source: io::Error) -> Self {
        Self::System { action: action.into(), source: crate::resources::explain_refused_memory(source) }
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
