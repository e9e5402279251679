//! The sending end of a stream of records. Records are batched into parcels, which leave as receivers acknowledge.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::rc::Rc;

use timely::dataflow::channels::pushers::Output;
use timely::dataflow::operators::Capability;

use crate::{Context, Keyed, Parcel, Record, Unkeyed};

/// The range of sizes of a parcel, which is a batch of records sent as one message. Each message costs a few
/// microseconds, but larger parcels do not stay in the CPU cache.
const PARCEL: std::ops::RangeInclusive<usize> = 1 << 10..=48 << 10;

/// The bytes that a parcel's buffer has beyond the parcel's nominal size, for the record that overshoots it.
const SLACK: usize = 256;

/// How many bytes past the end of a parcel's contents its buffer is prefetched for writing.
const AHEAD: usize = 192;

/// Prefetches the cache line at `_address` for writing. A parcel's memory was last read by its receiver's core, and
/// without the prefetch each write would wait for that core to give the line up.
#[inline(always)]
fn claim(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch changes no state of the program, and faults on no address. A CPU that lacks `prefetchw` treats
    // it as a no-op.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) _address.addr(), options(nomem, nostack, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch changes no state of the program, and faults on no address.
    unsafe {
        std::arch::asm!("prfm pstl1keep, [{}]", in(reg) _address.addr(), options(nomem, nostack, preserves_flags));
    }
}

/// Returns the timely timestamp at which `epoch` starts. Each epoch has two timestamps.
pub(super) fn start_time(epoch: u64) -> u64 {
    2 * epoch
}

/// Returns the timestamp of the parcels of `epoch`, one after its start. Timely broadcasts the receipt of a message at
/// the earliest open time at once, but holds back news of later times, so this saves a broadcast for each parcel.
fn sending_time(epoch: u64) -> u64 {
    start_time(epoch) + 1
}

/// An output of a [`Stage`](crate::Stage). It batches records into parcels, each addressed to one worker.
///
/// Writing never waits, so kernels can write from their callbacks. For backpressure, the stage must await
/// [`ready`](Self::ready) between batches.
pub struct Outbox<R> {
    buffers: Vec<Vec<u8>>,
    parcel: usize,
    /// Whether a parcel has filled up since the last call of `has_filled`.
    filled: bool,
    pub(super) port: Rc<RefCell<Port>>,
    context: Context,
    kind: PhantomData<fn(R)>,
}

/// The part of an [`Outbox`] that its stage shares, so that the stage can send waiting parcels once there is room.
pub(super) struct Port {
    id: usize,
    output: Output<u64, Parcel>,
    /// Timely's capabilities for the start of the current epoch, and for the [`sending_time`] within that epoch.
    capabilities: Option<[Capability<u64>; 2]>,
    /// The most bytes that may have been sent to one worker and not yet acknowledged.
    window: usize,
    /// Full parcels that wait here until their receivers have acknowledged enough earlier bytes.
    backlog: VecDeque<Parcel>,
    backlog_bytes: usize,
}

impl Port {
    pub fn open(&mut self, capability: Capability<u64>) {
        let sending = capability.delayed(&sending_time(0));
        self.capabilities = Some([capability, sending]);
    }

    /// Hands timely each waiting parcel whose receiver has room. The parcels for one receiver stay in order.
    pub fn pump(&mut self, context: &Context) {
        let Self { id, output, capabilities: Some([_, capability]), window, backlog, backlog_bytes } = self
        else {
            return;
        };
        if backlog.is_empty() {
            return;
        }
        let mut session = output.activate();
        let mut control = context.0.control.borrow_mut();
        backlog.retain_mut(|parcel| {
            let unacknowledged = &mut control.unacknowledged[*id][parcel.to];
            let waits = *unacknowledged >= *window;
            if !waits {
                *unacknowledged += parcel.len();
                *backlog_bytes -= parcel.len();
                context.count_sent(parcel.to, parcel.len());
                session.give(&*capability, parcel);
            }
            waits
        });
    }
}

impl<R: Keyed> Outbox<R> {
    /// Sends a record to the worker `to`.
    #[inline(always)]
    pub fn send(&mut self, to: usize, key: u64, value: R::Sent<'_>) {
        self.append(to, |buffer| Record::write(buffer, key, |body| R::encode(value, body)));
    }
}

impl<R: Unkeyed> Outbox<R> {
    /// Sends the worker `to` the whole records that `fill` appends.
    #[inline(always)]
    pub fn write(&mut self, to: usize, fill: impl FnOnce(&mut Vec<u8>)) {
        self.append(to, fill);
    }
}

impl<R> Outbox<R> {
    pub(crate) fn new(context: &Context, output: Output<u64, Parcel>, memory: usize) -> Self {
        let unacknowledged = &mut context.0.control.borrow_mut().unacknowledged;
        unacknowledged.push(vec![0; context.peers()]);
        let share = memory / context.peers();
        let parcel = (share / 4).clamp(*PARCEL.start(), *PARCEL.end());
        let window = share.saturating_sub(parcel).max(parcel);
        let id = unacknowledged.len() - 1;
        let port =
            Port { id, output, capabilities: None, window, backlog: VecDeque::new(), backlog_bytes: 0 };
        Self {
            buffers: vec![Vec::new(); context.peers()],
            parcel,
            filled: false,
            port: Rc::new(port.into()),
            context: context.clone(),
            kind: PhantomData,
        }
    }

    #[inline(always)]
    fn append(&mut self, to: usize, fill: impl FnOnce(&mut Vec<u8>)) {
        let buffer = &mut self.buffers[to];
        fill(buffer);
        claim(buffer.as_ptr().wrapping_add(buffer.len() + AHEAD));
        if buffer.len() >= self.parcel {
            self.seal(to, self.parcel + SLACK);
        }
    }

    #[inline(never)]
    fn seal(&mut self, to: usize, next_capacity: usize) {
        let mut body = std::mem::replace(&mut self.buffers[to], Vec::with_capacity(next_capacity));
        // Flow control counts a parcel's length, so its capacity must not be much more than its length.
        if body.capacity() > body.len() + SLACK {
            body.shrink_to_fit();
        }
        self.filled = true;
        let mut port = self.port.borrow_mut();
        let parcel = Parcel::new(self.context.index(), to, [port.id as u64, 0, 0, 0], body);
        port.backlog_bytes += parcel.len();
        port.backlog.push_back(parcel);
    }

    /// Waits until every full parcel has been sent, and yields if the stage has used its time slice.
    pub async fn ready(&self) {
        self.ready_within(0).await;
    }

    /// Like [`ready`](Self::ready), but returns while up to `bytes` bytes of full parcels are still waiting to be sent.
    pub async fn ready_within(&self, bytes: usize) {
        self.drained_to(bytes).await;
        self.context.yield_if_due().await;
    }

    /// Queues the parcel for the worker `to` for sending, even if it is not full.
    pub fn end_parcel(&mut self, to: usize) {
        if !self.buffers[to].is_empty() {
            self.seal(to, 0);
        }
    }

    /// Whether a parcel has filled up since the last call. If so, the caller should await [`ready`](Self::ready).
    #[inline(always)]
    pub fn has_filled(&mut self) -> bool {
        std::mem::take(&mut self.filled)
    }

    /// Awaits [`ready`](Self::ready) only if a parcel has filled up. This is cheap enough to call after every record.
    #[inline(always)]
    pub async fn keep_pace(&mut self) {
        if self.has_filled() {
            self.ready().await;
        }
    }

    async fn drained_to(&self, bytes: usize) {
        let is_within = || {
            self.port.borrow_mut().pump(&self.context);
            (self.port.borrow().backlog_bytes <= bytes).then_some(())
        };
        self.context.until(is_within).await;
    }

    /// Sends all records that have been written, including those in parcels that are not full.
    pub async fn flush(&mut self) {
        (0..self.buffers.len()).for_each(|to| self.end_parcel(to));
        self.drained_to(0).await;
    }

    /// Sends all records that have been written, and waits until the receivers have acknowledged them all.
    pub async fn settle(&mut self) {
        self.flush().await;
        let id = self.port.borrow().id;
        let settled = || self.context.0.control.borrow().unacknowledged[id].iter().all(|&bytes| bytes == 0);
        self.context.until(|| settled().then_some(())).await;
    }

    /// Sends all records that have been written, and tells the receivers that no more will come before `epoch`.
    pub async fn advance_to(&mut self, epoch: u64) {
        self.flush().await;
        if let Some([start, sending]) = &mut self.port.borrow_mut().capabilities {
            start.downgrade(&start_time(epoch));
            sending.downgrade(&sending_time(epoch));
        }
    }

    /// Sends all records that have been written, and tells the receivers that no more will come.
    pub async fn close(mut self) {
        self.flush().await;
        self.port.borrow_mut().capabilities = None;
    }
}
