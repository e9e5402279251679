//! Running one function on several threads, outside a dataflow.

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
