//! Keeps signals and a shortage of memory from ending the process with its temporary files in place.
//!
//! Both belong to the whole process, so this is for a program's `main` and not for a library.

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
/// Either one stops the run that was named to [`stop_through`]. Where there is none, or it cannot be
/// waited for, the temporary files are removed, `report` is told why, and the process exits with 1.
pub fn guard(report: fn(&dyn fmt::Display)) {
    cleanup::REPORT.get_or_init(|| report);
    let print_panic = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        // Code that gets memory from C or from the kernel panics if it is refused. That is no bug.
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

/// Names the switch of this process's one run, so that it stops in order and tells its peers why.
pub fn stop_through(halt: &Halt) {
    RUN.get_or_init(|| halt.clone());
}

/// Timely's threads panic when one that they wait for could not start. The run reports that cause.
fn follows_from_a_failure(panic: &PanicHookInfo<'_>) -> bool {
    let has_failed = || RUN.get().is_some_and(|run| run.check().is_err());
    let is_timelys =
        panic.location().is_some_and(|location| location.file().contains("timely_communication"));
    if is_timelys && !has_failed() {
        thread::sleep(REPORTING_TIME);
    }
    is_timelys && has_failed()
}
