//! Drives the differential dataflow: joins while there are any, then removals, until neither is left.

use std::cell::RefCell;
use std::rc::Rc;

use cluster::{Result, Stage, records};
use differential::{Chain, End, Flaw, Rounds, Spectrum, Step, Thresholds};
use timely::worker::Worker;

use super::Outcome;
use crate::graph::{Graph, Tape, WINDOW};

/// Returns which of this worker's unitigs stay.
pub(super) fn prune(
    worker: &mut Worker,
    graph: &Rc<Graph>,
    ends: &[[u64; 2]],
    thresholds: Thresholds,
    outcome: &mut Outcome,
) -> Result<Rc<[bool]>> {
    let start = graph.monitor.now();
    let rounds = differential::cleaning(worker, thresholds);
    let mut pruner =
        Pruner { graph, rounds, spectrum: Spectrum::default(), parts: Vec::new(), removed: Vec::new() };
    let mut heads = Tape::new(&graph.heads);
    for (index, ends) in ends.iter().enumerate() {
        let head = graph.head(&mut heads, index)?;
        pruner.update(
            Chain { ends: ends.map(End), id: graph.number(index), kmers: head.kmers, sum: head.sum },
            1,
        );
    }
    loop {
        graph.settle(worker, &mut pruner.rounds)?;
        if pruner.join(worker)? {
            continue;
        }
        let Some((flaw, chains)) = pruner.remove(worker, &thresholds)? else { break };
        outcome.removed[flaw as usize] += chains;
        outcome.rounds += 1;
    }
    let Pruner { rounds, parts, removed, .. } = pruner;
    graph.retire(worker, rounds)?;
    graph.monitor.span("prune", start, false);
    survivors(worker, graph, parts, removed)
}

/// A unitig's id is its number in the file. A worker gives the chains that it makes the ids that
/// its next unitigs would have had, so every id tells who knows what the chain is made of.
struct Pruner<'a> {
    graph: &'a Graph,
    rounds: Rounds<Chain, Step>,
    spectrum: Spectrum,
    /// The two parts of each chain that this worker made.
    parts: Vec<[u64; 2]>,
    /// The chains that it removed.
    removed: Vec<u64>,
}

impl Pruner<'_> {
    fn update(&mut self, chain: Chain, change: isize) {
        self.spectrum.update(&chain, change);
        // The dataflow lists it from both ends, so either way round it cancels.
        self.rounds.update(chain, change);
    }

    /// Makes the joins that both chains agree on. Returns whether any worker had one.
    fn join(&mut self, worker: &mut Worker) -> Result<bool> {
        let agreed = |[(a, _), (b, _)]: &[(Step, isize); 2]| match (*a, *b) {
            (Step::Join(a), Step::Join(b)) => {
                (a.ends[0].junction() == b.ends[0].junction()).then_some((a, b))
            }
            _ => None,
        };
        let pairs: Vec<_> = self.rounds.output().array_windows().filter_map(agreed).collect();
        for &(a, b) in &pairs {
            let joined = a.join(b, self.graph.number(self.graph.len() + self.parts.len()));
            self.parts.push([a.id, b.id]);
            [(a, -1), (b, -1), (joined, 1)]
                .into_iter()
                .for_each(|(chain, change)| self.update(chain, change));
        }
        Ok(self.graph.gather(worker, "joins", &pairs.is_empty())?.contains(&false))
    }

    /// Removes the chains with the first flaw that any has. Returns it, and this worker's number.
    fn remove(&mut self, worker: &mut Worker, thresholds: &Thresholds) -> Result<Option<(Flaw, u64)>> {
        let typical = Spectrum::typical(&self.graph.gather(worker, "spectrum", &self.spectrum)?);
        let flawed = |&(step, _): &(Step, isize)| match step {
            Step::Remove(flaw, chain) => flaw.holds(&chain, typical, thresholds).then_some((flaw, chain)),
            Step::Join(_) => None,
        };
        let own = self.rounds.output().iter().find_map(flawed).map(|(flaw, _)| flaw);
        let Some(first) = self.graph.gather(worker, "flaws", &own)?.into_iter().flatten().min() else {
            return Ok(None);
        };
        let due: Vec<_> =
            self.rounds.output().iter().filter_map(flawed).filter(|&(flaw, _)| flaw == first).collect();
        for &(_, chain) in &due {
            self.removed.push(chain.id);
            self.update(chain, -1);
        }
        Ok(Some((first, due.len() as u64)))
    }
}

/// Takes the removed chains apart again, a level of joins in each trip, down to their unitigs.
fn survivors(
    worker: &mut Worker,
    graph: &Rc<Graph>,
    parts: Vec<[u64; 2]>,
    removed: Vec<u64>,
) -> Result<Rc<[bool]>> {
    let kept = Rc::new(RefCell::new(vec![true; graph.len()]));
    let due = Rc::new(RefCell::new(removed));
    graph.context.run(worker, |scope| {
        let mut stage = Stage::new(&graph.context, scope, "take apart");
        let (mut outbox, chains) = stage.output::<cluster::Bytes>(graph.budget.percent(WINDOW));
        let owner = Rc::clone(graph);
        let kept = Rc::clone(&kept);
        let next = Rc::clone(&due);
        let inbox = stage.input(chains, move |parcel| {
            for (_, index) in records(parcel.bytes()).map(|chain| owner.place(chain.key())) {
                match index.checked_sub(owner.len()) {
                    Some(made) => next.borrow_mut().extend(parts[made]),
                    None => kept.borrow_mut()[index] = false,
                }
            }
            Ok(())
        });
        let graph = Rc::clone(graph);
        stage.run(async move {
            for trip in 1.. {
                let chains = due.take();
                if !graph.context.gather("apart", &chains.is_empty()).await?.contains(&false) {
                    break;
                }
                for id in chains {
                    outbox.record(graph.place(id).0, id, |_| {});
                    outbox.keep_pace().await;
                }
                outbox.advance_to(trip).await;
                inbox.reached(trip).await;
            }
            outbox.close().await;
            Ok(())
        });
    })?;
    Ok(kept.take().into())
}
