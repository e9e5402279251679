//! Lends the idle workers of a process to those that have one long kernel to run.
//!
//! The kernel runs in a `rayon_core` pool whose threads are the workers themselves. So no more threads
//! are busy than `-w` says, and each worker's CPU time stays its own.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, mpsc};

use rayon_core::{ThreadBuilder, ThreadPoolBuilder};
use timely::worker::Worker;

use crate::{Context, Error, Result};

/// The places in pools that wait for a worker. The workers of a process share one.
#[derive(Clone, Default)]
pub struct Crew(Arc<Mutex<Vec<ThreadBuilder>>>);

impl Crew {
    /// All workers of the run call this together. One with a `kernel` runs it in a pool of `threads`
    /// and returns its result. One with none takes a place in a pool of its process, if one is left.
    /// Meanwhile no worker answers its peers.
    pub fn run<T: Send + 'static>(
        &self,
        context: &Context,
        worker: &mut Worker,
        threads: usize,
        kernel: Option<impl FnOnce() -> T + Send + 'static>,
    ) -> Result<Option<T>> {
        let places = || crate::lock(&self.0);
        let Some(kernel) = kernel else {
            context.block_on(worker, context.barrier())?;
            let place = places().pop();
            context.busy(|| place.into_iter().for_each(ThreadBuilder::run));
            return context.block_on(worker, context.barrier()).map(|()| None);
        };
        let mut places_left = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(threads.max(1));
        let pool = builder.spawn_handler(|place| {
            places_left.push(place);
            Ok(())
        });
        let (sender, result) = mpsc::channel();
        // The pool's threads return once it has been dropped and the kernel has ended.
        pool.build()
            .map_err(Error::other)?
            .spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(kernel)))));
        let own = places_left.pop();
        places().append(&mut places_left);
        let met = context.block_on(worker, context.barrier());
        // The kernel runs even in a halted run, where it fails at once and frees what it holds.
        context.busy(|| own.into_iter().for_each(ThreadBuilder::run));
        met?;
        let result =
            result.try_recv().map_err(|_| Error::Halted)?.unwrap_or_else(|panic| resume_unwind(panic));
        context.block_on(worker, context.barrier()).map(|()| Some(result))
    }
}
