//! Passing the errors of the file readers through the runtime.

use std::io;

use cluster::{ErrorKind, Failure};
use formats::Cause;

/// Converts an error from reading a file to a `cluster::Error` with the same path, record number and cause.
pub fn input_error(error: formats::Error) -> cluster::Error {
    let failure = Failure::new(ErrorKind::Input, &error).with_path(error.path());
    let failure = match error.cause() {
        Cause::Io { kind, message } => failure.with_source(io::Error::new(*kind, message.clone())),
        cause => failure.with_source(cause.clone()),
    };
    Failure { record: error.record(), ..failure }.into()
}
