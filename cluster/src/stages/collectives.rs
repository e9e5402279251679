//! Collective operations, as in MPI: every worker contributes a value, and gets a result made from all the values.
//!
//! Values are combined up a tree of workers and the result comes back down it, so a worker handles a
//! few messages however many there are. All workers call the collectives of one topic in the same order.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::control::{decode, encode, kind};
use crate::{Context, Parcel, Result};

/// The most children of a worker in the reduction tree. More make the tree shallower, and each parent busier.
const CHILDREN: usize = 8;

/// Identifies a collective's messages: its topic's hash, and 2n on the way up or 2n + 1 down for the topic's nth use.
type Turn = (u64, u64);

impl Context {
    /// Combines the `value` of every worker with `combine`, in worker order, and returns the result to all workers.
    pub async fn reduce<T>(&self, topic: &str, value: T, combine: impl Fn(T, T) -> T) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        let turn = self.next_turn(topic);
        let combined = self.send_up(turn, value, combine).await?;
        self.send_down(turn, combined).await
    }

    /// Returns every worker's `value` to all workers. The cost is quadratic in the workers, so keep `value` small.
    pub async fn gather<T: Serialize + DeserializeOwned>(&self, topic: &str, value: T) -> Result<Vec<T>> {
        self.reduce(topic, vec![value], concatenate).await
    }

    /// Returns every worker's `value` to worker 0. The other workers get an empty vector.
    pub async fn collect<T: Serialize + DeserializeOwned>(&self, topic: &str, value: T) -> Result<Vec<T>> {
        let turn = self.next_turn(topic);
        let all = self.send_up(turn, vec![value], concatenate).await?;
        // Worker 0 may still need the other workers to serve its requests, so they wait until it has every value.
        self.send_down(turn, all.is_some().then_some(())).await?;
        Ok(all.unwrap_or_default())
    }

    /// Waits until every worker has called `barrier`. Only one stage of a worker may wait here at a time.
    pub async fn barrier(&self) -> Result<()> {
        self.meet("barrier").await
    }

    /// Waits until every worker has called `meet` with the same `topic`.
    pub async fn meet(&self, topic: &str) -> Result<()> {
        self.reduce(topic, (), |(), ()| ()).await
    }

    fn next_turn(&self, topic: &str) -> Turn {
        let topic = u64::from(crc32fast::hash(topic.as_bytes()));
        (topic, *self.0.control.borrow_mut().turns.entry(topic).and_modify(|turn| *turn += 2).or_default())
    }

    /// Combines `value` with the values of this worker's subtree, and sends that to its parent. Worker 0 returns it.
    async fn send_up<T>(&self, turn: Turn, mut value: T, combine: impl Fn(T, T) -> T) -> Result<Option<T>>
    where
        T: Serialize + DeserializeOwned,
    {
        let (parent, children) = family(self.index(), self.peers());
        for child in self.posts(turn, children.len()).await {
            value = combine(value, decode(&child)?);
        }
        let Some(parent) = parent else { return Ok(Some(value)) };
        self.tell(parent, [kind::POST, turn.0, turn.1, 0], encode(&value)?);
        Ok(None)
    }

    /// Broadcasts `value`, which only worker 0 has, down the tree of workers, and returns it on every worker.
    async fn send_down<T: Serialize + DeserializeOwned>(&self, turn: Turn, value: Option<T>) -> Result<T> {
        let topic = turn.0;
        let turn = turn.1 + 1;
        let encoded = match value {
            Some(value) => encode(&value)?,
            None => self.posts((topic, turn), 1).await.iter().flat_map(|post| post.iter().copied()).collect(),
        };
        for child in family(self.index(), self.peers()).1 {
            self.tell(child, [kind::POST, topic, turn, 0], encoded.clone());
        }
        decode(&encoded)
    }

    /// Waits for `count` messages of the collective step `turn`, and returns them in the order of their senders.
    async fn posts(&self, turn: Turn, count: usize) -> Vec<Parcel> {
        let arrived = || self.0.control.borrow().posts.get(&turn).map_or(0, Vec::len);
        self.until(|| (arrived() == count).then_some(())).await;
        let mut posts = self.0.control.borrow_mut().posts.remove(&turn).unwrap_or_default();
        posts.sort_unstable_by_key(|post| post.from);
        posts
    }
}

/// Returns the parent and children of `worker` in the reduction tree. A subtree is a range of workers, root first.
fn family(worker: usize, peers: usize) -> (Option<usize>, Vec<usize>) {
    let mut parent = None;
    let mut subtree = 0..peers;
    loop {
        let Range { start, end } = subtree;
        let size = (end - start - 1).div_ceil(CHILDREN).max(1);
        if worker == start {
            return (parent, (start + 1..end).step_by(size).collect());
        }
        let child = start + 1 + (worker - start - 1) / size * size;
        parent = Some(start);
        subtree = child..end.min(child + size);
    }
}

fn concatenate<T>(mut first: Vec<T>, second: Vec<T>) -> Vec<T> {
    first.extend(second);
    first
}

#[cfg(test)]
mod tests {
    use super::*;

    fn walk(worker: usize, peers: usize, seen: &mut Vec<usize>) {
        seen.push(worker);
        let children = family(worker, peers).1;
        assert!(children.len() <= CHILDREN);
        for child in children {
            assert_eq!(family(child, peers).0, Some(worker));
            walk(child, peers, seen);
        }
    }

    #[test]
    fn the_tree_holds_every_worker_in_order() {
        for peers in (1..100).chain([4096]) {
            let mut seen = Vec::new();
            walk(0, peers, &mut seen);
            assert!(seen.into_iter().eq(0..peers));
        }
    }
}
