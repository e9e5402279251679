//! The temporary files and folders to remove if the process must end without running destructors,
//! as it must when it runs out of memory or will not stop for a signal.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// How often to try to remove a folder in which other threads may still be making files.
const ATTEMPTS: usize = 8;

static REGISTERED: Mutex<Vec<Weak<Entry>>> = Mutex::new(Vec::new());

#[derive(Debug)]
struct Entry {
    path: PathBuf,
    is_kept: AtomicBool,
}

/// While this lives, an abrupt end of the process removes its path. Dropping it removes nothing.
#[derive(Debug)]
pub struct RemoveOnAbort(Arc<Entry>);

impl RemoveOnAbort {
    /// Registers a file, or a folder with all that is in it.
    pub fn new(path: &Path) -> Self {
        let entry = Arc::new(Entry { path: path.to_owned(), is_kept: AtomicBool::new(false) });
        let mut registered = registered();
        registered.retain(|entry| entry.strong_count() > 0);
        registered.push(Arc::downgrade(&entry));
        Self(entry)
    }

    /// Sets whether the path is spared, as a folder is while it holds a checkpoint.
    pub fn keep(&self, keep: bool) {
        self.0.is_kept.store(keep, SeqCst);
    }
}

/// Removes every registered path that is not kept.
pub(super) fn remove_all() {
    for entry in registered().iter().filter_map(Weak::upgrade) {
        if !entry.is_kept.load(SeqCst) && fs::remove_file(&entry.path).is_err() {
            (0..ATTEMPTS).any(|_| fs::remove_dir_all(&entry.path).is_ok());
        }
    }
}

fn registered() -> MutexGuard<'static, Vec<Weak<Entry>>> {
    REGISTERED.lock().unwrap_or_else(PoisonError::into_inner)
}
