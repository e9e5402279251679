//! `unitide._native`: what the Python module needs of the library. `_native.pyi` has its types.
//!
//! The keywords, the documentation and the results' classes are in Python.

mod array;
mod colors;
mod errors;
mod index;
mod job;
mod unitigs;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;
    use unitide::cli::Figures;

    #[pymodule_export]
    use crate::array::Array;
    #[pymodule_export]
    use crate::colors::Colors;
    #[pymodule_export]
    use crate::index::Index;
    use crate::job::Job;
    #[pymodule_export]
    use crate::unitigs::Unitigs;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs a command that writes a file, and returns the figures of its summary.
    #[pyfunction]
    fn call(py: Python<'_>, words: Vec<OsString>, listener: Py<PyAny>) -> PyResult<Figures> {
        let job = Job::new(Some(listener));
        // These two cannot be stopped while they wait on a silent pipe, and have no scratch to clear up.
        if words.first().is_some_and(|command| command == "query" || command == "pseudoalign") {
            return job.run_or_leave(py, |run| unitide::cli::call(words, run));
        }
        job.run(py, |run| unitide::cli::call(words, run))
    }
}
