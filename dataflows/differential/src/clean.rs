//! The differential dataflow of cleaning: from the chains at each junction to the [`View`] of each chain end.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::input::{Input, InputSession};
use differential_dataflow::trace::cursor::cursor_list;
use differential_dataflow::trace::{Cursor, ExertionLogic, TraceReader};
use serde::{Deserialize, Serialize};
use timely::WorkerConfig;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::ProbeHandle;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::{Exchange, Inspect, Operator, Probe};
use timely::progress::Antichain;
use timely::worker::Worker;

use crate::chain::PackedChain;
use crate::{Chain, End, Thresholds, View};

/// An arrangement is merged into one batch once its smaller batches together hold more than its largest batch
/// divided by this number. A higher number saves memory and costs more merges.
const MERGE_DIVISOR: usize = 3;

/// A batch with at most this number of updates is too small to be worth a merge.
const FEW_UPDATES: usize = 4 << 10;

/// The timely settings that keep the cleaning dataflow within its memory.
///
/// By default an arrangement delays its merges, and may hold several times its contents. These settings finish
/// each merge at once and cancel retractions early, so an arrangement holds at most 2⅓ times its contents.
pub fn worker_config() -> WorkerConfig {
    let logic: ExertionLogic = Arc::new(|layers| {
        let total: usize = layers.iter().map(|&(_, _, updates)| updates).sum();
        let largest = layers.iter().map(|&(_, _, updates)| updates).max().unwrap_or(0);
        let is_merging = layers.iter().any(|&(_, batches, updates)| batches > 1 && updates > FEW_UPDATES);
        (is_merging || total - largest > FEW_UPDATES.max(largest / MERGE_DIVISOR)).then_some(total)
    });
    let mut config = WorkerConfig::default();
    config.set("differential/default_exert_logic".to_owned(), logic);
    config
}

/// The new [`View`] of one end of a chain, sent to the chain's owner whenever that end's junction changes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ViewUpdate {
    /// The id of the chain. Its owner is the worker with this number modulo the number of workers.
    pub chain: u64,
    /// The end of the chain whose view has changed.
    pub end: End,
    /// The view that replaces the end's earlier view.
    pub view: View,
}

/// One worker's handle on the cleaning dataflow. Dropping the handle lets the dataflow end.
///
/// Each round of changes is one timestamp. Timestamps are totally ordered, so the arrangement can forget past
/// rounds, which it would have to keep inside differential's `iterate`.
pub struct Cleaning {
    input: InputSession<u64, (u64, PackedChain), isize>,
    probe: ProbeHandle<u64>,
    output: Rc<RefCell<Vec<ViewUpdate>>>,
}

impl Cleaning {
    /// Installs the dataflow on `worker`. It works like a `reduce` by junction, but keeps no copy of its output:
    /// that copy would take as much memory as the chains, whose owners already keep each view in one byte.
    pub fn new(worker: &mut Worker, thresholds: Thresholds) -> Self {
        let probe = ProbeHandle::new();
        let output = Rc::new(RefCell::new(Vec::new()));
        let sink = Rc::clone(&output);
        let input = worker.dataflow::<u64, _, _>(|scope| {
            let (input, chains) = scope.new_collection::<(u64, PackedChain), isize>();
            let arranged = chains.arrange_by_key_named("Chains at each junction");
            let mut trace = arranged.trace;
            let mut upper = Antichain::from_elem(0);
            let mut present: Vec<Chain> = Vec::new();
            let name = "Look around each changed junction";
            let updates = arranged.stream.unary_frontier::<CapacityContainerBuilder<Vec<_>>, _, _, _>(
                Pipeline,
                name,
                move |_, _| {
                    move |(input, _), output| {
                        input.for_each(|capability, batches| {
                            let mut session = output.session(&capability);
                            for batch in batches.drain(..) {
                                upper.clone_from(batch.upper());
                                let (mut changed, changes) = cursor_list(batch.inner.into_iter().collect());
                                let so_far = trace.batches_through(upper.borrow());
                                let (mut all, stored) = cursor_list(so_far.unwrap_or_default());
                                while let Some(junction) = changed.get_key(&changes) {
                                    present.clear();
                                    all.seek_key(&stored, junction);
                                    while all.get_key(&stored) == Some(junction)
                                        && let Some(packed) = all.get_val(&stored)
                                    {
                                        let mut copies = 0;
                                        all.map_times(&stored, |_, change| copies += *change);
                                        let chain = PackedChain::unpack(packed, *junction);
                                        present.extend((0..copies).map(|_| chain));
                                        all.step_val(&stored);
                                    }
                                    for chain @ &Chain { id, ends: [end, _], .. } in &present {
                                        let view = thresholds.view(chain, &present);
                                        session.give(ViewUpdate { chain: id, end, view });
                                    }
                                    changed.step_key(&changes);
                                }
                            }
                        });
                        trace.advance_upper(&mut upper);
                        trace.set_logical_compaction(upper.borrow());
                        trace.set_physical_compaction(upper.borrow());
                    }
                },
            );
            let keep = move |update: &ViewUpdate| sink.borrow_mut().push(*update);
            updates.exchange(|update: &ViewUpdate| update.chain).inspect(keep).probe_with(&probe);
            input
        });
        Self { input, probe, output }
    }

    /// Adds `chain` to the junction at its first end if `change` is 1, or removes it from there if it is −1.
    pub fn update(&mut self, chain: Chain, change: isize) {
        self.input.update((chain.ends[0].junction(), PackedChain::new(&chain)), change);
    }

    /// Ends this worker's changes for the current round, and opens the next round.
    pub fn close_round(&mut self) {
        self.input.advance_to(self.input.time() + 1);
        self.input.flush();
    }

    /// Whether some output of the closed rounds has yet to arrive.
    pub fn is_behind(&self) -> bool {
        self.probe.less_than(self.input.time())
    }

    /// Calls `visit` on each update that has arrived since the last call.
    pub fn drain_output(&mut self, visit: impl FnMut(ViewUpdate)) {
        self.output.borrow_mut().drain(..).for_each(visit);
    }
}
