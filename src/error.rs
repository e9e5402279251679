//! The library's one error type.

use std::fmt;
use std::io;

/// The result of anything in this library that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. It displays as one line, which names the file and the record where there are any.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    cause: Box<dyn std::error::Error + Send + Sync>,
}

/// The broad class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The options are out of range, or contradict each other.
    Options,
    /// An input is missing, unreadable or malformed.
    Input,
    /// An output could not be written.
    Output,
    /// Whoever read the output has stopped reading, as `head` does.
    ClosedPipe,
    /// The scratch folder is missing, read-only or full.
    Scratch,
    /// The memory ceiling is below what the job needs.
    Memory,
    /// Anything else, such as a signal or a lost peer.
    Other,
}

impl Error {
    /// Its broad class.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self { kind, cause: cause.into() }
    }

    pub(crate) fn options(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Options, message.into())
    }

    pub(crate) fn input(error: debruijn::input::Error) -> Self {
        Self::new(ErrorKind::Input, error)
    }

    /// From a failed write to an [`Output`](crate::output::Output), which has named its file.
    pub(crate) fn output(error: io::Error) -> Self {
        let closed = error.kind() == io::ErrorKind::BrokenPipe;
        Self::new(if closed { ErrorKind::ClosedPipe } else { ErrorKind::Output }, error)
    }

    /// From the runtime, which carries the failures of a job as they were.
    pub(crate) fn run(error: cluster::Error) -> Self {
        let cause = match error {
            cluster::Error::Job(cause) => cause,
            cluster::Error::Scratch { .. } => return Self::new(ErrorKind::Scratch, error),
            cluster::Error::Memory { .. } => return Self::new(ErrorKind::Memory, error),
            _ => return Self::new(ErrorKind::Other, error),
        };
        let kind = if cause.is::<debruijn::input::Error>() { ErrorKind::Input } else { ErrorKind::Other };
        let ours = cause.downcast::<Self>().map(|error| *error);
        let written = |cause: Box<dyn std::error::Error + Send + Sync>| {
            cause.downcast().map(|error| Self::output(*error))
        };
        ours.or_else(written).unwrap_or_else(|cause| Self { kind, cause })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(formatter)
    }
}

impl std::error::Error for Error {}
