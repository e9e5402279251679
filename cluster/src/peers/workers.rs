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

/// How often an idle thread looks whether the run was stopped.
const POLL: Duration = Duration::from_millis(50);

/// How long the workers of a stopped run get to end. Longer lets a slow disk finish removing scratch;
/// shorter gives up sooner on a worker that is blocked on a pipe.
const GRACE: Duration = Duration::from_secs(3);

/// Runs `work` on a thread for each builder. Success means that all those threads have ended; a
/// result is missing only if `halt` holds a cause.
pub(super) fn run<T: Send + 'static>(
    builders: Vec<AllocatorBuilder>,
    config: WorkerConfig,
    halt: &Halt,
    work: impl Fn(&mut Worker) -> Result<T> + Send + Sync + 'static,
) -> Result<Vec<T>> {
    // Nothing is sent: the channel closes when the last thread lets go of the closure.
    let (running, ended) = mpsc::channel::<()>();
    let shared = halt.clone();
    // Parcels are large and seldom urgent, so a worker with nothing to do gives its core up at once.
    let config = config.idle_spin(Duration::ZERO);
    let threads = initialize_from(builders, Box::new(()), move |allocator| {
        let _running = &running;
        // The worker outlives the unwinding, which would otherwise poison timely's network queues.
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
        // Operators may hold a handle to their worker, so dropping the worker alone would leak them.
        for dataflow in worker.installed_dataflows() {
            worker.drop_dataflow(dataflow);
        }
        result
    })
    .map_err(|why| cannot_start("the workers", io::Error::other(why)))?;

    let mut halted_at = None;
    while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
        if halt.check().is_err() && halted_at.get_or_insert_with(Instant::now).elapsed() > GRACE {
            // Dropping the handles would wait for the threads.
            mem::forget(threads);
            return Err(Error::Halted);
        }
    }
    let results = threads.join().into_iter();
    Ok(results.filter_map(|result| result.map_err(|panic| halt.fail(Error::Panic(panic))).ok()?).collect())
}

/// Fails unless the system lets `count` more threads run at once, by starting as many idle ones.
///
/// Timely's threads wait for each other as they start, and panic if one of them never comes.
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
        // Only joining waits until a thread has given its stack back.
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
