//! Moves the nodes of a [`RunGraph`] so that linked nodes lie close together in memory.
//!
//! The index's order of nodes is a hash's, in which every step along a genome is a cache miss. That is worth mending
//! before all samples are followed, but not before a few searches.

use super::graph::{Position, RunGraph};

/// Nodes are taken in breadth-first order, in clusters of about this many. Each cluster starts beside the one before.
const CLUSTER_NODES: usize = 256;

/// A graph whose nodes have been renumbered, which can still tell their numbers in the index.
#[derive(Debug)]
pub struct OrderedGraph {
    pub(super) graph: RunGraph,
    /// For each node, its number before the graph was reordered.
    stored_nodes: Vec<u32>,
}

impl OrderedGraph {
    /// Reorders the nodes of `graph`.
    pub fn new(mut graph: RunGraph) -> Self {
        let stored_nodes = clustered_order(&graph);
        let mut new_nodes = vec![0; stored_nodes.len()];
        (0..).zip(&stored_nodes).for_each(|(new, &stored)| new_nodes[stored as usize] = new);
        let renumbered = |handle: u32| 2 * new_nodes[handle as usize / 2] + handle % 2;
        for handle in 0..2 * graph.nodes as u32 {
            graph.set_successors(handle, graph.successors(handle).map(|next| next.map(renumbered)));
        }
        graph.marked_nodes.iter_mut().for_each(|node| *node = new_nodes[*node as usize]);
        // Each swap puts one node in its place for good.
        for node in 0..graph.nodes {
            while let target = new_nodes[node] as usize
                && target != node
            {
                graph.swap_nodes(node as u32, target as u32);
                new_nodes.swap(node, target);
            }
        }
        Self { graph, stored_nodes }
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.graph.nodes
    }

    /// The position that the k-mer `at` has in the graph as the index numbers it.
    pub(super) fn stored(&self, at: Position) -> Position {
        Position { handle: 2 * self.stored_nodes[at.handle as usize / 2] + at.handle % 2, ..at }
    }
}

/// All nodes of `graph`, in an order in which most linked nodes are close together.
fn clustered_order(graph: &RunGraph) -> Vec<u32> {
    let mut order = Vec::with_capacity(graph.nodes);
    let mut is_taken = vec![false; graph.nodes];
    // The nodes that are in the order, but whose neighbours may not be yet.
    let mut borders = Vec::new();
    for root in 0..graph.nodes as u32 {
        if std::mem::replace(&mut is_taken[root as usize], true) {
            continue;
        }
        order.push(root);
        borders.push(root);
        while let Some(mut node) = borders.pop() {
            let start = order.len();
            let mut next = start;
            loop {
                let neighbours = [2 * node, 2 * node + 1].map(|handle| graph.successors(handle));
                for handle in neighbours.into_iter().flatten().flatten() {
                    if !std::mem::replace(&mut is_taken[handle as usize / 2], true) {
                        graph.prefetch(handle);
                        order.push(handle / 2);
                    }
                }
                if next == order.len() || next - start == CLUSTER_NODES {
                    break;
                }
                node = order[next];
                next += 1;
            }
            borders.extend_from_slice(&order[next..]);
        }
    }
    order
}
