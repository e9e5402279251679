//! The error value that reaches the library's caller, whichever layer the error came from.

use std::io;
use std::path::{Path, PathBuf};

use crate::Error;

/// The broad category of an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The options are out of range, or contradict each other.
    Options,
    /// An input is missing, unreadable or malformed.
    Input,
    /// An output could not be written.
    Output,
    /// The program that read the output has stopped reading, as `head` does.
    ClosedPipe,
    /// The scratch folder is missing, read-only or full.
    Scratch,
    /// The memory limit is below what the job needs.
    Memory,
    /// Any other failure, such as a signal or a lost peer.
    Other,
    /// The library's caller cancelled the run.
    Cancelled,
}

/// An error as the library's caller sees it: its category, its message, and the file and record that it concerns.
#[derive(Debug)]
pub struct Failure {
    /// The broad category of the failure, such as bad input or too little memory.
    pub kind: ErrorKind,
    /// The complete one-line error message for the user, including any file name, record number and cause.
    pub message: String,
    /// The file or the scratch folder that is to blame.
    pub path: Option<PathBuf>,
    /// The number, counted from 1, of the input file's record that caused the error.
    pub record: Option<u64>,
    /// The underlying cause, which callers get from [`std::error::Error::source`].
    pub source: Option<Box<dyn std::error::Error + Send + Sync>>,
}

impl Failure {
    /// Makes a failure that blames no file and has no underlying cause.
    pub fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), path: None, record: None, source: None }
    }

    /// Records `path` as the file that the error concerns. The message must already name that file.
    pub fn with_path(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }

    /// Records the underlying cause. The message must already state that cause.
    pub fn with_source(self, source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self { source: Some(source.into()), ..self }
    }

    /// Describes a failed write to an output. A broken pipe is reported as [`ErrorKind::ClosedPipe`].
    pub fn output(error: io::Error) -> Self {
        let is_closed = error.kind() == io::ErrorKind::BrokenPipe;
        Self::new(if is_closed { ErrorKind::ClosedPipe } else { ErrorKind::Output }, &error)
            .with_source(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Failed(failure) => *failure,
            Error::Memory { .. } => Self::new(ErrorKind::Memory, error),
            Error::Cancelled => Self::new(ErrorKind::Cancelled, error),
            _ => Self::new(ErrorKind::Other, error),
        }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Failed(Box::new(failure))
    }
}
