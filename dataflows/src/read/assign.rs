//! Assigns unitigs to workers in blocks, while a graph of unknown size is read.
//!
//! Each worker gets one block in each turn, and the blocks grow from one turn to the next. So a small graph is spread
//! evenly, and a large graph has few blocks.

use crate::unitigs::Blocks;

/// The unitigs of a graph file are dealt to the workers in turns. Each worker gets this many on its first turn.
const FIRST_BLOCK: u64 = 8;

/// Unitigs are dealt to the workers in batches. Once every worker has had one, the batch size grows by itself divided
/// by this number. So a worker may get about `1 / GROWTH` more than an equal share of the unitigs.
const GROWTH: u64 = 8;

/// Gives each unitig, in the order of reading, its id and the worker that will own it.
pub(super) struct Assignment {
    peers: usize,
    /// The number of unitigs that have been given an id so far, which is also the next id.
    pub unitigs: u64,
    /// The worker that is now being given consecutive unitigs.
    owner: usize,
    size: u64,
    room: u64,
}

impl Assignment {
    pub fn new(peers: usize) -> Self {
        Self { peers, unitigs: 0, owner: 0, size: FIRST_BLOCK, room: FIRST_BLOCK }
    }

    /// Makes an assignment that gives every unitig to the worker `owner`.
    pub fn all_to(owner: usize) -> Self {
        Self { peers: 1, unitigs: 0, owner, size: u64::MAX, room: u64::MAX }
    }

    pub fn next(&mut self) -> (u64, usize) {
        if self.room == 0 {
            self.next_block();
        }
        self.room -= 1;
        self.unitigs += 1;
        (self.unitigs - 1, self.owner)
    }

    fn next_block(&mut self) {
        self.owner = (self.owner + 1) % self.peers;
        if self.owner == 0 {
            self.size += self.size / GROWTH;
        }
        self.room = self.size;
    }
}

/// Divides `total` unitigs among `peers` workers. Returns the map from unitig to worker, for use on `worker`.
pub(super) fn blocks(worker: usize, peers: usize, total: u64) -> Blocks {
    let mut assignment = Assignment::new(peers);
    let mut left = total;
    let sizes = std::iter::from_fn(|| {
        let size = assignment.size.min(left);
        left -= size;
        assignment.next_block();
        (size > 0).then_some(size)
    });
    Blocks::new(worker, peers, sizes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_agrees_with_the_assignment_and_is_even() {
        let table = blocks(2, 3, 100_000);
        let mut assignment = Assignment::new(3);
        for _ in 0..100_000 {
            let (id, owner) = assignment.next();
            assert_eq!(table.place(id).0, owner);
        }
        assert!((30_000..37_000).contains(&table.own_total()) && table.own_blocks() < 70);
    }
}
