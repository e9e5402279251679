//! Joins the chains of unitigs that no longer have a branch between them, after cleaning has removed others.
//!
//! Each junction has a pseudo-random priority, its lot. A chain proposes to join at its end with the lower lot, and a
//! join is made once both chains propose it. So no chain is in two joins at once, and a path of n chains becomes one
//! chain in about log n turns.

use cluster::{Outbox, Records, Result};
use debruijn::kmer::mix;
use differential::{Chain, End};

use super::chains::Chains;
use crate::Executor;
use crate::bins::PodRecord;

/// A message with a path of unitigs in five words, and a `u64` key. To propose joining two paths, the key is a hash of
/// the (k − 1)-mer where they meet. To announce that path B was merged into path A, the key is B's id.
type ChainRecord = PodRecord<[u64; 5]>;

/// The id of a path of unitigs, and the id of another path that was joined into it.
pub(super) type Absorption = [u64; 2];

/// Joins paths of unitigs with no branch between them. Logs each join in `absorptions`, as [id kept, id given up].
pub(super) fn join_all(
    executor: &mut Executor<'_>,
    chains: &mut Chains,
    absorptions: &mut Vec<Absorption>,
    window: usize,
) -> Result<()> {
    for turn in 0.. {
        let joining = executor.reduce("joins", chains.joining().count(), |a, b| a + b)?;
        if joining == 0 {
            break;
        }
        // To bound memory, the (k − 1)-mers at which paths join are hashed into this many groups, handled in turn.
        let classes = joining.div_ceil(chains.slice * executor.context.peers()) as u64;
        let proposals = chains.joining().map(|(index, joins)| proposal(chains.get(index), joins));
        let proposals = proposals.filter(|&(lot, _)| (lot >> 32) % classes == turn % classes).collect();
        let ids = chains.ids;
        let mut proposals = send(executor, proposals, move |lot, _| [(lot % ids.peers) as usize; 2], window)?;
        proposals.sort_unstable();
        let agreed = proposals.array_windows().filter(|[(one, _), (other, _)]| one == other);
        let results = agreed.map(|&[(_, first), (_, second)]| (second.id, first.join(second))).collect();
        drop(proposals);

        let owners = move |absorbed, joined: &Chain| [absorbed, joined.id].map(|id| ids.worker_of(id));
        for (absorbed, joined) in send(executor, results, owners, window)? {
            if ids.is_own(absorbed) {
                chains.replace(ids.index_of(absorbed), None);
            }
            if ids.is_own(joined.id) {
                chains.replace(ids.index_of(joined.id), Some(joined));
                absorptions.push([joined.id, absorbed]);
            }
        }
        chains.settle(executor)?;
    }
    Ok(())
}

/// `joins` tells which ends of the path `chain` can be joined to another path. Of those, picks the end whose
/// (k − 1)-mer has the lower hash. Returns that hash, and the path with that end first.
fn proposal(chain: Chain, joins: [bool; 2]) -> (u64, Chain) {
    let [head, tail] = chain.ends.map(|end| mix(end.junction()));
    if joins[0] && (!joins[1] || head < tail) { (head, chain) } else { (tail, chain.turned()) }
}

/// Sends each (key, path of unitigs) in `chains` to the workers that `receivers` names. Returns the pairs sent here.
fn send(
    executor: &mut Executor<'_>,
    chains: Vec<(u64, Chain)>,
    receivers: impl Fn(u64, &Chain) -> [usize; 2] + 'static,
    window: usize,
) -> Result<Vec<(u64, Chain)>> {
    let receive = |arrivals: &mut Vec<(u64, Chain)>, parcel: Records<'_, ChainRecord>| {
        let chain =
            |[head, tail, id, kmers, sum]: [u64; 5]| Chain { ends: [End(head), End(tail)], id, kmers, sum };
        arrivals.extend(parcel.iter().map(|record| (record.key(), chain(record.value()))));
        Ok(())
    };
    let send = async move |outbox: &mut Outbox<ChainRecord>| {
        for (key, chain) in chains {
            let [first, second] = receivers(key, &chain);
            let words = [chain.ends[0].0, chain.ends[1].0, chain.id, chain.kmers, chain.sum];
            outbox.send(first, key, words);
            if second != first {
                outbox.send(second, key, words);
            }
            outbox.keep_pace().await;
        }
        Ok(())
    };
    executor.exchange("joins", window, Vec::new(), receive, send).map(|(arrivals, ())| arrivals)
}
