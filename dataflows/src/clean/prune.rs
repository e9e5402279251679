//! Drives the differential dataflow: joins while there are any, then removals, until neither is left.

use std::rc::Rc;

use cluster::{Budget, Keyed, Outbox, Records, Result};
use debruijn::format::Head;
use debruijn::fragment::Lane;
use differential::{Chain, End, Flaw, Rounds, Spectrum, Step, Thresholds};

use super::Outcome;
use crate::Executor;
use crate::plan::WINDOW;
use crate::unitigs::{Entry, Pass, Unitigs};

/// Returns which of this worker's unitigs stay. `ends` has their numbered ends.
pub(super) fn prune(
    executor: &mut Executor<'_>,
    unitigs: &Unitigs,
    ends: &[[u64; 2]],
    thresholds: Thresholds,
    budget: Budget,
    outcome: &mut Outcome,
) -> Result<Rc<[bool]>> {
    let start = executor.monitor.now();
    let context = executor.context.clone();
    let ids = ChainIds { worker: context.index() as u64, peers: context.peers() as u64, unitigs: ends.len() };
    let rounds = differential::cleaning(executor.worker, thresholds);
    let mut pruner =
        Pruner { ids, rounds, spectrum: Spectrum::default(), parts: Vec::new(), removed: Vec::new() };
    let add = async |Entry { unitig, id, index, .. }: Entry<'_>| {
        let len = unitig.text.len(Lane::Bases);
        let kmers = len + 1 - unitigs.k as u64;
        outcome.before.add(unitigs.k, &Head { id, len, sum: unitig.sum, links: &[] });
        pruner.update(Chain { ends: ends[index].map(End), id: ids.id(index), kmers, sum: unitig.sum }, 1);
        Ok(())
    };
    executor.block_on(unitigs.scan(&context, budget, Pass::NotLast, add))?;
    loop {
        executor.settle(&mut pruner.rounds)?;
        if pruner.join(executor)? {
            continue;
        }
        let Some((flaw, chains)) = pruner.remove(executor, &thresholds)? else { break };
        outcome.removed[flaw as usize] += chains;
        outcome.rounds += 1;
    }
    let Pruner { rounds, parts, removed, .. } = pruner;
    executor.retire(rounds)?;
    executor.monitor.span("prune", start, false);
    survivors(executor, Dismantler { ids, parts, kept: vec![true; ends.len()], due: removed }, budget)
}

/// A worker numbers its own unitigs, and then the chains that it makes by joining two. A chain's id
/// holds that index and the worker, so it tells who knows what the chain is made of.
#[derive(Clone, Copy)]
struct ChainIds {
    worker: u64,
    peers: u64,
    /// How many unitigs this worker has.
    unitigs: usize,
}

impl ChainIds {
    fn id(self, index: usize) -> u64 {
        index as u64 * self.peers + self.worker
    }

    /// The worker that numbered a chain, and the chain's index there.
    fn place(self, id: u64) -> (usize, usize) {
        ((id % self.peers) as usize, (id / self.peers) as usize)
    }
}

struct Pruner {
    ids: ChainIds,
    rounds: Rounds<Chain, Step>,
    spectrum: Spectrum,
    /// The two parts of each chain that this worker made.
    parts: Vec<[u64; 2]>,
    /// The chains that it removed.
    removed: Vec<u64>,
}

impl Pruner {
    fn update(&mut self, chain: Chain, change: isize) {
        self.spectrum.update(&chain, change);
        // The dataflow lists it from both ends, so either way round it cancels.
        self.rounds.update(chain, change);
    }

    /// Makes the joins that both chains agree on. Returns whether any worker had one.
    fn join(&mut self, executor: &mut Executor<'_>) -> Result<bool> {
        let agreed = |[(a, _), (b, _)]: &[(Step, isize); 2]| match (*a, *b) {
            (Step::Join(a), Step::Join(b)) => {
                (a.ends[0].junction() == b.ends[0].junction()).then_some((a, b))
            }
            _ => None,
        };
        let pairs: Vec<_> = self.rounds.output().array_windows().filter_map(agreed).collect();
        for &(a, b) in &pairs {
            let joined = a.join(b, self.ids.id(self.ids.unitigs + self.parts.len()));
            self.parts.push([a.id, b.id]);
            [(a, -1), (b, -1), (joined, 1)]
                .into_iter()
                .for_each(|(chain, change)| self.update(chain, change));
        }
        Ok(executor.gather("joins", &pairs.is_empty())?.contains(&false))
    }

    /// Removes the chains with the first flaw that any has. Returns it, and this worker's number.
    fn remove(
        &mut self,
        executor: &mut Executor<'_>,
        thresholds: &Thresholds,
    ) -> Result<Option<(Flaw, u64)>> {
        let typical = Spectrum::typical(&executor.gather("spectrum", &self.spectrum)?);
        let flawed = |&(step, _): &(Step, isize)| match step {
            Step::Remove(flaw, chain) => flaw.holds(&chain, typical, thresholds).then_some((flaw, chain)),
            Step::Join(_) => None,
        };
        let own = self.rounds.output().iter().find_map(flawed).map(|(flaw, _)| flaw);
        let Some(first) = executor.gather("flaws", &own)?.into_iter().flatten().min() else {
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

/// Tells the worker that numbered a chain that it was removed. The key is the chain's id.
enum Removal {}

impl Keyed for Removal {
    type Sent<'a> = ();
    type Seen<'a> = ();

    fn encode((): (), _: &mut Vec<u8>) {}

    fn decode(_: &[u8]) {}
}

/// Takes removed chains apart again.
struct Dismantler {
    ids: ChainIds,
    parts: Vec<[u64; 2]>,
    /// Whether each of this worker's unitigs stays.
    kept: Vec<bool>,
    /// Removed chains whose workers have yet to be told.
    due: Vec<u64>,
}

impl Dismantler {
    fn receive(&mut self, parcel: Records<'_, Removal>) -> Result<()> {
        for (_, index) in parcel.iter().map(|removal| self.ids.place(removal.key())) {
            match index.checked_sub(self.ids.unitigs) {
                Some(made) => self.due.extend(self.parts[made]),
                None => self.kept[index] = false,
            }
        }
        Ok(())
    }
}

/// Undoes one level of joins in each exchange, down to the unitigs of the removed chains.
fn survivors(executor: &mut Executor<'_>, mut dismantler: Dismantler, budget: Budget) -> Result<Rc<[bool]>> {
    while executor.gather("removals", &dismantler.due.is_empty())?.contains(&false) {
        let ids = dismantler.ids;
        let due = std::mem::take(&mut dismantler.due);
        let send = async move |outbox: &mut Outbox<Removal>| {
            for id in due {
                outbox.send(ids.place(id).0, id, ());
                outbox.keep_pace().await;
            }
            Ok(())
        };
        let window = budget.percent(WINDOW);
        (dismantler, ()) = executor.exchange("removals", window, dismantler, Dismantler::receive, send)?;
    }
    Ok(dismantler.kept.into())
}
