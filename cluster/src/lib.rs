//! The runtime behind unitide, in a folder for each of its jobs.
//!
//! - `peers`: the processes of a run find each other, and start their workers.
//! - `stages`: the workers run operators, and send each other records.
//! - `storage`: records wait in memory or on disk, and are sorted.
//! - `resources`: the cores, the memory and the signals of one process.
//!
//! It knows nothing of genomics, and is no public interface: use the `unitide` crate.

mod error;
mod failure;
mod halt;
mod peers;
mod resources;
mod stages;
mod storage;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use error::{Error, Result};
pub use failure::{ErrorKind, Failure};
pub use halt::Halt;
pub use peers::*;
pub use resources::*;
pub use stages::*;
pub use storage::*;

/// Locks `mutex` even if it is poisoned, because a thread that panics stops the run anyway.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
