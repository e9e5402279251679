//! A shared flag that stops every thread of a run after the first error.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use crate::{Error, Result};

/// How long a thread that sees the effect of a failure waits for the failing thread to report the cause.
pub(crate) const REPORTING_TIME: Duration = Duration::from_millis(500);

/// A shared stop flag for a run. It keeps the run's first error, and lets every thread see that the run has failed.
#[derive(Clone, Debug, Default)]
pub struct Halt(Arc<State>);

#[derive(Debug, Default)]
struct State {
    halted: AtomicBool,
    cause: Mutex<Option<Error>>,
    notice: OnceLock<(Option<usize>, String)>,
    /// The flag by which the library's caller cancels the run. Several runs may share one flag.
    cancelled: Arc<AtomicBool>,
}

impl Halt {
    /// Makes a stop flag that also stops its run, with [`Error::Cancelled`], once the caller sets `flag`.
    pub fn cancelled_by(flag: Arc<AtomicBool>) -> Self {
        Self(Arc::new(State { cancelled: flag, ..State::default() }))
    }

    /// Stops the run, and keeps `error` as its cause unless there is an earlier cause. [`Error::Halted`]
    /// never counts as a cause, so it cannot hide the real failure that another thread is about to report.
    pub fn fail(&self, error: Error) {
        let mut cause = crate::lock(&self.0.cause);
        let notice = match &error {
            Error::Halted => None,
            Error::Peer { process, cause } => Some((Some(*process), cause.clone())),
            own => Some((None, own.to_string())),
        };
        // Keep `error` only if it is the run's first or a repeat of it. A repeat refills `cause` after `Self::take`.
        if notice.is_some_and(|notice| *self.0.notice.get_or_init(|| notice.clone()) == notice) {
            cause.get_or_insert(error);
        }
        self.0.halted.store(true, Ordering::SeqCst);
    }

    /// Stops the run with `error` as its cause, for code that must return an [`io::Error`]. The returned
    /// error only repeats the message: the run's caller gets the typed cause from [`Self::cause`].
    pub fn fail_io(&self, error: Error) -> io::Error {
        let stand_in = io::Error::other(error.to_string());
        self.fail(error);
        stand_in
    }

    /// Returns [`Error::Halted`] if the run has been stopped. It is cheap enough to call for every block of data.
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

    /// Returns the index of the process that stopped the run (`None` for this process), and that error's message.
    pub(crate) fn notice(&self) -> (Option<usize>, String) {
        self.0.notice.get().cloned().unwrap_or_else(|| (None, Error::Halted.to_string()))
    }

    /// Takes the error that stopped the run. If that error was already taken, returns a copy of its message.
    pub fn cause(&self) -> Error {
        self.take().unwrap_or_else(|| match self.notice().1 {
            message if message == Error::Cancelled.to_string() => Error::Cancelled,
            message => Error::other(message),
        })
    }

    /// Takes the first error of the run, or returns `None` if there was none or it has been taken already.
    pub fn take(&self) -> Option<Error> {
        crate::lock(&self.0.cause).take()
    }
}
