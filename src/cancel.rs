//! Stopping a run from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A flag that stops any call that was given it through [`RunOptions::cancel_on`](crate::RunOptions::cancel_on).
///
/// Clones share one flag, and any thread may use them. A cancelled call removes its temporary files, leaves any earlier
/// output unchanged, and fails with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (reads, graph) = (folder.path().join("reads.fa"), folder.path().join("graph.fa"));
/// # std::fs::write(&reads, ">one\nAACCTGAGTC\n")?;
/// let token = unitide::CancelToken::new();
/// let mut options = unitide::BuildOptions::default();
/// options.count.run.cancel_on(&token);
///
/// std::thread::spawn(move || token.cancel()).join().unwrap();
/// let error = unitide::build(&[reads], &graph, &options).unwrap_err();
/// assert_eq!(error.kind(), unitide::ErrorKind::Cancelled);
/// assert!(!graph.exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct CancelToken(pub(crate) Arc<AtomicBool>);

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops the running calls that have this token, and any later ones. Returns without waiting for them to end.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
