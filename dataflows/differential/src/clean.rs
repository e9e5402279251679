//! The differential dataflow that cleans a graph. For each end of a *chain* (one unitig, or several joined), it keeps
//! an up-to-date [`View`]: a summary of the other chains that meet this end, from which errors are recognised.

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

/// Differential dataflow's indexed updates are merged into one batch once the smaller batches together exceed the
/// largest batch divided by this number. A higher number saves memory and costs more merges.
const MERGE_DIVISOR: usize = 3;

/// A batch of at most this many differential dataflow updates is too small to be worth merging with others.
const FEW_UPDATES: usize = 4 << 10;

/// The timely settings that keep the graph-cleaning dataflow within its memory.
///
/// Differential dataflow indexes insertions and deletions in batches, and a deletion frees memory only when batches
/// merge. These settings merge early, so the index takes at most 2⅓ times the size of its live data, not several times.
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

/// A message that says whether one end of a path of unitigs is now a dead end, unbranched, or a fork's weaker branch.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ViewUpdate {
    /// The id of the path of unitigs to update. The id modulo the number of workers is the worker that holds the path.
    pub chain: u64,
    /// Which end of a path of unitigs this update is about.
    pub end: End,
    /// The new flags of the path's end, such as whether it is a dead end. They replace the earlier flags.
    pub view: View,
}

/// One worker's handle on the graph-cleaning dataflow. Dropping the handle lets the dataflow end.
///
/// Each round of changes to the graph is one timestamp. Timestamps are totally ordered, so the dataflow's index of the
/// graph can forget past rounds, which it would have to keep inside differential's `iterate`.
pub struct Cleaning {
    input: InputSession<u64, (u64, PackedChain), isize>,
    probe: ProbeHandle<u64>,
    output: Rc<RefCell<Vec<ViewUpdate>>>,
}

impl Cleaning {
    /// Installs on `worker` the dataflow that finds dead ends, unbranched links and weak branches in a changing graph.
    /// Unlike differential's `reduce`, it keeps no copy of its output, which would take as much memory as the graph.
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

    /// Adds (`change` 1) or removes (−1) the path `chain` among the paths at the (k − 1)-mer of its first end.
    pub fn update(&mut self, chain: Chain, change: isize) {
        self.input.update((chain.ends[0].junction(), PackedChain::new(&chain)), change);
    }

    /// Ends this worker's current batch of graph changes, by advancing the dataflow's input to the next timestamp.
    pub fn close_round(&mut self) {
        self.input.advance_to(self.input.time() + 1);
        self.input.flush();
    }

    /// Whether the dataflow is still processing changes from before the current timestamp of its input.
    pub fn is_behind(&self) -> bool {
        self.probe.less_than(self.input.time())
    }

    /// Calls `visit` on each update that the dataflow has output since the last call, and then discards the updates.
    pub fn drain_output(&mut self, visit: impl FnMut(ViewUpdate)) {
        self.output.borrow_mut().drain(..).for_each(visit);
    }
}
