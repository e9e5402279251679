//! Scratch files as the tapes that the index's kernels work on.

use std::io;

use cluster::{Scratch, ScratchFile};
use debruijn::index::build::{self, Store};

/// A tape in the process's scratch folder.
pub struct ScratchStore {
    scratch: Scratch,
    pub(super) file: ScratchFile,
}

impl ScratchStore {
    /// A blank one.
    pub fn new(scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), file: scratch.file() }
    }
}

impl Store for ScratchStore {
    fn blank(&self) -> Self {
        Self::new(&self.scratch)
    }

    fn size(&self) -> u64 {
        self.file.len()
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.append(bytes).map_err(io::Error::other)
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read(offset, buffer).map_err(io::Error::other)
    }
}

/// A kernel's failure as the run's. That of a tape is the runtime's own, and comes back unwrapped.
pub fn failure(error: impl Into<build::Error>) -> cluster::Error {
    match error.into() {
        build::Error::Io(error) => error.downcast().unwrap_or_else(cluster::Error::job),
        build::Error::Output(error) => cluster::Error::job(error),
        error => cluster::Error::job(error),
    }
}
