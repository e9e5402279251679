//! Which worker has which unitigs.

use std::ops::Range;

/// The table of a graph's blocks, which every worker has. Block `b` belongs to worker `b % peers`, and
/// is that worker's *own block* `b / peers`.
#[derive(Debug)]
pub(crate) struct Blocks {
    worker: usize,
    peers: usize,
    /// The id of each block's first unitig, followed by the number of unitigs in the graph.
    first_ids: Vec<u64>,
    /// For each of this worker's blocks, the local index of its first unitig, followed by this worker's total.
    first_indices: Vec<usize>,
}

impl Blocks {
    /// Makes the table for `worker`, one of `peers` workers. `sizes` gives the number of unitigs in each block.
    pub fn new(worker: usize, peers: usize, sizes: impl Iterator<Item = u64>) -> Self {
        let mut first_ids = vec![0];
        let mut first_indices = vec![0];
        for (block, size) in sizes.enumerate() {
            first_ids.push(first_ids[block] + size);
            if block % peers == worker {
                first_indices.push(first_indices[block / peers] + size as usize);
            }
        }
        Self { worker, peers, first_ids, first_indices }
    }

    pub fn total(&self) -> u64 {
        self.first_ids[self.first_ids.len() - 1]
    }

    pub fn own_total(&self) -> usize {
        self.first_indices[self.own_blocks()]
    }

    pub fn own_blocks(&self) -> usize {
        self.first_indices.len() - 1
    }

    /// Returns the ids of the unitigs in `own_block`, which is an index among this worker's blocks.
    pub fn ids(&self, own_block: usize) -> Range<u64> {
        let block = own_block * self.peers + self.worker;
        self.first_ids[block]..self.first_ids[block + 1]
    }

    /// The owner of each block that is not empty, in the graph's order.
    pub fn owners(&self) -> impl Iterator<Item = usize> {
        let blocks = self.first_ids.array_windows().enumerate();
        blocks.filter(|(_, [first, next])| first < next).map(|(block, _)| block % self.peers)
    }

    /// Returns the worker that has the unitig `id`, and the index of the unitig's block among that worker's blocks.
    #[inline]
    pub fn place(&self, id: u64) -> (usize, usize) {
        let block = self.first_ids.partition_point(|&first| first <= id) as u32 - 1;
        let peers = self.peers as u32;
        ((block % peers) as usize, (block / peers) as usize)
    }

    /// Converts the graph-wide `id` of one of this worker's unitigs to its index among this worker's unitigs.
    pub fn index_of(&self, id: u64) -> usize {
        let (_, own_block) = self.place(id);
        self.first_indices[own_block] + (id - self.ids(own_block).start) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_found_past_empty_blocks() {
        let blocks = Blocks::new(1, 2, [2, 0, 0, 3, 1, 2, 0].into_iter());
        assert_eq!((blocks.total(), blocks.own_total()), (8, 5));
        assert_eq!([0, 1, 2].map(|own_block| blocks.ids(own_block)), [2..2, 2..5, 6..8]);
        assert_eq!(blocks.owners().collect::<Vec<_>>(), [0, 1, 0, 1]);
        assert_eq!([1, 2, 5, 7].map(|id| blocks.place(id)), [(0, 0), (1, 1), (0, 2), (1, 2)]);
        assert_eq!([2, 4, 6].map(|id| blocks.index_of(id)), [0, 2, 3]);
    }
}
