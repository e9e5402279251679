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

/// A chain. As a proposal it is keyed by its lot, and as the result of a join by the id of one of its parts.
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
        let proposals = proposals.filter(|&(lot, _)| (lot >> 32) % classes == mix(turn) % classes).collect();
        let ids = chains.ids;
        let mut proposals = send(executor, proposals, move |lot| (lot % ids.peers) as usize, window)?;
        proposals.sort_unstable();

        let mut results = Vec::new();
        for agreed in proposals.chunk_by(|a, b| a.0 == b.0) {
            if let [(_, first), (_, second)] = *agreed {
                let joined = first.join(second);
                // The first part's owner learns the chain and whom it took in. The second gets no k-mers.
                results.push((first.id, Chain { id: second.id, ..joined }));
                results.push((second.id, Chain { kmers: 0, ..joined }));
            }
        }
        drop(proposals);
        for (id, result) in send(executor, results, move |id| ids.worker_of(id), window)? {
            let goes_on = result.kmers > 0;
            absorptions.extend(goes_on.then_some([id, result.id]));
            chains.replace(ids.index_of(id), goes_on.then_some(Chain { id, ..result }));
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

/// Sends each chain to the worker of its key, and returns those that come to this one.
fn send(
    executor: &mut Executor<'_>,
    chains: Vec<(u64, Chain)>,
    worker_of: impl Fn(u64) -> usize + 'static,
    window: usize,
) -> Result<Vec<(u64, Chain)>> {
    let receive = |arrivals: &mut Vec<(u64, Chain)>, parcel: Records<'_, ChainRecord>| {
        arrivals.extend(parcel.iter().map(|record| (record.key(), record.value())));
        Ok(())
    };
    let send = async move |outbox: &mut Outbox<ChainRecord>| {
        for (key, chain) in chains {
            outbox.send(worker_of(key), key, chain);
            outbox.keep_pace().await;
        }
        Ok(())
    };
    executor.exchange("joins", window, Vec::new(), receive, send).map(|(arrivals, ())| arrivals)
}
