//! Keeps signals and a shortage of memory from ending the process with its temporary files in place.
//!
//! Both belong to the whole process, so this is for a program's `main` and not for a library.

use std::fmt;

use super::cleanup::{self, RUN};
use super::{allocator, signals};
use crate::{Error, Halt};

/// Starts to watch for signals and for the failures of [`Allocator`](super::Allocator). Call it
/// before any thread is started.
///
/// Either one stops the run that was named to [`stop_through`]. Where there is none, or it cannot be
/// waited for, the temporary files are removed, `report` is told why, and the process exits with 1.
pub fn guard(report: fn(&dyn fmt::Display)) {
    cleanup::REPORT.get_or_init(|| report);
    if let Err(source) = allocator::watch().and_then(|()| signals::watch()) {
        cleanup::abort(&Error::system("watch for signals", source));
    }
}

/// Names the switch of this process's one run, so that it stops in order and tells its peers why.
pub fn stop_through(halt: &Halt) {
    RUN.get_or_init(|| halt.clone());
}
