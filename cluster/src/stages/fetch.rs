//! Reading any worker's scratch: straight from the file in this process, through its owner otherwise.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::control::{encode, kind};
use crate::storage::BLOCK;
use crate::{Context, Grouper, Hashed, Result, ScratchFile};

/// Bytes in some worker's scratch. The owner keeps the file until they have been read.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Extent {
    /// The worker that has the file.
    pub worker: usize,
    /// The file's [`id`](ScratchFile::id).
    pub file: u64,
    /// Where the bytes start.
    pub offset: u64,
    /// How many there are.
    pub len: u64,
}

impl Extent {
    /// Cuts off and returns the next block, unless nothing is left.
    fn next_block(&mut self) -> Option<Self> {
        let block = Self { len: self.len.min(BLOCK as u64), ..*self };
        self.offset += block.len;
        self.len -= block.len;
        (block.len > 0).then_some(block)
    }
}

impl Context {
    /// All of one of this worker's files.
    pub fn extent(&self, file: &ScratchFile) -> Extent {
        Extent { worker: self.index(), file: file.id(), offset: 0, len: file.len() }
    }

    /// Reads a whole extent.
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

/// Reads a queue of extents block by block, asking ahead for those of other processes.
pub struct Fetcher {
    context: Context,
    /// The most blocks that may be asked for and not yet read.
    window: usize,
    tickets: VecDeque<u64>,
    extents: VecDeque<Extent>,
}

impl Fetcher {
    /// Makes a fetcher that is at most `memory` bytes ahead.
    pub fn new(context: &Context, memory: usize) -> Self {
        let window = (memory / BLOCK).max(1);
        Self { context: context.clone(), window, tickets: VecDeque::new(), extents: VecDeque::new() }
    }

    /// Queues an extent.
    pub fn push(&mut self, extent: Extent) {
        if extent.len > 0 {
            self.extents.push_back(extent);
        }
    }

    /// Appends the next block to `buffer` and returns its length. A block never spans two extents.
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

    /// Has `grouper` cut the next `bytes` into groups of about `group_bytes`.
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

    /// Asks for as many of the coming blocks as the memory allows.
    pub fn ask_ahead(&mut self) -> Result<()> {
        while self.tickets.len() < self.window
            && self.extents.front().is_some_and(|extent| !self.context.is_local(extent.worker))
            && let Some(Extent { worker, file, offset, len }) = self.next_block()
        {
            self.tickets.push_back(self.context.ask(worker, kind::READ, [file, offset], encode(&len)?));
        }
        Ok(())
    }

    fn next_block(&mut self) -> Option<Extent> {
        let block = self.extents.front_mut()?.next_block();
        self.extents.pop_front_if(|extent| extent.len == 0);
        block
    }
}
