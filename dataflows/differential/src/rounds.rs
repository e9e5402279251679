//! A differential dataflow whose output decides its next input.

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use differential_dataflow::consolidation::consolidate;
use differential_dataflow::input::{Input, InputSession};
use differential_dataflow::{AsCollection, Data, ExchangeData, VecCollection};
use timely::dataflow::ProbeHandle;
use timely::dataflow::operators::Exchange;
use timely::worker::Worker;

/// One worker's handle on a dataflow. Dropping it lets the dataflow end.
///
/// Each round is a timestamp. They are totally ordered, so the arrangements forget past rounds,
/// which inside `iterate` they would have to keep.
pub struct Rounds<I: Data, O> {
    input: InputSession<u64, I, isize>,
    probe: ProbeHandle<u64>,
    output: Rc<RefCell<Vec<(O, isize)>>>,
}

impl<I: Data, O: ExchangeData> Rounds<I, O> {
    /// Installs `logic`. Each record of its output goes to the worker `route`, modulo their number.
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
            let keep = move |(record, _, change): &(O, u64, isize)| {
                let mut sink = sink.borrow_mut();
                // Most changes cancel one that is there, which saves growing.
                if sink.len() == sink.capacity() {
                    consolidate(&mut sink);
                    let room = sink.len() / 2;
                    sink.reserve_exact(room.max(64));
                }
                sink.push((record.clone(), *change));
            };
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

    /// This worker's part of the whole output, sorted, with how many times it holds each record.
    pub fn output(&self) -> Ref<'_, Vec<(O, isize)>> {
        consolidate(&mut self.output.borrow_mut());
        self.output.borrow()
    }
}
