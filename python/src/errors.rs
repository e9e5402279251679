//! Failures and panics as Python's exceptions.

use std::error::Error as _;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::prelude::*;
use unitide::{Error, ErrorKind};

/// Makes a Python exception of the `class` in `unitide._errors`, with the path and record of `blamed`, if given.
fn exception(py: Python<'_>, class: &str, message: &str, blamed: Option<&Error>) -> PyErr {
    let make = || {
        let path = blamed.and_then(Error::path).map(|path| path.as_os_str());
        let arguments = (class, message, path, blamed.and_then(Error::record));
        py.import("unitide._errors")?.call_method1("from_library", arguments).map(PyErr::from_value)
    };
    make().unwrap_or_else(|error| error)
}

/// The exception for a failure of the library.
pub fn raised(py: Python<'_>, error: &Error) -> PyErr {
    let refusal = error.source().and_then(|cause| cause.downcast_ref::<io::Error>()).map(io::Error::kind);
    let class = match (error.kind(), refusal) {
        (_, Some(io::ErrorKind::NotFound)) => "MissingFileError",
        (ErrorKind::Output | ErrorKind::ClosedPipe | ErrorKind::Scratch, _) | (ErrorKind::Input, Some(_)) => {
            "FileError"
        }
        (ErrorKind::Options | ErrorKind::Memory, _) => "ArgumentError",
        // An input error with no path concerns data that was passed as an argument.
        (ErrorKind::Input, None) if error.path().is_none() => "ArgumentError",
        _ => "Error",
    };
    exception(py, class, &error.to_string(), Some(error))
}

/// The exception for an argument that is out of range.
pub fn bad_argument(py: Python<'_>, message: &str) -> PyErr {
    exception(py, "ArgumentError", message, None)
}

/// The exception for a fault in unitide itself.
pub fn internal(py: Python<'_>, what: &str) -> PyErr {
    exception(py, "Error", &format!("internal error in unitide: {what}"), None)
}

/// Turns the result or the panic of a call into a result for Python.
fn outcome<T>(py: Python<'_>, ended: std::thread::Result<unitide::Result<T>>) -> PyResult<T> {
    ended.map_err(|_| internal(py, "a panic"))?.map_err(|error| raised(py, &error))
}

/// Runs a library `call` that takes only microseconds, without releasing the GIL. Errors and panics become exceptions.
pub fn quick<T>(py: Python<'_>, call: impl FnOnce() -> unitide::Result<T>) -> PyResult<T> {
    outcome(py, catch_unwind(AssertUnwindSafe(call)))
}

/// Runs a library `call` with the GIL released. Ctrl-C cannot stop the call, so it must be short.
pub fn detached<T: Send>(py: Python<'_>, call: impl FnOnce() -> unitide::Result<T> + Send) -> PyResult<T> {
    outcome(py, py.detach(|| catch_unwind(AssertUnwindSafe(call))))
}
