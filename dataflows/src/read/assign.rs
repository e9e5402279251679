//! The blocks of a graph whose size is not known while it is read.
//!
//! The workers get a block each in turn, and the blocks grow from one turn to the next. So a small
//! graph is spread evenly, and a large one has few blocks.

use crate::unitigs::Blocks;

/// The unitigs in a block of the first turn.
const FIRST_BLOCK: u64 = 8;

/// Each turn's blocks are larger by one part in so many. That is also about how much more than its
/// share a worker may get.
const GROWTH: u64 = 8;

/// Tells the id and the owner of each unitig in turn.
pub(super) struct Assignment {
    peers: usize,
    next_id: u64,
    /// The worker whose block is being filled, that block's size, and how much of it is left.
    owner: usize,
    size: u64,
    room: u64,
}

impl Assignment {
    pub fn new(peers: usize) -> Self {
        Self { peers, next_id: 0, owner: 0, size: FIRST_BLOCK, room: FIRST_BLOCK }
    }

    /// One block of any size, for `owner`.
    pub fn all_to(owner: usize) -> Self {
        Self { peers: 1, next_id: 0, owner, size: u64::MAX, room: u64::MAX }
    }

    pub fn next(&mut self) -> (u64, usize) {
        if self.room == 0 {
            self.next_block();
        }
        self.room -= 1;
        self.next_id += 1;
        (self.next_id - 1, self.owner)
    }

    /// How many unitigs have been assigned.
    pub fn unitigs(&self) -> u64 {
        self.next_id
    }

    fn next_block(&mut self) {
        self.owner = (self.owner + 1) % self.peers;
        if self.owner == 0 {
            self.size += self.size / GROWTH;
        }
        self.room = self.size;
    }
}

/// The table of the blocks that an [`Assignment`] makes of `total` unitigs.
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
