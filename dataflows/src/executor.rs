//! One worker's means of running the steps of a job.

use std::cell::RefCell;
use std::rc::Rc;

use cluster::{Budget, Context, Crew, Error, Keyed, Outbox, Records, Result, Spool, Stage};
use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::worker::Worker;

use crate::monitor::Monitor;

/// A timely worker, with its view of the run and its log.
pub struct Executor<'w> {
    /// Runs the dataflows.
    pub worker: &'w mut Worker,
    /// Reaches the other workers and the scratch folder.
    pub context: Context,
    /// Tells of progress, and keeps the times for the report.
    pub monitor: Rc<Monitor>,
    /// Lets the workers of this process share one kernel's work.
    pub crew: Crew,
}

impl Executor<'_> {
    /// Answers the other workers until `future` is ready.
    pub fn block_on<T>(&mut self, future: impl Future<Output = Result<T>>) -> Result<T> {
        self.context.block_on(self.worker, future)
    }

    /// Gives every worker a small value, and returns everyone's.
    pub fn gather<T: Serialize + DeserializeOwned>(&mut self, topic: &str, value: &T) -> Result<Vec<T>> {
        self.context.block_on(self.worker, self.context.gather(topic, value))
    }

    /// Gives worker 0 every worker's value. The others get none.
    pub fn collect<T: Serialize + DeserializeOwned>(&mut self, topic: &str, value: &T) -> Result<Vec<T>> {
        self.context.block_on(self.worker, self.context.collect(topic, value))
    }

    /// Gives every worker the combination of everyone's values, which are combined in the workers' order.
    pub fn reduce<T>(&mut self, topic: &str, value: T, combine: impl Fn(T, T) -> T) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        self.context.block_on(self.worker, self.context.reduce(topic, value, combine))
    }

    /// Tells every worker whether something holds for any of them.
    pub fn any(&mut self, topic: &str, holds: bool) -> Result<bool> {
        self.reduce(topic, holds, |a, b| a || b)
    }

    /// Gives every worker the value that one of them has.
    pub fn broadcast<T: Serialize + DeserializeOwned>(&mut self, topic: &str, value: Option<T>) -> Result<T> {
        self.reduce(topic, value, Option::or)?.ok_or(Error::Damaged)
    }

    /// The least budget of any worker. All size their buffers by it, since what one sends another holds.
    pub fn least_budget(&mut self, own: Budget) -> Result<Budget> {
        self.reduce("budget", own, Budget::min)
    }

    /// Runs one exchange, in which every worker may send records to every other.
    ///
    /// `send` writes this worker's records, in parcels that take about `window` bytes. `receive` adds
    /// those that arrive to `state`. Returns that state, and what `send` returned.
    pub(crate) fn exchange<R: 'static, S: 'static, T: 'static>(
        &mut self,
        name: &str,
        window: usize,
        state: S,
        mut receive: impl FnMut(&mut S, Records<'_, R>) -> Result<()> + 'static,
        send: impl AsyncFnOnce(&mut Outbox<R>) -> Result<T> + 'static,
    ) -> Result<(S, T)> {
        let received = Rc::new(RefCell::new(Some(state)));
        let sent = Rc::new(RefCell::new(None));
        self.context.run(self.worker, |scope| {
            let mut stage = Stage::new(&self.context, scope, name);
            let (mut outbox, flow) = stage.output(window);
            let received = Rc::clone(&received);
            let inbox = stage.input(flow, move |parcel| {
                received.borrow_mut().as_mut().map_or(Ok(()), |state| receive(state, parcel))
            });
            let sent = Rc::clone(&sent);
            stage.run(async move {
                sent.replace(Some(send(&mut outbox).await?));
                outbox.close().await;
                inbox.closed().await;
                Ok(())
            });
        })?;
        received.take().zip(sent.take()).ok_or(Error::Halted)
    }

    /// An [`exchange`](Self::exchange) whose receivers put each record in the bin of `spool` that
    /// `bin_of` gives for its key.
    pub(crate) fn exchange_into_bins<R: Keyed, T: 'static>(
        &mut self,
        name: &str,
        window: usize,
        spool: Spool<R>,
        bin_of: impl Fn(u64) -> usize + 'static,
        send: impl AsyncFnOnce(&mut Outbox<R>) -> Result<T> + 'static,
    ) -> Result<(Spool<R>, T)> {
        let receive = move |spool: &mut Spool<R>, parcel: Records<'_, R>| {
            parcel.iter().try_for_each(|record| spool.put(bin_of(record.key()), record))
        };
        self.exchange(name, window, spool, receive, send)
    }
}
