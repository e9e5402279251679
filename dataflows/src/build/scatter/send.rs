//! Cutting batches into super-k-mers, and sending each to its partition's owner.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use cluster::{Context, Outbox};
use debruijn::minimizer::Order;
use debruijn::superkmer::tally::{Entry, Tallies, Tally, stamp};
use debruijn::superkmer::{Cutter, HEADER, Sink};
use formats::input::{Batch, Run};

use super::intake::{AddressedSuperKmer, Intake};
use crate::owners::Owners;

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
    fn put(&mut self, address: u64, header: [u8; HEADER], bases: &[u8], len: usize, trailer: &[u8]) {
        let bin = (address >> 32) as usize;
        self.outbox.write(
            address as u32 as usize,
            #[inline(always)]
            |parcel| AddressedSuperKmer::write(parcel, bin, header, bases, len, trailer),
        );
    }
}

/// A batch of input bases, with what is needed to cut it into super-k-mers and send them to their partitions.
pub(super) struct Sender {
    pub context: Context,
    pub order: Arc<Order>,
    pub sink: ToOwners,
    /// The receiving side of this worker's own partitions. Sending pauses while their files are due for deduplication.
    pub intake: Rc<RefCell<Intake>>,
    pub cutter: Cutter,
    pub batch: Batch,
    /// The samples (colours) and counts of buffered sequences, where they are too large to pack into one 32-bit word.
    pub tallies: Tallies,
}

impl Sender {
    /// Labels each buffered sequence with its sample (colour), which `sample` gives for the sequence's index.
    pub fn mark_samples(&mut self, sample: impl Fn(usize) -> usize) {
        let runs = &mut self.batch.runs;
        let can_stamp = runs.iter().all(|run| stamp(0, run.count).is_some());
        for (index, Run { count, .. }) in runs.iter_mut().enumerate() {
            *count = stamp(sample(index), *count).filter(|_| can_stamp).unwrap_or_else(|| {
                self.tallies.push(Tally { shared_count: 0, entries: &[Entry::of(sample(index), *count)] })
            });
        }
    }

    pub fn cut(&mut self) {
        if self.tallies.is_empty() {
            return self.cutter.cut(&self.order, &self.batch, &mut self.sink);
        }
        self.cutter.cut(&self.order, &self.batch, &mut self.tallies.before(&mut self.sink));
        self.tallies.clear();
    }

    /// Waits until the send buffers have room, and none of this worker's partitions is due for deduplication.
    pub async fn ready(&self) {
        self.sink.outbox.ready().await;
        self.context.until(|| (!self.intake.borrow().schedule.is_due()).then_some(())).await;
    }
}
