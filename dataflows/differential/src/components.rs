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

/// Installs the dataflow. Its input is some of a graph's edges, and its output what one step of each kind
/// makes of them, at the worker of their larger vertex modulo the number of workers.
///
/// Only vertices from `first_whole` on may drop out, as the input has all of their edges.
pub fn stars(worker: &mut Worker, first_whole: u64) -> Rounds<Edge, Edge> {
    let route = |&(larger, _): &Edge| larger;
    Rounds::new(worker, route, move |edges| {
        edges
            .flat_map(|(larger, smaller): Edge| [(larger, smaller), (smaller, larger)])
            // The larger neighbours of each vertex move to the least vertex around it. One that has
            // none says so with an edge to itself.
            .reduce_named("Large star", move |&vertex, neighbours, moved| {
                let least = vertex.min(*neighbours[0].0);
                let larger = neighbours.iter().filter(|&&(&neighbour, _)| neighbour > vertex);
                moved.extend(larger.map(|&(&neighbour, _)| ((neighbour, least), 1isize)));
                if moved.is_empty() && vertex >= first_whole {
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
    })
}
