//! The worker threads of this process.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::RwLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use timely::WorkerConfig;
use timely::communication::{AllocatorBuilder, initialize_from};
use timely::worker::Worker;

use crate::resources::explain_refused_thread;
use crate::{Error, Halt, Result};

const POLL: Duration = Duration::from_millis(50);

/// How long to wait for the worker threads of a stopped run to end, before a blocked thread is left behind.
const GRACE: Duration = Duration::from_secs(3);

/// Runs `work` on one thread for each of `builders`. `Ok` means that all those threads have ended. A worker's result is
/// missing only if the run failed, in which case `halt` holds the error.
pub(super) fn run<T: Send + 'static>(
    builders: Vec<AllocatorBuilder>,
    config: WorkerConfig,
    halt: &Halt,
    work: impl Fn(&mut Worker) -> Result<T> + Send + Sync + 'static,
) -> Result<Vec<T>> {
    // This channel carries no messages. Every worker thread keeps it open, so it closes when the last one ends.
    let (running, ended) = mpsc::channel::<()>();
    let shared = halt.clone();
    // Messages are large and seldom urgent, so an idle worker gives up its core at once instead of spinning.
    let config = config.idle_spin(Duration::ZERO);
    let threads = initialize_from(builders, Box::new(()), move |allocator| {
        let _running = &running;
        // The worker is made outside `catch_unwind`: dropping it in a panic would poison timely's network queues.
        let mut worker = Worker::new(config.clone(), allocator, Some(Instant::now()));
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let result = work(&mut worker)?;
            while worker.has_dataflows() {
                shared.check()?;
                worker.step_or_park(Some(POLL));
            }
            Ok(result)
        }));
        let result = outcome.unwrap_or_else(|panic| Err(Error::Panic(describe(&*panic))));
        let result = result.map_err(|error| shared.fail(error)).ok();
        // Drop each dataflow explicitly: its operators may refer back to the worker, and that cycle would leak.
        for dataflow in worker.installed_dataflows() {
            worker.drop_dataflow(dataflow);
        }
        result
    })
    .map_err(|why| cannot_start("the workers", io::Error::other(why)))?;

    let mut halted_at = None;
    while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
        if halt.check().is_err() && halted_at.get_or_insert_with(Instant::now).elapsed() > GRACE {
            // Leave the stuck worker threads behind, because dropping `threads` would wait for them to end.
            mem::forget(threads);
            return Err(Error::Halted);
        }
    }
    let results = threads.join().into_iter();
    Ok(results.filter_map(|result| result.map_err(|panic| halt.fail(Error::Panic(panic))).ok()?).collect())
}

/// Checks that the system allows `count` more threads, by starting that many idle threads. Timely's own threads wait
/// for each other as they start, and panic if one of them cannot be started.
pub(super) fn check_room_for_threads(count: usize) -> Result<()> {
    let gate = RwLock::new(());
    thread::scope(|scope| {
        let closed = gate.write();
        let mut idle = Vec::with_capacity(count);
        let outcome = (0..count).try_for_each(|_| {
            thread::Builder::new().spawn_scoped(scope, || drop(gate.read())).map(|thread| idle.push(thread))
        });
        let outcome = outcome.map_err(|source| cannot_start(&format!("{count} threads"), source));
        drop(closed);
        // Join explicitly, because the end of the scope does not wait until the threads' stacks are freed.
        idle.into_iter().for_each(|thread| drop(thread.join()));
        outcome
    })
}

pub(super) fn cannot_start(threads: &str, source: io::Error) -> Error {
    Error::system(format!("start {threads}"), explain_refused_thread(source))
}

fn describe(panic: &(dyn Any + Send)) -> String {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    owned.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message").replace('\n', " ")
}
