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

/// A stream of records of the kind `R`, in parcels that are each addressed to a worker.
pub struct Flow<'scope, R> {
    parcels: Stream<'scope, u64, Parcel>,
    kind: PhantomData<fn() -> R>,
}

impl<'scope, R> Flow<'scope, R> {
    /// The timely scope of the dataflow that this flow belongs to.
    pub fn scope(&self) -> Scope<'scope, u64> {
        self.parcels.scope()
    }

    /// Merges this flow and `other` into one flow.
    pub fn concat(self, other: Self) -> Self {
        Self { parcels: self.parcels.concat(other.parcels), kind: PhantomData }
    }

    /// Ends this flow in a stage called `name`, which only calls `take` on the records of each parcel that arrives.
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

/// A function that takes in the parcels that have arrived at one input of a stage.
type Drain = Box<dyn FnMut() -> Result<()>>;

/// Tracks the progress of one input of a stage: which epochs have arrived in full, and whether the input is closed.
#[derive(Clone)]
pub struct Inbox {
    context: Context,
    /// The earliest timestamp at which a parcel may still arrive, or `None` once the input is closed.
    frontier: Rc<Cell<Option<u64>>>,
}

/// An input of a stage whose parcels wait in memory, unacknowledged, until the stage asks for them.
pub struct Queue<R> {
    inbox: Inbox,
    parcels: Rc<RefCell<Vec<VecDeque<Parcel>>>>,
    /// The parcel whose records the stage was given last.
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

    /// Makes this stage run only while the worker's other stages are waiting. This suits work that other workers can
    /// steal: a slow worker then spends its time on the work that nobody else can do.
    pub fn in_background(self) -> Self {
        Self { background: true, ..self }
    }

    /// Adds `flow` as an input, and calls `take` on the records of each parcel that arrives at this worker.
    pub fn input<R>(
        &mut self,
        flow: Flow<'scope, R>,
        mut take: impl FnMut(Records<'_, R>) -> Result<()> + 'static,
    ) -> Inbox {
        let context = self.context.clone();
        self.connect(flow, move |parcel| take(Records::new(&parcel)).map(|()| acknowledge(&context, &parcel)))
    }

    /// Adds `flow` as an input whose parcels are queued, in order for each sender, until the stage asks for them.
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
        // The input is connected to no output, so only the stage's logic advances the outputs' timestamps.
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

    /// Adds an output. Its parcels take at most about `memory` bytes at this worker, and as much at
    /// each receiver from all senders together.
    pub fn output<R>(&mut self, memory: usize) -> (Outbox<R>, Flow<'scope, R>) {
        let (port, parcels) = self.builder.new_output_connection([]);
        let outbox = Outbox::new(&self.context, port, memory);
        self.ports.push(Rc::clone(&outbox.port));
        (outbox, Flow { parcels, kind: PhantomData })
    }

    /// Like [`run`](Self::run), but returns a cell that holds the result of `logic` once the dataflow has ended.
    pub fn run_for_result<T: 'static>(
        self,
        logic: impl Future<Output = Result<T>> + 'static,
    ) -> Rc<Cell<Option<T>>> {
        let result = Rc::new(Cell::new(None));
        let slot = Rc::clone(&result);
        self.run(async move { logic.await.map(|value| slot.set(Some(value))) });
        result
    }

    /// Completes the operator with its `logic`, which must close the stage's outboxes. An error in it halts the run.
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
    /// Waits until every record that was sent to this input in an epoch before `epoch` has been received.
    pub async fn reached(&self, epoch: u64) {
        let time = start_time(epoch);
        self.context.until(|| self.frontier.get().is_none_or(|least| least >= time).then_some(())).await;
    }

    /// Whether every sender has closed its outbox, and all their records have been received.
    pub fn is_closed(&self) -> bool {
        self.frontier.get().is_none()
    }

    /// Waits until every sender has closed its outbox, and all their records have been received.
    pub async fn closed(&self) {
        self.context.until(|| self.is_closed().then_some(())).await;
    }
}

impl<R> Queue<R> {
    /// Waits for the next parcel from the worker `sender`. Returns `None` if there is none and all senders have closed.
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

/// A timely distributor that sends each parcel, whole, to the worker in the parcel's `to` field.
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
