//! Stages: timely operators whose logic is an `async` block.
//!
//! A stage receives and acknowledges parcels (batches of records) whenever it is scheduled, even while its logic waits.
//! So senders can wait for acknowledgements without deadlock, which bounds timely's otherwise unbounded queues.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::rc::Rc;

use timely::communication::Push;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{Message, Stamp};
use timely::dataflow::operators::Concat;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::dataflow::{Scope, Stream};

use super::control::kind;
use super::outbox::{Port, start_time};
use crate::{Context, Outbox, Parcel, Records, Result};

/// A dataflow stream of records of the kind `R`. The records travel in batches, each addressed to one worker.
pub struct Flow<'scope, R> {
    parcels: Stream<'scope, u64, Parcel>,
    kind: PhantomData<fn() -> R>,
}

impl<'scope, R> Flow<'scope, R> {
    /// The timely scope of the dataflow that this stream of records belongs to.
    pub fn scope(&self) -> Scope<'scope, u64> {
        self.parcels.scope()
    }

    /// Merges this stream of records and `other` into one stream.
    pub fn concat(self, other: Self) -> Self {
        Self { parcels: self.parcels.concat(other.parcels), kind: PhantomData }
    }

    /// Ends this stream in an operator called `name`, which calls `take` on each batch of records that arrives.
    pub fn sink(
        self,
        context: &Context,
        name: &str,
        take: impl FnMut(Records<'_, R>) -> Result<()> + 'static,
    ) {
        let mut stage = Stage::new(context, self.scope(), name);
        let inbox = stage.input(self, take);
        stage.run(async move {
            inbox.closed().await;
            Ok(())
        });
    }
}

/// A timely operator under construction. Add its inputs and outputs, then give it its logic with [`Self::run`].
pub struct Stage<'scope> {
    context: Context,
    scope: Scope<'scope, u64>,
    builder: OperatorBuilder<'scope, u64>,
    inputs: Vec<(Drain, Inbox)>,
    ports: Vec<Rc<RefCell<Port>>>,
    background: bool,
}

/// A function that processes all batches of records that have arrived at one input of a dataflow operator.
type Drain = Box<dyn FnMut() -> Result<()>>;

/// Tracks one input of a dataflow operator: up to which logical time all records have arrived, and if it is closed.
#[derive(Clone)]
pub struct Inbox {
    context: Context,
    /// The earliest timestamp at which records may still arrive at this input, or `None` once the input is closed.
    frontier: Rc<Cell<Option<u64>>>,
}

/// An input of a dataflow operator, at which batches of records wait in memory until the operator asks for them.
pub struct Queue<R> {
    inbox: Inbox,
    parcels: Rc<RefCell<Vec<VecDeque<Parcel>>>>,
    /// The batch of records that was handed out last, kept here because the caller borrows its bytes.
    current: Parcel,
    kind: PhantomData<fn() -> R>,
}

impl<'scope> Stage<'scope> {
    /// Starts to build an operator called `name` in the dataflow `scope`.
    pub fn new(context: &Context, scope: Scope<'scope, u64>, name: &str) -> Self {
        let builder = OperatorBuilder::new(name.to_owned(), scope);
        let context = context.clone();
        Self { context, scope, builder, inputs: Vec::new(), ports: Vec::new(), background: false }
    }

    /// Makes this operator run only while the worker's other operators are waiting. This suits work that other workers
    /// can steal: a slow worker then spends its time on the work that nobody else can do.
    pub fn in_background(self) -> Self {
        Self { background: true, ..self }
    }

    /// Adds the stream `flow` as an input, and calls `take` on each batch of records that arrives at this worker.
    pub fn input<R>(
        &mut self,
        flow: Flow<'scope, R>,
        mut take: impl FnMut(Records<'_, R>) -> Result<()> + 'static,
    ) -> Inbox {
        let context = self.context.clone();
        self.connect(flow, move |parcel| take(Records::new(&parcel)).map(|()| acknowledge(&context, &parcel)))
    }

    /// Adds the stream `flow` as an input whose batches of records are queued, by sender, until they are asked for.
    pub fn queue<R>(&mut self, flow: Flow<'scope, R>) -> Queue<R> {
        let parcels = Rc::new(RefCell::new(vec![VecDeque::new(); self.context.peers()]));
        let arrivals = Rc::clone(&parcels);
        let inbox = self.connect(flow, move |parcel| {
            arrivals.borrow_mut()[parcel.from].push_back(parcel);
            Ok(())
        });
        Queue { inbox, parcels, current: Parcel::default(), kind: PhantomData }
    }

    fn connect<R>(
        &mut self,
        flow: Flow<'scope, R>,
        mut take: impl FnMut(Parcel) -> Result<()> + 'static,
    ) -> Inbox {
        // The `[]` tells timely that this input holds back no output, because the operator advances its outputs itself.
        let mut handle = self.builder.new_input_connection(flow.parcels, DistributorPact(|_| Addressed), []);
        let drain = move || {
            let mut outcome = Ok(());
            handle.for_each(|_, parcel| {
                if outcome.is_ok() {
                    outcome = parcel.check().and_then(|()| take(std::mem::take(parcel)));
                }
            });
            outcome
        };
        let inbox = Inbox { context: self.context.clone(), frontier: Rc::new(Cell::new(Some(0))) };
        self.inputs.push((Box::new(drain), inbox.clone()));
        inbox
    }

    /// Adds an output, and returns its writing end and its stream. The buffered records take about `memory` bytes at
    /// this worker, and as much again at each receiver for all senders together.
    pub fn output<R>(&mut self, memory: usize) -> (Outbox<R>, Flow<'scope, R>) {
        let (port, parcels) = self.builder.new_output_connection([]);
        let outbox = Outbox::new(&self.context, port, memory);
        self.ports.push(Rc::clone(&outbox.port));
        (outbox, Flow { parcels, kind: PhantomData })
    }

    /// Completes the operator with its `logic`. Once the dataflow has ended, the returned cell holds the result.
    pub fn run_for_result<T: 'static>(
        self,
        logic: impl Future<Output = Result<T>> + 'static,
    ) -> Rc<Cell<Option<T>>> {
        let result = Rc::new(Cell::new(None));
        let slot = Rc::clone(&result);
        self.run(async move { logic.await.map(|value| slot.set(Some(value))) });
        result
    }

    /// Completes the operator with its `logic`, which must close all outputs. An error from `logic` stops the run.
    pub fn run(self, logic: impl Future<Output = Result<()>> + 'static) {
        let Self { context, scope, builder, mut inputs, ports, background } = self;
        context.0.stages.borrow_mut().push(scope.activator_for(builder.operator_info().address));
        let mut logic = Some(Box::pin(logic));
        builder.build_reschedule(move |capabilities| {
            for (port, capability) in ports.iter().zip(capabilities) {
                port.borrow_mut().open(capability);
            }
            move |frontiers| {
                let halt = context.scratch().halt();
                for ((drain, inbox), frontier) in inputs.iter_mut().zip(frontiers) {
                    context.busy(drain).unwrap_or_else(|error| halt.fail(error));
                    inbox.frontier.set(frontier.frontier().first().copied());
                }
                let gives_way = background && context.0.paused.take();
                if gives_way {
                    context.wake();
                } else if halt.check().is_ok()
                    && let Some(future) = &mut logic
                    && let Some(outcome) = context.poll(future.as_mut())
                {
                    logic = None;
                    outcome.unwrap_or_else(|error| halt.fail(error));
                }
                if background {
                    context.0.paused.set(false);
                }
                ports.iter().for_each(|port| port.borrow_mut().pump(&context));
                logic.is_some()
            }
        });
    }
}

impl Inbox {
    /// Waits until this input has received every record that was sent at a logical time before `epoch`.
    pub async fn reached(&self, epoch: u64) {
        let time = start_time(epoch);
        self.context.until(|| self.frontier.get().is_none_or(|least| least >= time).then_some(())).await;
    }

    /// Whether every sender has closed its end of this input, and all the records sent have been received.
    pub fn is_closed(&self) -> bool {
        self.frontier.get().is_none()
    }

    /// Waits until every sender has closed its end of this input, and all the records sent have been received.
    pub async fn closed(&self) {
        self.context.until(|| self.is_closed().then_some(())).await;
    }
}

impl<R> Queue<R> {
    /// Waits for the next batch of records from the worker `sender`. Returns `None` once no more can arrive.
    pub async fn next(&mut self, sender: usize) -> Option<Records<'_, R>> {
        self.current = Parcel::default();
        let next = || match self.parcels.borrow_mut()[sender].pop_front() {
            None if self.inbox.frontier.get().is_some() => None,
            parcel => Some(parcel),
        };
        self.current = self.inbox.context.until(next).await?;
        acknowledge(&self.inbox.context, &self.current);
        Some(Records::new(&self.current))
    }
}

fn acknowledge(context: &Context, parcel: &Parcel) {
    context.tell(parcel.from, [kind::RECEIPT, parcel.label[0], parcel.len() as u64, 0], Vec::new());
}

/// A timely distributor that sends each batch of records, whole, to the worker that the batch is addressed to.
struct Addressed;

impl Distributor<Parcel> for Addressed {
    fn partition<T: Clone, P: Push<Message<T, Parcel>>>(
        &mut self,
        parcel: &mut Parcel,
        stamp: &Stamp<T>,
        pushers: &mut [P],
    ) {
        let pusher = &mut pushers[parcel.to];
        Message::push_at(parcel, stamp.clone(), pusher);
    }

    fn flush<T: Clone, P: Push<Message<T, Parcel>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}
