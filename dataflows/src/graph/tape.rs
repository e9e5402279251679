//! Buffered reads from a bin, mostly forwards.

use cluster::{Bin, Result};

/// How much is read at once: enough to hide the system call.
const BLOCK: u64 = 64 << 10;

/// A window on a bin.
pub(crate) struct Tape<'a> {
    bin: &'a Bin,
    start: u64,
    window: Vec<u8>,
}

impl<'a> Tape<'a> {
    pub fn new(bin: &'a Bin) -> Self {
        Self { bin, start: 0, window: Vec::new() }
    }

    /// The `len` bytes at `offset`, which the bin must have.
    pub fn read(&mut self, offset: u64, len: usize) -> Result<&[u8]> {
        if offset < self.start || offset + len as u64 > self.start + self.window.len() as u64 {
            self.start = offset;
            self.window.resize(len.max(BLOCK.min(self.bin.len() - offset) as usize), 0);
            self.bin.read(offset, &mut self.window)?;
        }
        Ok(&self.window[(offset - self.start) as usize..][..len])
    }
}
