//! Decides which unitigs survive cleaning, by joining chains and removing flawed chains until neither applies.

use std::rc::Rc;

use cluster::{Budget, Outbox, Records, Result};
use debruijn::fragment::Lane;
use differential::{Spectrum, Thresholds};
use formats::style::Head;

use super::Outcome;
use super::chains::{ChainIds, Chains};
use super::join::{Absorption, join_all};
use crate::Executor;
use crate::junctions::NumberRecord;
use crate::plan::WINDOW;
use crate::unitigs::{Pass, ScannedUnitig, Unitigs};

/// Returns whether each of this worker's unitigs survives cleaning. `ends` has the two packed ends of each unitig.
pub(super) fn prune(
    executor: &mut Executor<'_>,
    unitigs: &Unitigs,
    ends: Vec<[u64; 2]>,
    thresholds: Thresholds,
    budget: Budget,
    outcome: &mut Outcome,
) -> Result<Rc<[bool]>> {
    let start = executor.monitor.now();
    let window = budget.percent(WINDOW);
    let mut sizes = Vec::with_capacity(ends.len());
    let measure = async |ScannedUnitig { unitig, id, .. }: ScannedUnitig<'_>| {
        let len = unitig.text.len(Lane::Bases);
        outcome.before.add(unitigs.k, &Head { id, len, sum: unitig.sum, links: &[], names: None });
        sizes.push([len + 1 - unitigs.k as u64, unitig.sum]);
        Ok(())
    };
    executor.block_on(unitigs.scan(budget, Pass::NotLast, measure))?;

    let mut chains = Chains::new(executor, thresholds, ends, sizes)?;
    let mut absorptions = Vec::new();
    let mut kept = vec![true; chains.len()];
    loop {
        join_all(executor, &mut chains, &mut absorptions, window)?;
        let typical = executor.reduce("spectrum", chains.spectrum.clone(), Spectrum::merge)?.typical();
        let own = chains.flawed(&thresholds, typical).map(|(_, flaw)| flaw).min();
        let Some(first) = executor.reduce("flaws", own, |a, b| a.into_iter().chain(b).min())? else { break };
        let flawed = chains.flawed(&thresholds, typical);
        let due: Vec<_> = flawed.filter_map(|(index, flaw)| (flaw == first).then_some(index)).collect();
        remove(executor, &mut chains, &due)?;
        due.iter().for_each(|&index| kept[index] = false);
        outcome.removed[first as usize] += due.len() as u64;
        outcome.rounds += 1;
    }
    let ids = chains.ids;
    chains.retire(executor)?;
    executor.monitor.span("prune", start, false);
    dismantle(executor, ids, kept, absorptions, window)
}

/// Removes this worker's paths at the indices `due` from the graph, in batches that bound the dataflow's memory.
fn remove(executor: &mut Executor<'_>, chains: &mut Chains, due: &[usize]) -> Result<()> {
    let mut slices = due.chunks(chains.slice);
    for _ in 0..executor.reduce("slices", slices.len(), usize::max)? {
        slices.next().into_iter().flatten().for_each(|&index| chains.replace(index, None));
        chains.settle(executor)?;
    }
    Ok(())
}

/// `kept` tells which unitigs survive cleaning. Each `[a, b]` in `absorptions` says that unitig `b` was merged into
/// unitig `a`. Clears `kept` for every unitig that was merged, directly or indirectly, into a removed one.
fn dismantle(
    executor: &mut Executor<'_>,
    ids: ChainIds,
    mut kept: Vec<bool>,
    mut absorptions: Vec<Absorption>,
    window: usize,
) -> Result<Rc<[bool]>> {
    loop {
        let is_removed = |[whole, _]: &mut Absorption| !kept[ids.index_of(*whole)];
        let due: Vec<u64> = absorptions.extract_if(.., is_removed).map(|[_, part]| part).collect();
        if !executor.any("removals", !due.is_empty())? {
            return Ok(kept.into());
        }
        let send = async move |outbox: &mut Outbox<NumberRecord>| {
            for id in due {
                outbox.send(ids.worker_of(id), id, 0);
                outbox.keep_pace().await;
            }
            Ok(())
        };
        let receive = move |kept: &mut Vec<bool>, parcel: Records<'_, NumberRecord>| {
            parcel.iter().for_each(|removal| kept[ids.index_of(removal.key())] = false);
            Ok(())
        };
        (kept, ()) = executor.exchange("removals", window, kept, receive, send)?;
    }
}
