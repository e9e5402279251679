//! Notes and warnings for the user about input files, which do not stop a file from being read.

use std::sync::Arc;

/// A one-line message for the user about an input file. The text includes the file's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    /// Tells the user how the file was interpreted.
    Note(String),
    /// Warns that the file, or the way it is read, is probably not what the user intended.
    Warning(String),
}

/// A callback that receives notes and warnings from any thread. The default callback discards them.
#[derive(Clone)]
pub struct Notices(Arc<dyn Fn(Notice) + Send + Sync>);

impl Notices {
    /// Makes a callback that passes each note or warning to `listener`.
    pub fn new(listener: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self(Arc::new(listener))
    }

    /// Passes the note or warning `notice` to the callback.
    pub fn tell(&self, notice: Notice) {
        (self.0)(notice);
    }
}

impl Default for Notices {
    fn default() -> Self {
        Self::new(drop)
    }
}
