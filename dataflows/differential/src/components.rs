//! Connected components, by the large-star and small-star steps of Kiveris and others (2014).
//!
//! Both steps keep what is connected and add no edges on balance. They halve a path, where passing
//! labels on would take one round for each of its vertices. Left alone they would turn each component
//! into a star around its least vertex. Here a vertex with no larger neighbour drops out instead, so
//! the graph shrinks to nothing. Every vertex but a component's least has then had a smaller neighbour.

use timely::worker::Worker;

use crate::Rounds;

/// Two vertices, the larger first.
pub type Edge = (u64, u64);

/// Installs the dataflow. Its input is a graph's edges, and its output the changes that one step of
/// each kind makes to them, at the worker of their larger vertex modulo the number of workers. The
/// output is empty once no edge is left.
pub fn stars(worker: &mut Worker) -> Rounds<Edge, Edge> {
    let route = |&(larger, _): &Edge| larger;
    Rounds::new(worker, route, |edges| {
        edges
            .clone()
            .flat_map(|(larger, smaller): Edge| [(larger, smaller), (smaller, larger)])
            // The larger neighbours of each vertex move to the least vertex around it. One that has
            // none says so with an edge to itself.
            .reduce_named("Large star", |&vertex, neighbours, moved| {
                let least = vertex.min(*neighbours[0].0);
                let larger = neighbours.iter().filter(|&&(&neighbour, _)| neighbour > vertex);
                moved.extend(larger.map(|&(&neighbour, _)| ((neighbour, least), 1isize)));
                if moved.is_empty() {
                    moved.push(((vertex, vertex), 1));
                }
            })
            .map(|(_, edge)| edge)
            // The smaller neighbours of each vertex move to the least of them. So does the vertex,
            // unless it drops out.
            .reduce_named("Small star", |&vertex, smaller, moved| {
                let least = *smaller[0].0;
                let stays = *smaller[smaller.len() - 1].0 != vertex;
                let rest = smaller[1..].iter().map(|&(&other, _)| other).filter(|&other| other != vertex);
                moved.extend(rest.chain(stays.then_some(vertex)).map(|other| ((other, least), 1isize)));
            })
            .map(|(_, edge)| edge)
            .concat(edges.negate())
    })
}
