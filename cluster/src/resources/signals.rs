//! Turning signals into an orderly stop.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::{emulate_default_handler, signal_name};

use super::cleanup::{self, RUN};
use crate::Error;

/// The signals that stop a run even if the process started with them ignored, as a shell's background jobs do.
const ALWAYS: [i32; 3] = [SIGINT, SIGQUIT, SIGTERM];

/// The signals that stop a run unless the process started with them ignored, as under `nohup` or `trap '' USR1`.
/// Schedulers send the last three as a warning before they kill a job.
const UNLESS_IGNORED: [i32; 4] = [SIGHUP, SIGUSR1, SIGUSR2, SIGXCPU];

/// How long a process may take to stop cleanly before the signal kills it. A longer time lets a large scratch folder be
/// removed, but keeps the user waiting if a thread is blocked.
const LAST_RESORT: Duration = Duration::from_secs(20);

/// A second `SIGINT` ends the process abruptly only once this long has passed since the first signal. An earlier one is
/// taken for a duplicate, as when a signal is sent to both a process and its group.
const IMPATIENCE: Duration = Duration::from_secs(1);

/// The stack size of the threads that only wait for a signal or an error and then clean up. Small saves address space.
pub(super) const WATCHER_STACK: usize = 256 << 10;

pub(super) fn watch() -> io::Result<()> {
    // With `SIGXFSZ` caught, exceeding the file size limit fails the write, as a full disk does, and kills nothing.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    let heeded = UNLESS_IGNORED.into_iter().filter(|&signal| !is_ignored(signal));
    let signals = Signals::new(heeded.chain(ALWAYS))?;
    thread::Builder::new().name("signals".into()).stack_size(WATCHER_STACK).spawn(|| respond(signals))?;
    Ok(())
}

fn respond(mut signals: Signals) {
    let Some(signal) = signals.forever().next() else { return };
    let cause = Error::Signal(signal_name(signal).unwrap_or("a signal"));
    let Some(run) = RUN.get() else { cleanup::abort(&cause) };
    run.fail(cause);
    let start = Instant::now();
    loop {
        let is_repeated = signals.pending().any(|signal| signal == SIGINT);
        if start.elapsed() > if is_repeated { IMPATIENCE } else { LAST_RESORT } {
            break;
        }
        thread::sleep(Duration::from_millis(50));
    }
    // Removing the temporary files can hang on a stalled disk, so do it on a thread that can be abandoned.
    if let Ok(removal) =
        thread::Builder::new().stack_size(WATCHER_STACK).spawn(cleanup::remove_temporary_files)
    {
        let start = Instant::now();
        while !removal.is_finished() && start.elapsed() < IMPATIENCE {
            thread::sleep(Duration::from_millis(5));
        }
    }
    cleanup::stop_children(cleanup::CHILDREN.get().map_or(&[], Vec::as_slice), true);
    let _ = emulate_default_handler(signal);
}

/// Makes the process clean up, report `message` and exit if a file that it has memory-mapped is truncated.
///
/// The system answers a read past the file's new end with `SIGBUS`. The thread that made the read can never
/// go on, so it sleeps in the handler while another thread removes the temporary files.
#[allow(unsafe_code)]
pub fn report_cut_file(message: String) {
    static WATCHER: OnceLock<Thread> = OnceLock::new();
    static WAS_CUT: AtomicBool = AtomicBool::new(false);
    extern "C" fn on_bus_error(_: i32) {
        WAS_CUT.store(true, SeqCst);
        WATCHER.get().into_iter().for_each(Thread::unpark);
        loop {
            thread::sleep(LAST_RESORT);
        }
    }
    let watch = move || {
        while !WAS_CUT.load(SeqCst) {
            thread::park();
        }
        cleanup::abort(&message)
    };
    if let Ok(watcher) = thread::Builder::new().stack_size(WATCHER_STACK).spawn(watch) {
        WATCHER.get_or_init(|| watcher.thread().clone());
        // SAFETY: the handler only stores a flag, wakes a thread and sleeps. It takes no lock and no memory.
        unsafe { libc::signal(libc::SIGBUS, on_bus_error as extern "C" fn(i32) as libc::sighandler_t) };
    }
}

#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with a null new action the call only fills in `action`.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}
