//! What a reader tells the user about a file that it can read all the same.

use std::fmt;
use std::sync::Arc;

/// One line for the user, which names its file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    /// A choice that the reader made.
    Note(String),
    /// Something that is likely not what the user wanted.
    Warning(String),
}

/// Takes notices from any thread. The default drops them.
#[derive(Clone)]
pub struct Notices(Arc<dyn Fn(Notice) + Send + Sync>);

impl Notices {
    /// Has `listener` called with each notice.
    pub fn new(listener: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self(Arc::new(listener))
    }

    /// Passes a notice on.
    pub fn tell(&self, notice: Notice) {
        (self.0)(notice);
    }
}

impl Default for Notices {
    fn default() -> Self {
        Self::new(drop)
    }
}

impl fmt::Debug for Notices {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Notices").finish_non_exhaustive()
    }
}
