//! The sending end of a flow: records gather into parcels, which leave as receipts make room.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::rc::Rc;

use timely::dataflow::channels::pushers::Output;
use timely::dataflow::operators::Capability;

use crate::{Bytes, Context, Keyed, Parcel, Record, Unkeyed};

/// The size of a parcel, where memory allows: a message costs a few microseconds, and larger
/// buffers leave the cache.
const PARCEL: std::ops::RangeInclusive<usize> = 1 << 10..=48 << 10;

/// Room beyond a parcel's size for the record that fills it.
const SLACK: usize = 256;

/// How far past a parcel's end its memory is claimed in advance.
const AHEAD: usize = 192;

/// Starts to get a cache line ready for writing. A parcel's memory was last read by its receiver's core,
/// and each write would wait for that to give the line up.
#[inline(always)]
fn claim(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch changes no state of the program, and faults on no address. A CPU that lacks this
    // one passes over it.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) _address.addr(), options(nomem, nostack, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    #[allow(unsafe_code)]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pstl1keep, [{}]", in(reg) _address.addr(), options(nomem, nostack, preserves_flags));
    }
}

/// The timely time at which an epoch of a flow starts.
pub(super) fn start_time(epoch: u64) -> u64 {
    2 * epoch
}

/// The time of an epoch's parcels. A worker that takes in a parcel of the earliest open time tells all
/// others at once. It keeps the news of a later one until the epoch ends, which saves a broadcast a parcel.
fn sending_time(epoch: u64) -> u64 {
    start_time(epoch) + 1
}

/// An output of a [`Stage`](crate::Stage).
///
/// Writing never waits, so kernels can write from their callbacks. The logic awaits
/// [`ready`](Self::ready) between batches, and that is what holds it back.
pub struct Outbox<R> {
    /// The parcel being filled for each worker.
    buffers: Vec<Vec<u8>>,
    parcel: usize,
    /// Whether a parcel has filled since the logic last waited.
    filled: bool,
    port: Rc<RefCell<Port>>,
    context: Context,
    kind: PhantomData<fn(R)>,
}

struct Port {
    id: usize,
    output: Output<u64, Parcel>,
    /// The rights to send at the start of the current epoch, and at the [`sending_time`] within it.
    capabilities: Option<[Capability<u64>; 2]>,
    /// The most bytes on their way to one worker.
    window: usize,
    /// Full parcels for which there is no room yet.
    backlog: VecDeque<Parcel>,
    backlog_bytes: usize,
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
        let port = Rc::new(RefCell::new(Port {
            id,
            output,
            capabilities: None,
            window,
            backlog: VecDeque::new(),
            backlog_bytes: 0,
        }));
        Self {
            buffers: vec![Vec::new(); context.peers()],
            parcel,
            filled: false,
            port,
            context: context.clone(),
            kind: PhantomData,
        }
    }

    /// A second handle, through which the stage sends what has come to have room.
    pub(crate) fn share(&self) -> Outbox<Bytes> {
        Outbox {
            buffers: Vec::new(),
            parcel: 0,
            filled: false,
            port: Rc::clone(&self.port),
            context: self.context.clone(),
            kind: PhantomData,
        }
    }

    pub(crate) fn open(&self, capability: Capability<u64>) {
        let sending = capability.delayed(&sending_time(0));
        self.port.borrow_mut().capabilities = Some([capability, sending]);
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
        // Windows count lengths, so a parcel may not hold much more than its length.
        if body.capacity() > body.len() + SLACK {
            body.shrink_to_fit();
        }
        self.filled = true;
        let mut port = self.port.borrow_mut();
        let parcel = Parcel::new(self.context.index(), to, [port.id as u64, 0, 0, 0], body);
        port.backlog_bytes += parcel.len();
        port.backlog.push_back(parcel);
    }

    /// Hands timely the parcels for which there is room, keeping each receiver's in order.
    pub(crate) fn pump(&self) {
        let Port { id, output, capabilities: Some([_, capability]), window, backlog, backlog_bytes } =
            &mut *self.port.borrow_mut()
        else {
            return;
        };
        if backlog.is_empty() {
            return;
        }
        let mut session = output.activate();
        let mut control = self.context.0.control.borrow_mut();
        backlog.retain_mut(|parcel| {
            let unacknowledged = &mut control.unacknowledged[*id][parcel.to];
            let waits = *unacknowledged >= *window;
            if !waits {
                *unacknowledged += parcel.len();
                *backlog_bytes -= parcel.len();
                self.context.count_sent(parcel.to, parcel.len());
                session.give(&*capability, parcel);
            }
            waits
        });
    }

    /// Waits until every full parcel has left, and lets the worker answer its peers.
    pub async fn ready(&self) {
        self.ready_within(0).await;
    }

    /// As [`ready`](Self::ready), but up to `bytes` of full parcels may stay here until there is room.
    pub async fn ready_within(&self, bytes: usize) {
        self.drained_to(bytes).await;
        self.context.yield_if_due().await;
    }

    /// Ends the parcel for the worker `to`, full or not.
    pub fn end_parcel(&mut self, to: usize) {
        if !self.buffers[to].is_empty() {
            self.seal(to, 0);
        }
    }

    /// Whether a parcel has filled since this was last asked. If so, await [`ready`](Self::ready).
    #[inline(always)]
    pub fn has_filled(&mut self) -> bool {
        std::mem::take(&mut self.filled)
    }

    /// As [`ready`](Self::ready), but only if a parcel has filled: cheap enough for every record.
    #[inline(always)]
    pub async fn keep_pace(&mut self) {
        if self.has_filled() {
            self.ready().await;
        }
    }

    async fn drained_to(&self, bytes: usize) {
        let is_within = || {
            self.pump();
            (self.port.borrow().backlog_bytes <= bytes).then_some(())
        };
        self.context.until(is_within).await;
    }

    /// Sends what has been written, in full parcels or not.
    pub async fn flush(&mut self) {
        (0..self.buffers.len()).for_each(|to| self.end_parcel(to));
        self.drained_to(0).await;
    }

    /// Flushes, and waits until the receivers have taken everything in.
    pub async fn settle(&mut self) {
        self.flush().await;
        let id = self.port.borrow().id;
        let settled = || self.context.0.control.borrow().unacknowledged[id].iter().all(|&bytes| bytes == 0);
        self.context.until(|| settled().then_some(())).await;
    }

    /// Flushes, and promises to send nothing more before `epoch`.
    pub async fn advance_to(&mut self, epoch: u64) {
        self.flush().await;
        if let Some([start, sending]) = &mut self.port.borrow_mut().capabilities {
            start.downgrade(&start_time(epoch));
            sending.downgrade(&sending_time(epoch));
        }
    }

    /// Flushes, and promises to send nothing more.
    pub async fn close(mut self) {
        self.flush().await;
        self.port.borrow_mut().capabilities = None;
    }
}
