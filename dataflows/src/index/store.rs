//! Scratch files as the stores that the index's kernels work on.

use std::io;

use cluster::{Context, Extent, Fetcher, Scratch, ScratchFile};
use debruijn::index::build::{self, Store};

/// How far a worker asks ahead when it fetches from another. No shard is sorted or merged meanwhile.
const FETCH_AHEAD: usize = 1 << 20;

/// A store in the process's scratch folder.
pub struct ScratchStore {
    scratch: Scratch,
    pub(super) file: ScratchFile,
}

impl ScratchStore {
    /// A blank one.
    pub fn new(scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), file: scratch.file() }
    }

    /// A copy of `extents` of any workers' stores, back to back.
    pub async fn fetch(context: &Context, extents: &[Extent]) -> cluster::Result<Self> {
        let mut store = Self::new(context.scratch());
        let mut fetcher = Fetcher::new(context, FETCH_AHEAD);
        let mut block = Vec::new();
        extents.iter().for_each(|&extent| fetcher.push(extent));
        let len = extents.iter().map(|extent| extent.len).sum();
        while store.size() < len {
            block.clear();
            fetcher.read(&mut block).await?;
            store.file.append(&block)?;
            context.yield_if_due().await;
        }
        Ok(store)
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
        self.file.append(bytes).map_err(|error| self.file.fail_io(error))
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read(offset, buffer).map_err(|error| self.file.fail_io(error))
    }
}

impl io::Write for ScratchStore {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A kernel's failure as the run's. That of a store is the runtime's own, and comes back unwrapped.
pub fn failure(error: impl Into<build::Error>) -> cluster::Error {
    match error.into() {
        build::Error::Io(error) if error.kind() == io::ErrorKind::OutOfMemory => {
            cluster::Error::system("get memory for the index", error)
        }
        error => cluster::Error::other(error),
    }
}
