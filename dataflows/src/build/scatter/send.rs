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
    fn put(&mut self, address: u64, header: [u8; HEADER], fill: impl FnOnce(&mut Vec<u8>)) {
        let bin = (address >> 32) as usize;
        self.outbox.write(
            address as u32 as usize,
            #[inline(always)]
            |parcel| AddressedSuperKmer::write(parcel, bin, header, fill),
        );
    }
}

/// A batch of input bases, with what is needed to cut it into super-k-mers and send them to their partitions.
pub(super) struct Sender {
    pub context: Context,
    pub order: Arc<Order>,
    pub sink: ToOwners,
    /// This worker's own partitions. The worker pauses sending while a merge of their files is due.
    pub intake: Rc<RefCell<Intake>>,
    pub cutter: Cutter,
    pub batch: Batch,
    /// Lists of samples and counts that do not fit in the `count` field of a run of bases, which then refers to a list.
    pub tallies: Tallies,
}

impl Sender {
    /// Encodes a sample in the `count` field of each run of bases in the batch. `sample` maps a run's index to it.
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

    /// Waits until the send buffers have room for another batch, and no merge of this worker's partitions is due.
    pub async fn ready(&self) {
        self.sink.outbox.ready().await;
        self.context.until(|| (!self.intake.borrow().schedule.is_due()).then_some(())).await;
    }
}
