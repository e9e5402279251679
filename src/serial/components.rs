//! The serial reference for connected components: a depth-first search from each unitig that has no component yet.

use dataflows::components::{HEADER, Outcome, row};
use formats::graph::names::NameSet;

use super::compact::links;
use super::read::Graph;

/// Returns the text of the table that gives each unitig's component, and the statistics of the components.
pub(crate) fn components(graph: &Graph) -> (Vec<u8>, Outcome) {
    let links = links(&graph.unitigs, graph.file.k);
    let mut names = NameSet::with_capacity(graph.names.len());
    graph.names.iter().for_each(|name| names.add(name));
    let labels = names.into_labels();
    let mut components = vec![None; graph.unitigs.len()];
    let mut sizes = Vec::new();
    let mut table = Vec::from(HEADER);
    for (first, name) in graph.names.iter().enumerate() {
        let mut todo = vec![first];
        let mut size = 0;
        while let Some(unitig) = todo.pop() {
            if components[unitig].is_none() {
                components[unitig] = Some(sizes.len() as u64);
                size += 1;
                todo.extend(links[unitig].iter().map(|(_, to)| to.id() as usize));
            }
        }
        sizes.extend((size > 0).then_some(size));
        row(&labels.label(name, first as u64), components[first].unwrap_or_default(), &mut table);
    }
    let largest = sizes.iter().copied().max().unwrap_or(0);
    (
        table,
        Outcome { unitigs: graph.unitigs.len() as u64, components: sizes.len() as u64, largest, rounds: 0 },
    )
}
