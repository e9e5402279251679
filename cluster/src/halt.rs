//! The switch that stops every thread of a run.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::{Error, Result};

/// Keeps the first failure of a run, and tells every thread that there was one.
#[derive(Clone, Debug, Default)]
pub struct Halt(Arc<State>);

#[derive(Debug, Default)]
struct State {
    halted: AtomicBool,
    cause: Mutex<Option<Error>>,
    notice: OnceLock<(Option<usize>, String)>,
    /// The caller's flag, which may be shared by several runs.
    cancelled: Arc<AtomicBool>,
}

impl Halt {
    /// A switch that also stops its run, with [`Error::Cancelled`], once `flag` is set.
    pub fn cancelled_by(flag: Arc<AtomicBool>) -> Self {
        Self(Arc::new(State { cancelled: flag, ..State::default() }))
    }

    /// Stops the run. Only the first cause is kept: later ones follow from it.
    pub fn fail(&self, error: Error) {
        let mut cause = self.0.cause.lock().unwrap_or_else(PoisonError::into_inner);
        self.0.notice.get_or_init(|| match &error {
            Error::Peer { process, cause } => (Some(*process), cause.clone()),
            own => (None, own.to_string()),
        });
        if !self.0.halted.swap(true, Ordering::SeqCst) {
            *cause = Some(error);
        }
    }

    /// Fails with [`Error::Halted`] once the run is stopped. Cheap enough for any loop over blocks.
    pub fn check(&self) -> Result<()> {
        if self.0.halted.load(Ordering::Relaxed) {
            return Err(Error::Halted);
        }
        if self.0.cancelled.load(Ordering::Relaxed) {
            self.fail(Error::Cancelled);
            return Err(Error::Halted);
        }
        Ok(())
    }

    /// What to tell the peers of a stopped run: the process that failed, if it was another, and why.
    pub(crate) fn notice(&self) -> (Option<usize>, String) {
        self.0.notice.get().cloned().unwrap_or_default()
    }

    /// Takes the first cause.
    pub fn take(&self) -> Option<Error> {
        self.0.cause.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}
