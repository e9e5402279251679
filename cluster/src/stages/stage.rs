//! Stages: timely operators whose logic is an `async` block.
//!
//! A stage takes in parcels whenever it is scheduled, whatever its logic waits for, and gives a
//! receipt for each. So senders can wait for receipts without deadlock, and that bounds the queues
//! that timely itself would let grow.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::rc::Rc;
use std::task::Poll;

use timely::communication::Push;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{Message, Stamp};
use timely::dataflow::operators::Concat;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::dataflow::{Scope, Stream};

use super::control::kind;
use super::outbox::start_time;
use crate::{Bytes, Context, Outbox, Parcel, Records, Result};

/// A stream of records of the kind `R`, in parcels that are each addressed to a worker.
pub struct Flow<'scope, R> {
    parcels: Stream<'scope, u64, Parcel>,
    kind: PhantomData<fn() -> R>,
}

impl<'scope, R> Flow<'scope, R> {
    /// The dataflow that it belongs to.
    pub fn scope(&self) -> Scope<'scope, u64> {
        self.parcels.scope()
    }

    /// The records of both flows.
    pub fn concat(self, other: Self) -> Self {
        Self { parcels: self.parcels.concat(other.parcels), kind: PhantomData }
    }
}

/// An operator under construction: declare its ports, then [`run`](Self::run) it.
pub struct Stage<'scope> {
    context: Context,
    scope: Scope<'scope, u64>,
    builder: OperatorBuilder<'scope, u64>,
    inputs: Vec<Input>,
    outboxes: Vec<Outbox<Bytes>>,
    background: bool,
}

struct Input {
    drain: Box<dyn FnMut() -> Result<()>>,
    inbox: Inbox,
}

/// How far one input of a stage has come.
#[derive(Clone)]
pub struct Inbox {
    context: Context,
    /// The earliest time at which a parcel may still come.
    frontier: Rc<Cell<Option<u64>>>,
}

/// An input whose parcels wait in memory until the stage asks for them, holding their senders back.
pub struct Queue<R> {
    inbox: Inbox,
    parcels: Rc<RefCell<Vec<VecDeque<Parcel>>>>,
    kind: PhantomData<fn() -> R>,
}

/// A parcel that a [`Queue`] has handed over.
pub struct Delivery<R> {
    parcel: Parcel,
    kind: PhantomData<fn() -> R>,
}

impl<R> Delivery<R> {
    /// What it holds.
    pub fn records(&self) -> Records<'_, R> {
        Records::new(&self.parcel)
    }
}

impl<'scope> Stage<'scope> {
    /// Starts an operator.
    pub fn new(context: &Context, scope: Scope<'scope, u64>, name: &str) -> Self {
        let builder = OperatorBuilder::new(name.to_owned(), scope);
        Self {
            context: context.clone(),
            scope,
            builder,
            inputs: Vec::new(),
            outboxes: Vec::new(),
            background: false,
        }
    }

    /// Has the logic run only while the worker's other stages wait. This suits work that can be
    /// stolen: a slow worker then spends its time on what nobody else can do.
    pub fn in_background(self) -> Self {
        Self { background: true, ..self }
    }

    /// Exchanges `flow`, and hands each parcel's records to `take` as it arrives.
    pub fn input<R>(
        &mut self,
        flow: Flow<'scope, R>,
        mut take: impl FnMut(Records<'_, R>) -> Result<()> + 'static,
    ) -> Inbox {
        let context = self.context.clone();
        self.connect(flow, move |parcel| take(Records::new(&parcel)).map(|()| acknowledge(&context, &parcel)))
    }

    /// Exchanges `flow`, and keeps each sender's parcels in order until they are asked for.
    pub fn queue<R>(&mut self, flow: Flow<'scope, R>) -> Queue<R> {
        let parcels = Rc::new(RefCell::new(vec![VecDeque::new(); self.context.peers()]));
        let arrivals = Rc::clone(&parcels);
        let inbox = self.connect(flow, move |parcel| {
            arrivals.borrow_mut()[parcel.from].push_back(parcel);
            Ok(())
        });
        Queue { inbox, parcels, kind: PhantomData }
    }

    fn connect<R>(
        &mut self,
        flow: Flow<'scope, R>,
        mut take: impl FnMut(Parcel) -> Result<()> + 'static,
    ) -> Inbox {
        // No input holds an output back: the logic alone moves its outboxes' times on.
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
        self.inputs.push(Input { drain: Box::new(drain), inbox: inbox.clone() });
        inbox
    }

    /// Adds an output. Its parcels take at most about `memory` bytes at this worker, and as much at
    /// each receiver from all senders together.
    pub fn output<R>(&mut self, memory: usize) -> (Outbox<R>, Flow<'scope, R>) {
        let (port, parcels) = self.builder.new_output_connection([]);
        let outbox = Outbox::new(&self.context, port, memory);
        self.outboxes.push(outbox.share());
        (outbox, Flow { parcels, kind: PhantomData })
    }

    /// As [`run`](Self::run), and returns where the result of `logic` is once the dataflow has ended.
    pub fn run_for_result<T: 'static>(
        self,
        logic: impl Future<Output = Result<T>> + 'static,
    ) -> Rc<Cell<Option<T>>> {
        let result = Rc::new(Cell::new(None));
        let slot = Rc::clone(&result);
        self.run(async move { logic.await.map(|value| slot.set(Some(value))) });
        result
    }

    /// Completes the operator. A failure of `logic` halts the run. It must close its outboxes.
    pub fn run(self, logic: impl Future<Output = Result<()>> + 'static) {
        let Self { context, scope, builder, mut inputs, outboxes, background } = self;
        context.0.stages.borrow_mut().push(scope.activator_for(builder.operator_info().address));
        let mut logic = Some(Box::pin(logic));
        builder.build_reschedule(move |capabilities| {
            for (outbox, capability) in outboxes.iter().zip(capabilities) {
                outbox.open(capability);
            }
            move |frontiers| {
                let halt = context.scratch().halt();
                for (input, frontier) in inputs.iter_mut().zip(frontiers) {
                    context.busy(&mut input.drain).unwrap_or_else(|error| halt.fail(error));
                    input.inbox.frontier.set(frontier.frontier().first().copied());
                }
                let gives_way = background && context.0.paused.take();
                if gives_way {
                    context.wake();
                } else if halt.check().is_ok()
                    && let Some(future) = &mut logic
                    && let Poll::Ready(outcome) = context.poll(future.as_mut())
                {
                    logic = None;
                    outcome.unwrap_or_else(|error| halt.fail(error));
                }
                if background {
                    context.0.paused.set(false);
                }
                outboxes.iter().for_each(Outbox::pump);
                logic.is_some()
            }
        });
    }
}

impl Inbox {
    /// Waits until all that was sent before `epoch` has been taken in.
    pub async fn reached(&self, epoch: u64) {
        let time = start_time(epoch);
        self.context.until(|| self.frontier.get().is_none_or(|least| least >= time).then_some(())).await;
    }

    /// Whether every sender has closed, and all has been taken in.
    pub fn is_closed(&self) -> bool {
        self.frontier.get().is_none()
    }

    /// Waits until it [`is_closed`](Self::is_closed).
    pub async fn closed(&self) {
        self.context.until(|| self.is_closed().then_some(())).await;
    }
}

impl<R> Queue<R> {
    /// The next parcel from `sender`, or `None` once every sender has closed and it has no more.
    pub async fn next(&mut self, sender: usize) -> Option<Delivery<R>> {
        let next = || match self.parcels.borrow_mut()[sender].pop_front() {
            None if self.inbox.frontier.get().is_some() => None,
            parcel => Some(parcel),
        };
        let parcel = self.inbox.context.until(next).await?;
        acknowledge(&self.inbox.context, &parcel);
        Some(Delivery { parcel, kind: PhantomData })
    }
}

fn acknowledge(context: &Context, parcel: &Parcel) {
    context.tell(parcel.from, [kind::RECEIPT, parcel.label[0], parcel.len() as u64, 0], Vec::new());
}

/// Sends each parcel, whole, to the worker that it names.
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
