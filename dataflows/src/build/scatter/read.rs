//! The operator that reads the input, cuts it into super-k-mers, and sends each to its partition's owner.

use std::cell::RefCell;
use std::ops::Range;
use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;

use cluster::{Context, Deque, Error, Outbox, Result};
use debruijn::input::{Batch, Inputs, Reader, Tasks};
use debruijn::minimizer::Order;
use debruijn::superkmer::{Cutter, HEADER, Sink};

use super::assign::{Assignment, assign};
use super::intake::{AddressedSuperKmer, Intake};
use crate::build::Tally;
use crate::monitor::Monitor;
use crate::owners::Owners;

/// Sends super-k-mers to the owners of their partitions.
pub(super) struct ToOwners {
    pub owners: Owners,
    pub outbox: Outbox<AddressedSuperKmer>,
}

impl Sink for ToOwners {
    #[inline(always)]
    fn address(&self, partition: usize) -> u64 {
        (self.owners.bin(partition) as u64) << 32 | self.owners.owner(partition) as u64
    }

    #[inline(always)]
    fn put(&mut self, address: u64, header: [u8; HEADER], fill: impl FnOnce(&mut Vec<u8>)) {
        let bin = (address >> 32) as usize;
        self.outbox.write(
            address as u32 as usize,
            #[inline(always)]
            |parcel| AddressedSuperKmer::write(parcel, bin, header, fill),
        );
    }
}

pub(super) struct InputReader {
    pub context: Context,
    pub monitor: Rc<Monitor>,
    pub order: Arc<Order>,
    pub sink: ToOwners,
    /// This worker's own partitions. It reads no more while they wait to be merged.
    pub intake: Rc<RefCell<Intake>>,
    pub cutter: Cutter,
    pub batch: Batch,
    pub tally: Tally,
}

impl InputReader {
    /// Reads this worker's share of `inputs` and then what it can steal. Returns what it read.
    pub async fn read_all(mut self, inputs: &Inputs) -> Result<Tally> {
        let context = self.context.clone();
        let Assignment { tasks, pipes, ranges, bytes } = assign(&context, inputs);
        self.tally.input_bytes_dealt = bytes;
        let mut coming = ranges.iter().map(|range| range.start).skip(1).collect::<Vec<_>>().into_iter();
        let mut deque = Deque::new(&context, ranges)?;
        // The first is taken before anyone may steal, so that large files stay where they were put.
        let mut next = if pipes.is_empty() { deque.pop()? } else { None };
        context.meet("ready to scatter").await?;
        self.monitor.phase("scatter", inputs.total_bytes());
        for pipe in pipes {
            self.read(inputs.reader(&tasks.get(pipe)).map_err(Error::job)?, false).await?;
        }
        while let Some(range) = if next.is_some() { next.take() } else { deque.pop()? } {
            coming.next().into_iter().for_each(|task| inputs.read_ahead(&tasks.get(task)));
            self.read_files(inputs, &tasks, range, false).await?;
        }
        while let stolen = deque.steal().await?
            && !stolen.is_empty()
        {
            for range in stolen {
                self.read_files(inputs, &tasks, range, true).await?;
            }
        }
        self.help_with_streams(inputs).await?;
        self.sink.outbox.close().await;
        Ok(self.tally)
    }

    /// Until every worker is out of tasks, shares the streams that cannot be divided.
    async fn help_with_streams(&mut self, inputs: &Inputs) -> Result<()> {
        let context = self.context.clone();
        let mut all_done = pin!(context.meet("out of input"));
        loop {
            let next = || match context.poll_once(all_done.as_mut()) {
                Some(done) => Some(done.map(|()| None)),
                None => inputs.join_stream().map(|reader| Ok(Some(reader))),
            };
            let Some(reader) = context.until(next).await? else { return Ok(()) };
            self.read(reader, true).await?;
        }
    }

    async fn read_files(
        &mut self,
        inputs: &Inputs,
        tasks: &Tasks,
        range: Range<u64>,
        stolen: bool,
    ) -> Result<()> {
        for task in range.map(|number| tasks.get(number)).filter(|task| !task.is_pipe()) {
            self.read(inputs.reader(&task).map_err(Error::job)?, stolen).await?;
        }
        Ok(())
    }

    async fn read(&mut self, mut reader: Reader, stolen: bool) -> Result<()> {
        let Self { context, monitor, order, sink, intake, cutter, batch, tally } = self;
        let mut start = monitor.now();
        while reader.next(batch).map_err(Error::job)? {
            cutter.cut(order, batch, sink);
            tally.records += batch.records;
            tally.input_bytes += batch.bytes_read;
            tally.occurrences = tally.occurrences.saturating_add(batch.occurrences(order.layout().k));
            monitor.progress(batch.bytes_read);
            monitor.span("scatter", start, stolen);
            start = monitor.now();
            sink.outbox.ready().await;
            context.until(|| (!intake.borrow().schedule.is_due()).then_some(())).await;
        }
        Ok(())
    }
}
