//! The dataflow of cleaning: from the chains at each junction to what each of them sees there.

use differential_dataflow::AsCollection;
use differential_dataflow::trace::cursor::cursor_list;
use differential_dataflow::trace::{Cursor, TraceReader};
use serde::{Deserialize, Serialize};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::progress::Antichain;
use timely::worker::Worker;

use crate::{Chain, End, Listing, Rounds, Thresholds, View};

/// What one end of a chain now sees. It replaces what that end saw before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Sighting {
    /// The chain's id.
    pub chain: u64,
    /// The end.
    pub end: End,
    /// What it sees.
    pub view: View,
}

/// The input is each chain, listed under both of its junctions. The output is a new sighting for
/// every end at a junction that changed, at the worker of its chain's id modulo the number of workers.
pub type Cleaning = Rounds<(u64, Listing), Sighting>;

/// Installs the dataflow.
///
/// It is a `reduce` by junction that keeps no copy of its output. Such a copy would take as much memory
/// as the chains do, and the chains' owners keep the views in a byte each.
pub fn cleaning(worker: &mut Worker, thresholds: Thresholds) -> Cleaning {
    let route = |sighting: &Sighting| sighting.chain;
    Rounds::new(worker, route, move |listings| {
        let arranged = listings.arrange_by_key_named("Chains at each junction");
        let mut trace = arranged.trace;
        let sightings = arranged.stream.unary_frontier::<CapacityContainerBuilder<Vec<_>>, _, _, _>(
            Pipeline,
            "Look around each changed junction",
            move |_, _| {
                let mut upper = Antichain::from_elem(0);
                let mut present: Vec<Chain> = Vec::new();
                move |(input, _), output| {
                    input.for_each(|capability, batches| {
                        let time = capability.least().copied().unwrap_or_default();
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
                                    && let Some(listing) = all.get_val(&stored)
                                {
                                    let mut copies = 0;
                                    all.map_times(&stored, |_, change| copies += *change);
                                    present.extend((0..copies).map(|_| Listing::chain(listing, *junction)));
                                    all.step_val(&stored);
                                }
                                for chain in &present {
                                    let view = thresholds.view(chain, present.iter());
                                    let sighting = Sighting { chain: chain.id, end: chain.ends[0], view };
                                    session.give((sighting, time, 1isize));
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
        sightings.as_collection()
    })
}
