//! Joins the chains that removals have left with one way on.
//!
//! Every junction draws a lot. A chain proposes the join with its lower lot, and a join is made once
//! both of its chains propose it. So no chain is in two joins at once, and a path of n chains becomes
//! one in about log n turns.

use cluster::{Keyed, Outbox, Records, Result};
use debruijn::kmer::mix;
use differential::{Chain, End};

use super::chains::Chains;
use crate::Executor;

/// A chain under a key. A proposal's key is its lot. A join's result goes to the owners of both parts,
/// with the second part's id as its key.
enum ChainRecord {}

impl Keyed for ChainRecord {
    type Sent<'a> = Chain;
    type Seen<'a> = Chain;

    fn encode(Chain { ends, id, kmers, sum }: Chain, body: &mut Vec<u8>) {
        body.extend_from_slice([ends[0].0, ends[1].0, id, kmers, sum].map(u64::to_le_bytes).as_flattened());
    }

    fn decode(body: &[u8]) -> Chain {
        let [head, tail, id, kmers, sum] = bytemuck::pod_read_unaligned::<[u64; 5]>(body).map(u64::from_le);
        Chain { ends: [End(head), End(tail)], id, kmers, sum }
    }
}

/// The id of a chain, and that of another which it took in.
pub(super) type Absorption = [u64; 2];

/// Makes every join. Adds to `absorptions` those of the chains that this worker owns.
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
        // Where many chains join, only the junctions of one class are taken in a turn.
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

/// The lower lot of a chain's joins, and the chain with that end first.
fn proposal(chain: Chain, joins: [bool; 2]) -> (u64, Chain) {
    let [head, tail] = chain.ends.map(|end| mix(end.junction()));
    if joins[0] && (!joins[1] || head < tail) { (head, chain) } else { (tail, chain.turned()) }
}

/// Sends each chain once to each of its two `receivers`, which may be the same. It returns those that come to this one.
fn send(
    executor: &mut Executor<'_>,
    chains: Vec<(u64, Chain)>,
    receivers: impl Fn(u64, &Chain) -> [usize; 2] + 'static,
    window: usize,
) -> Result<Vec<(u64, Chain)>> {
    let receive = |arrivals: &mut Vec<(u64, Chain)>, parcel: Records<'_, ChainRecord>| {
        arrivals.extend(parcel.iter().map(|record| (record.key(), record.value())));
        Ok(())
    };
    let send = async move |outbox: &mut Outbox<ChainRecord>| {
        for (key, chain) in chains {
            let [first, second] = receivers(key, &chain);
            outbox.send(first, key, chain);
            if second != first {
                outbox.send(second, key, chain);
            }
            outbox.keep_pace().await;
        }
        Ok(())
    };
    executor.exchange("joins", window, Vec::new(), receive, send).map(|(arrivals, ())| arrivals)
}
