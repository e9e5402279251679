//! The files that unitide reads and writes: sequences, graphs and sample tables, in any compression.
//!
//! It knows nothing of timely, and is no public interface: use the `unitide` crate.

pub mod compress;
mod error;
mod finding;
mod gfa;
pub mod graph;
pub mod input;
mod notice;
pub mod paths;
pub mod style;
mod text;
pub mod tsv;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use debruijn::shown::quoted;

pub use self::error::{Cause, Error, shown_path};
pub use self::notice::{Notice, Notices};

/// Locks a mutex even if it is poisoned: a thread that panics ends the run anyway.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
