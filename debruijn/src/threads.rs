//! Running one function on several threads, outside a dataflow.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

/// Runs `work` on up to `threads` threads, the caller's among them, and waits for them all.
///
/// The system may refuse a thread, so `work` must take its tasks from a common supply until none is left.
pub fn on_threads(threads: usize, work: impl Fn() + Sync) {
    thread::scope(|scope| {
        for _ in 1..threads {
            let _ = thread::Builder::new().spawn_scoped(scope, &work);
        }
        work();
    });
}

/// Locks a mutex even if it is poisoned, because a thread that panics ends the run anyway.
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
