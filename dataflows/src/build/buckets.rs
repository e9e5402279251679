//! Reads a partition's files, and divides their super-k-mers into buckets by a hash of the minimizer.

use std::sync::Arc;

use cluster::{Bin, Context, Error, Fetcher, Grouper, Result};
use debruijn::minimizer::Order;
use debruijn::superkmer::block::{Block, BlockReader};

use super::Build;
use super::partitions::SuperKmer;

/// The buckets of one partition after another.
pub(super) struct Buckets {
    context: Context,
    order: Arc<Order>,
    groups: Grouper<SuperKmer>,
    reader: BlockReader,
    /// The bytes that have been read from the files, and are not yet a whole block.
    unread: Vec<u8>,
    /// The expected bytes of records for every 100 bytes in the files.
    percent: u64,
}

impl Buckets {
    /// Prepares to read the partitions of `job`. The buckets of one partition take at most about `memory` bytes.
    pub fn new(context: &Context, job: &Build, order: &Arc<Order>, memory: usize) -> Self {
        Self {
            context: context.clone(),
            order: Arc::clone(order),
            groups: Grouper::new(SuperKmer(job.framing()), context.scratch(), memory),
            reader: BlockReader::default(),
            unread: Vec::new(),
            percent: job.settings.restored_percent(job.samples.is_some(), order.layout()),
        }
    }

    /// Reads a partition, which is the next `bytes` bytes of `fetcher`, into buckets of about `bucket_bytes` bytes.
    pub async fn load(&mut self, fetcher: &mut Fetcher, mut bytes: u64, bucket_bytes: u64) -> Result<()> {
        let Self { context, order, groups, reader, unread, percent } = self;
        groups.start(bytes * *percent / 100, bucket_bytes);
        while bytes > 0 {
            bytes -= fetcher.read(unread).await?;
            let mut rest = &unread[..];
            while let Some(block) = Block::take(&mut rest) {
                groups.add(block.plain)?;
                reader.read(order, &block, groups.free_bits(), |tag, run| groups.add_run(tag, run))?;
            }
            unread.drain(..unread.len() - rest.len());
            context.yield_if_due().await;
        }
        if !unread.is_empty() {
            return Err(Error::Damaged);
        }
        fetcher.ask_ahead()
    }

    /// Moves on to the next bucket, or returns false after the partition's last.
    pub fn advance(&mut self) -> Result<bool> {
        self.groups.advance()
    }

    /// The records of the current bucket.
    pub fn current(&self) -> &Bin<SuperKmer> {
        self.groups.group()
    }
}
