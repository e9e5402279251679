//! Reading any worker's scratch files: directly within this process, and by a request to the owner otherwise.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::control::{encode, kind};
use crate::storage::BLOCK;
use crate::{Context, Result, ScratchFile};

/// A range of bytes in some worker's scratch file. That worker must keep the file until the range has been read.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Extent {
    /// The index of the worker that owns the scratch file to be read.
    pub worker: usize,
    /// The id of the scratch file, which is unique within the process that owns the file.
    pub file: u64,
    /// The byte offset in the scratch file at which the range to be read starts.
    pub offset: u64,
    /// The length in bytes of the range to be read from the scratch file.
    pub len: u64,
}

impl Context {
    /// Returns a byte range that covers all of `file`, with which any worker can read this worker's file.
    pub fn extent(&self, file: &ScratchFile) -> Extent {
        Extent { worker: self.index(), file: file.id, offset: 0, len: file.len() }
    }

    /// Reads the byte range `extent` of a scratch file, which may belong to any worker.
    pub async fn fetch(&self, extent: Extent) -> Result<Vec<u8>> {
        let mut fetcher = Fetcher::new(self, 4 * BLOCK);
        let mut bytes = Vec::with_capacity(extent.len as usize);
        fetcher.push(extent);
        while (bytes.len() as u64) < extent.len {
            fetcher.read(&mut bytes).await?;
        }
        Ok(bytes)
    }
}

/// Reads a queue of byte ranges of scratch files, and requests data held by other processes before it is needed.
pub struct Fetcher {
    context: Context,
    /// The most read requests to other processes that may be outstanding at once.
    window: usize,
    tickets: VecDeque<u64>,
    extents: VecDeque<Extent>,
}

impl Fetcher {
    /// Makes a reader of any worker's scratch files, which requests about `memory` bytes in advance.
    pub fn new(context: &Context, memory: usize) -> Self {
        let window = (memory / BLOCK).max(1);
        Self { context: context.clone(), window, tickets: VecDeque::new(), extents: VecDeque::new() }
    }

    /// Adds the byte range `extent` of a scratch file to the end of the queue of ranges to read.
    pub fn push(&mut self, extent: Extent) {
        if extent.len > 0 {
            self.extents.push_back(extent);
        }
    }

    /// Appends up to 96 KiB from the first queued file range to `buffer`, and returns the number of bytes appended.
    pub async fn read(&mut self, buffer: &mut Vec<u8>) -> Result<u64> {
        self.ask_ahead()?;
        let start = buffer.len();
        if let Some(ticket) = self.tickets.pop_front() {
            buffer.extend_from_slice(&self.context.until(|| self.context.try_answer(ticket)).await);
        } else if let Some(block) = self.next_block() {
            buffer.resize(start + block.len as usize, 0);
            self.context.scratch().read(block.file, block.offset, &mut buffer[start..])?;
        }
        Ok((buffer.len() - start) as u64)
    }

    /// Appends all queued file ranges to `file`.
    pub async fn append_to(&mut self, file: &mut ScratchFile) -> Result<()> {
        let mut block = Vec::new();
        while self.read(&mut block).await? > 0 {
            let written = file.append_pages(&block)?;
            block.drain(..written);
            self.context.yield_if_due().await;
        }
        file.append(&block)
    }

    /// Requests the next queued file ranges from the processes that hold them, as far as the memory limit allows.
    pub fn ask_ahead(&mut self) -> Result<()> {
        while self.tickets.len() < self.window
            && self.extents.front().is_some_and(|extent| !self.context.is_local(extent.worker))
            && let Some(Extent { worker, file, offset, len }) = self.next_block()
        {
            self.tickets.push_back(self.context.ask(worker, kind::READ, [file, offset], encode(&len)?));
        }
        Ok(())
    }

    /// Removes up to 96 KiB from the front of the first queued file range, and returns the removed part.
    fn next_block(&mut self) -> Option<Extent> {
        let extent = self.extents.front_mut()?;
        let block = Extent { len: extent.len.min(BLOCK as u64), ..*extent };
        extent.offset += block.len;
        extent.len -= block.len;
        self.extents.pop_front_if(|extent| extent.len == 0);
        Some(block)
    }
}
