//! Reading any worker's scratch files: directly within this process, and by a request to the owner otherwise.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::control::{encode, kind};
use crate::storage::BLOCK;
use crate::{Context, Grouper, Hashed, Result, ScratchFile};

/// A range of bytes in some worker's scratch file. That worker must keep the file until the range has been read.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Extent {
    /// The worker that has the file.
    pub worker: usize,
    /// The number of the file among the scratch files of its process.
    pub file: u64,
    /// The offset of the first byte in the file.
    pub offset: u64,
    /// The number of bytes.
    pub len: u64,
}

impl Context {
    /// Returns the extent that covers the whole of `file`, which is one of this worker's scratch files.
    pub fn extent(&self, file: &ScratchFile) -> Extent {
        Extent { worker: self.index(), file: file.id, offset: 0, len: file.len() }
    }

    /// Reads all bytes of `extent`, which may be in the scratch file of any worker.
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

/// Reads a queue of ranges of scratch files, block by block. Blocks of other processes are requested in advance.
pub struct Fetcher {
    context: Context,
    /// The most blocks that may have been requested from other processes and not yet read.
    window: usize,
    tickets: VecDeque<u64>,
    extents: VecDeque<Extent>,
}

impl Fetcher {
    /// Makes a fetcher that requests at most `memory` bytes in advance.
    pub fn new(context: &Context, memory: usize) -> Self {
        let window = (memory / BLOCK).max(1);
        Self { context: context.clone(), window, tickets: VecDeque::new(), extents: VecDeque::new() }
    }

    /// Adds `extent` to the end of the queue of ranges to read.
    pub fn push(&mut self, extent: Extent) {
        if extent.len > 0 {
            self.extents.push_back(extent);
        }
    }

    /// Appends the next block of the queued extents to `buffer`, and returns its length. A block lies in one extent.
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

    /// Reads the next `bytes` bytes of the queued extents into `grouper`, to make groups of about `group_bytes` each.
    pub async fn read_into<R: Hashed>(
        &mut self,
        grouper: &mut Grouper<R>,
        mut bytes: u64,
        group_bytes: u64,
    ) -> Result<()> {
        grouper.start(bytes, group_bytes);
        while bytes > 0 {
            bytes -= self.read(grouper.block()).await?;
            grouper.sort_block()?;
            self.context.yield_if_due().await;
        }
        self.ask_ahead()
    }

    /// Requests as many of the next blocks from other processes as the fetcher's memory allows.
    pub fn ask_ahead(&mut self) -> Result<()> {
        while self.tickets.len() < self.window
            && self.extents.front().is_some_and(|extent| !self.context.is_local(extent.worker))
            && let Some(Extent { worker, file, offset, len }) = self.next_block()
        {
            self.tickets.push_back(self.context.ask(worker, kind::READ, [file, offset], encode(&len)?));
        }
        Ok(())
    }

    /// Splits at most `BLOCK` bytes off the front of the first queued extent, and returns their range.
    fn next_block(&mut self) -> Option<Extent> {
        let extent = self.extents.front_mut()?;
        let block = Extent { len: extent.len.min(BLOCK as u64), ..*extent };
        extent.offset += block.len;
        extent.len -= block.len;
        self.extents.pop_front_if(|extent| extent.len == 0);
        Some(block)
    }
}
