//! The library's one error type.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};

use formats::{Cause, shown_path};

/// The result of anything in this library that can fail.
pub type Result<T> = std::result::Result<T, Error>;

type BoxedError = Box<dyn std::error::Error + Send + Sync>;

/// Why a call failed. It displays as one whole line, which names the file and the record where there
/// are any.
///
/// Its [`source`](std::error::Error::source) is the cause alone. Where the system refused to read or
/// write a file, that is an [`io::Error`].
///
/// ```
/// use std::error::Error;
///
/// let error = unitide::stats("missing.fa", &Default::default()).unwrap_err();
/// assert_eq!(error.kind(), unitide::ErrorKind::Input);
/// assert_eq!(error.path(), Some("missing.fa".as_ref()));
/// let cause = error.source().and_then(|cause| cause.downcast_ref::<std::io::Error>());
/// assert_eq!(cause.map(std::io::Error::kind), Some(std::io::ErrorKind::NotFound));
/// ```
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    path: Option<PathBuf>,
    record: Option<u64>,
    source: Option<BoxedError>,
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
    /// The caller stopped the run, through a [`CancelToken`](crate::CancelToken).
    Cancelled,
}

impl Error {
    /// Its broad class.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file or the scratch folder that is to blame, as the caller named it.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The record that is to blame, counted from 1 as in the message.
    pub fn record(&self) -> Option<u64> {
        self.record
    }

    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), path: None, record: None, source: None }
    }

    /// Blames a file, which the message already names.
    pub(crate) fn with_path(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }

    /// Takes back the blame from `name`, which messages give to an input that is no file.
    pub(crate) fn without_path(self, name: &Path) -> Self {
        Self { path: self.path.filter(|path| path != name), ..self }
    }

    /// Keeps the cause, which the message already tells.
    pub(crate) fn with_source(self, source: impl Into<BoxedError>) -> Self {
        Self { source: Some(source.into()), ..self }
    }

    pub(crate) fn options(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Options, message.into())
    }

    pub(crate) fn input(error: formats::Error) -> Self {
        let source: BoxedError = match error.cause() {
            Cause::Io { kind, message } => io::Error::new(*kind, message.clone()).into(),
            cause => cause.clone().into(),
        };
        let blamed = Self::new(ErrorKind::Input, &error).with_path(error.path()).with_source(source);
        Self { record: error.record(), ..blamed }
    }

    /// From the system's refusal to write the output `path`.
    pub(crate) fn writing(path: &Path, error: io::Error) -> Self {
        let name = if path == Path::new("-") { "standard output".to_owned() } else { shown_path(path) };
        let message = format!("{name}: cannot write: {error}");
        Self::new(kind_of_write(&error), message).with_path(path).with_source(error)
    }

    /// Wraps the error for code that can only return an [`io::Error`]. [`Self::output`] unwraps it.
    pub(crate) fn into_io(self) -> io::Error {
        let closed = self.kind == ErrorKind::ClosedPipe;
        io::Error::new(if closed { io::ErrorKind::BrokenPipe } else { io::ErrorKind::Other }, self)
    }

    /// From a failed write to an output, which has named its file.
    pub(crate) fn output(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::new(kind_of_write(&error), &error).with_source(error))
    }

    /// From the runtime, which carries the failures of a job as they were.
    pub(crate) fn run(error: cluster::Error) -> Self {
        let message = error.to_string();
        let of_kind = |kind| Self::new(kind, &message);
        match error {
            cluster::Error::Job(cause) => Self::job(cause),
            cluster::Error::Scratch { folder, source } => {
                of_kind(ErrorKind::Scratch).with_path(&folder).with_source(source)
            }
            cluster::Error::System { source, .. } => of_kind(ErrorKind::Other).with_source(source),
            cluster::Error::Memory { .. } => of_kind(ErrorKind::Memory),
            cluster::Error::Cancelled => of_kind(ErrorKind::Cancelled),
            _ => of_kind(ErrorKind::Other),
        }
    }

    fn job(cause: BoxedError) -> Self {
        (cause.downcast().map(|error| *error))
            .or_else(|cause| cause.downcast().map(|error| Self::input(*error)))
            .or_else(|cause| cause.downcast().map(|error| Self::output(*error)))
            .unwrap_or_else(|cause| Self::new(ErrorKind::Other, cause))
    }
}

fn kind_of_write(error: &io::Error) -> ErrorKind {
    if error.kind() == io::ErrorKind::BrokenPipe { ErrorKind::ClosedPipe } else { ErrorKind::Output }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message.fmt(formatter)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}
