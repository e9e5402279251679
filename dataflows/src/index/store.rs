//! Scratch files and bins, as the stores that the index's kernels work on.

use std::io;

use cluster::{Bin, Scratch, ScratchFile};
use debruijn::index::build::{Source, Store};

/// A temporary file for the bytes of an FM-index that is being built. A failed read or write halts the run.
pub struct ScratchStore {
    scratch: Scratch,
    pub(crate) file: ScratchFile,
}

impl ScratchStore {
    pub fn new(scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), file: scratch.file() }
    }
}

impl Source for ScratchStore {
    fn size(&self) -> u64 {
        self.file.len()
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read(offset, buffer).map_err(|error| self.file.fail_io(error))
    }
}

impl Store for ScratchStore {
    fn blank(&self) -> Self {
        Self::new(&self.scratch)
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.append(bytes).map_err(|error| self.file.fail_io(error))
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

/// Lets the suffix sorter read a list of suffixes held in memory or in a scratch file. A failed read halts the run.
pub struct BinSource<'a>(pub &'a Bin);

impl Source for BinSource<'_> {
    fn size(&self) -> u64 {
        self.0.len()
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read(offset, buffer).map_err(|error| self.0.file().fail_io(error))
    }
}
