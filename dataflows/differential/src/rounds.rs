//! A differential dataflow whose output decides its next input.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::input::{Input, InputSession};
use differential_dataflow::trace::ExertionLogic;
use differential_dataflow::{AsCollection, Data, ExchangeData, VecCollection};
use timely::WorkerConfig;
use timely::dataflow::ProbeHandle;
use timely::dataflow::operators::Exchange;
use timely::worker::Worker;

/// An arrangement is merged into one batch once its other batches are this part of its largest.
const CHANGES_SHARE: usize = 3;

/// Fewer updates than this are never worth a merge of their own.
const FEW_UPDATES: usize = 4 << 10;

/// The settings that a worker needs for these dataflows to keep within their memory.
///
/// Left alone, an arrangement puts its merges off, and may hold several times its contents. Here it
/// finishes each at once, and cancels retractions early. So it holds at most 2⅓ times its contents.
pub fn worker_config() -> WorkerConfig {
    let logic: ExertionLogic = Arc::new(|layers| {
        let total: usize = layers.iter().map(|&(_, _, updates)| updates).sum();
        let largest = layers.iter().map(|&(_, _, updates)| updates).max().unwrap_or(0);
        let is_merging = layers.iter().any(|&(_, batches, updates)| batches > 1 && updates > FEW_UPDATES);
        (is_merging || total - largest > FEW_UPDATES.max(largest / CHANGES_SHARE)).then_some(total)
    });
    let mut config = WorkerConfig::default();
    config.set("differential/default_exert_logic".to_owned(), logic);
    config
}

/// One worker's handle on a dataflow. Dropping it lets the dataflow end.
///
/// Each round is a timestamp. They are totally ordered, so the arrangements forget past rounds,
/// which inside `iterate` they would have to keep.
pub struct Rounds<I: Data, O> {
    input: InputSession<u64, I, isize>,
    probe: ProbeHandle<u64>,
    output: Rc<RefCell<Vec<O>>>,
}

impl<I: Data, O: ExchangeData> Rounds<I, O> {
    /// Installs `logic`, which retracts no output. Each record of its output goes to the worker `route`, modulo their number.
    pub(crate) fn new(
        worker: &mut Worker,
        route: fn(&O) -> u64,
        logic: impl for<'scope> FnOnce(VecCollection<'scope, u64, I>) -> VecCollection<'scope, u64, O>,
    ) -> Self {
        let probe = ProbeHandle::new();
        let output = Rc::new(RefCell::new(Vec::new()));
        let sink = Rc::clone(&output);
        let input = worker.dataflow(|scope| {
            let (input, collection) = scope.new_collection();
            let routed = logic(collection).inner.exchange(move |(record, _, _)| route(record));
            let keep = move |(record, _, _): &(O, u64, isize)| sink.borrow_mut().push(record.clone());
            routed.as_collection().inspect(keep).probe_with(&probe);
            input
        });
        Self { input, probe, output }
    }

    /// Changes the input, in the round that is open.
    pub fn update(&mut self, record: I, change: isize) {
        self.input.update(record, change);
    }

    /// Ends this worker's changes of the round, and opens the next.
    pub fn close_round(&mut self) {
        self.input.advance_to(self.input.time() + 1);
        self.input.flush();
    }

    /// Whether the output has yet to catch up with the closed rounds.
    pub fn is_behind(&self) -> bool {
        self.probe.less_than(self.input.time())
    }

    /// Shows `visit` each record that has come since the last call, and forgets it.
    pub fn drain_output(&mut self, visit: impl FnMut(O)) {
        self.output.borrow_mut().drain(..).for_each(visit);
    }
}
