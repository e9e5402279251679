//! Keeps signals and a shortage of memory from ending the process with its temporary files in place.
//!
//! Signal handlers and the allocator belong to the whole process, so only a program's `main` should use this module.

use std::panic::{self, PanicHookInfo};
use std::{fmt, thread};

use super::cleanup::{self, RUN};
pub use super::signals::report_cut_file;
use super::{allocator, signals};
use crate::halt::REPORTING_TIME;
use crate::{Error, Halt};

/// Starts to watch for signals and for the failures of [`Allocator`](super::Allocator). Call it
/// before any thread is started.
///
/// A signal or a failed allocation stops the run that was given to [`stop_through`]. If there is no such run, or it
/// cannot be waited for, the temporary files are removed, `report` gets the cause, and the process exits with 1.
pub fn guard(report: fn(&dyn fmt::Display)) {
    cleanup::REPORT.get_or_init(|| report);
    let print_panic = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        // A panic while memory is exhausted most likely comes from a failed allocation, so report that and not a bug.
        if allocator::is_exhausted() {
            allocator::give_up();
        }
        if !follows_from_a_failure(panic) {
            print_panic(panic);
        }
    }));
    if let Err(source) = allocator::watch().and_then(|()| signals::watch()) {
        cleanup::abort(&Error::system("start a thread", allocator::explain_refused_thread(source)));
    }
}

/// Registers the stop flag of this process's run, so that a signal or a lack of memory stops the run cleanly.
pub fn stop_through(halt: &Halt) {
    RUN.get_or_init(|| halt.clone());
}

/// Whether `panic` is timely's reaction to a thread that failed to start, an error that the run reports already.
fn follows_from_a_failure(panic: &PanicHookInfo<'_>) -> bool {
    let has_failed = || RUN.get().is_some_and(|run| run.check().is_err());
    let is_timelys =
        panic.location().is_some_and(|location| location.file().contains("timely_communication"));
    if is_timelys && !has_failed() {
        thread::sleep(REPORTING_TIME);
    }
    is_timelys && has_failed()
}
