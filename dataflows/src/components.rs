//! Connected components: each unitig's name, and the number of its component.
//!
//! Components are numbered from 0 in the order of their first unitigs in the graph.

use cluster::{Bin, Budget, Context, Needs, Outbox, Records, Result};
use debruijn::graph::names::NameSet;
use debruijn::link::Handle;
use differential::Edge;

use crate::bins::BinReader;
use crate::incremental::Footprint;
use crate::junctions::{Junctions, NumberRecord, UnitigEnd};
use crate::plan::WINDOW;
use crate::read::{NameRecord, Names};
use crate::unitigs::Unitigs;
use crate::write::{Writer, put};
use crate::{Executor, Scale};

/// The table's first line.
pub const HEADER: &str = "unitig\tcomponent\n";

/// A unitig has two edges of 16 bytes and two parents of 8. An edge of the slice that is in the dataflow
/// takes up to 900 bytes there, of which a star's centre may hold 300. Worker 0 holds every unitig's
/// component and the hash of its name.
const FOOTPRINT: Footprint = Footprint { spread: 190, skewed: 80 };

/// The dataflow gets an edge for every so many unitigs at a time, or else this many edges a worker.
const UNITIGS_AN_EDGE: u64 = 8;
const LEAST_SLICE: u64 = 4 << 10;

/// How much of the table is written at once.
const BUFFER: usize = 64 << 10;

/// What it takes to find the components of a graph of so many unitigs.
pub fn needs(scale: Scale, unitigs: u64) -> Needs {
    FOOTPRINT.needs(scale, unitigs)
}

/// What was found.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The unitigs in the graph.
    pub unitigs: u64,
    /// The components.
    pub components: u64,
    /// The unitigs in the largest.
    pub largest: u64,
    /// The most rounds that a slice of the graph took.
    pub rounds: u64,
}

/// Writes the table of components. Only worker 0 needs `names` and a `writer`, and only it returns the outcome.
pub fn components(
    executor: &mut Executor<'_>,
    unitigs: &Unitigs,
    names: Option<Names>,
    budget: Budget,
    writer: Option<Writer>,
) -> Result<Outcome> {
    executor.monitor.phase("junctions", None);
    let neighbours = find_neighbours(executor, unitigs, budget)?;
    executor.monitor.phase("connect", None);
    let (parents, rounds) = find_parents(executor, unitigs.total(), neighbours)?;
    executor.monitor.phase("write", None);
    let parents = collect_parents(executor, unitigs.total(), parents, budget)?;
    let Some((writer, names)) = writer.zip(names).filter(|_| executor.context.index() == 0) else {
        return Ok(Outcome::default());
    };
    let outcome = write_table(&executor.context, parents, &names.0.finish(), &writer)?;
    Ok(Outcome { rounds, ..outcome })
}

/// The ids that this worker looks after here. Differential dataflow assigns them to the workers in turn.
fn own_ids(context: &Context) -> impl Iterator<Item = u64> + use<> {
    (context.index() as u64..).step_by(context.peers())
}

/// For each own id, the unitig that each of its ends is tied to. Once a junction has a link, all the
/// unitigs there are connected, and each is tied to the first.
fn find_neighbours(executor: &mut Executor<'_>, unitigs: &Unitigs, budget: Budget) -> Result<Vec<[u64; 2]>> {
    let peers = executor.context.peers() as u64;
    let answer = move |_, ends: &[UnitigEnd<'_>], outbox: &mut Outbox<NumberRecord>| {
        for end in ends {
            let id = end.handle().id();
            let is_linked = ends.iter().any(|other| end.faces(other));
            let first = ends.iter().filter(|_| is_linked).map(|other| other.handle().id()).fold(id, u64::min);
            outbox.send((id % peers) as usize, end.handle().0, first);
        }
    };
    let receive = move |neighbours: &mut Vec<[u64; 2]>, parcel: Records<'_, NumberRecord>| {
        for record in parcel.iter() {
            let handle = Handle(record.key());
            neighbours[(handle.id() / peers) as usize][usize::from(handle.is_reversed())] = record.value();
        }
        Ok(())
    };
    let own = unitigs.total().saturating_sub(executor.context.index() as u64).div_ceil(peers);
    let junctions = Junctions::gather_ends(executor, unitigs, None, budget)?;
    junctions.answer(executor, vec![[0; 2]; own as usize], receive, answer)
}

/// For each own id, its parent: an earlier unitig of its component, or itself if it is the first. Also
/// the most rounds that a slice took.
///
/// The edges go through the dataflow in slices, from the last unitigs to the first. A slice comes back as
/// a forest. Its edges from unitigs that have others still to come are put back among those.
fn find_parents(
    executor: &mut Executor<'_>,
    unitigs: u64,
    neighbours: Vec<[u64; 2]>,
) -> Result<(Vec<u64>, u64)> {
    let peers = executor.context.peers() as u64;
    let slice = (unitigs / UNITIGS_AN_EDGE / peers).max(LEAST_SLICE) as usize;
    let mut parents: Vec<u64> = own_ids(&executor.context).take(neighbours.len()).collect();
    let mut edges = Vec::new();
    for (id, ends) in own_ids(&executor.context).zip(neighbours) {
        edges.extend(ends.into_iter().filter(|&other| other < id).map(|other| (id, other)));
    }
    let mut most_rounds = 1;
    while executor.any("edges", !edges.is_empty())? {
        let waiting = edges.len().saturating_sub(slice);
        if waiting > 0 {
            edges.select_nth_unstable(waiting);
        }
        let (forest, rounds) = spanning_forest(executor, edges.split_off(waiting))?;
        most_rounds = rounds.max(most_rounds);
        let last_waiting = edges.iter().map(|&(id, _)| id).max();
        let last_waiting = executor.reduce("last waiting", last_waiting, Option::max)?;
        for (id, parent) in forest {
            if Some(id) <= last_waiting {
                edges.push((id, parent));
            } else {
                parents[(id / peers) as usize] = parent;
            }
        }
    }
    Ok((parents, most_rounds))
}

/// Shrinks the graph of all workers' `edges` to nothing. Returns an edge to the least neighbour that each
/// own id has had, which together connect what the graph does, and the rounds that it took.
fn spanning_forest(executor: &mut Executor<'_>, mut edges: Vec<Edge>) -> Result<(Vec<Edge>, u64)> {
    let mut stars = differential::stars(executor.worker);
    edges.iter().for_each(|&edge| stars.update(edge, 1));
    let mut rounds = 0;
    loop {
        executor.settle(&mut stars)?;
        rounds += 1;
        let changes = stars.output().clone();
        edges.extend(changes.iter().map(|&(edge, _)| edge));
        edges.sort();
        edges.dedup_by_key(|&mut (id, _)| id);
        if !executor.any("stars", !changes.is_empty())? {
            executor.retire(stars)?;
            return Ok((edges, rounds));
        }
        changes.into_iter().for_each(|(edge, change)| stars.update(edge, change));
    }
}

/// Gives worker 0 the parent of every unitig.
fn collect_parents(
    executor: &mut Executor<'_>,
    unitigs: u64,
    parents: Vec<u64>,
    budget: Budget,
) -> Result<Vec<u64>> {
    let ids = own_ids(&executor.context);
    let send = async move |outbox: &mut Outbox<NumberRecord>| {
        for (id, parent) in ids.zip(parents) {
            outbox.send(0, id, parent);
            outbox.keep_pace().await;
        }
        Ok(())
    };
    let receive = |all: &mut Vec<u64>, parcel: Records<'_, NumberRecord>| {
        parcel.iter().for_each(|record| all[record.key() as usize] = record.value());
        Ok(())
    };
    let all = vec![0; if executor.context.index() == 0 { unitigs as usize } else { 0 }];
    executor.exchange("parents", budget.percent(WINDOW), all, receive, send).map(|(all, ())| all)
}

fn write_table(
    context: &Context,
    parents: Vec<u64>,
    names: &Bin<NameRecord>,
    writer: &Writer,
) -> Result<Outcome> {
    let unitigs = parents.len();
    let mut name_set = NameSet::with_capacity(unitigs);
    let mut reader = BinReader::new(names);
    (0..unitigs).try_for_each(|_| reader.next().map(|name| name_set.add(name.value())))?;
    let labels = name_set.into_labels();

    // A parent comes before its children, so it has been replaced by its component when they look.
    let mut components = parents;
    let mut sizes = Vec::new();
    let mut reader = BinReader::new(names);
    let mut text = Vec::from(HEADER);
    for id in 0..unitigs {
        let parent = components[id] as usize;
        if parent == id {
            components[id] = sizes.len() as u64;
            sizes.push(0);
        }
        components[id] = components[parent];
        sizes[components[id] as usize] += 1;
        row(&labels.label(reader.next()?.value(), id as u64), components[id], &mut text);
        if text.len() >= BUFFER {
            context.scratch().halt().check()?;
            put(writer, &text)?;
            text.clear();
        }
    }
    put(writer, &text)?;
    let largest = sizes.iter().copied().max().unwrap_or(0);
    Ok(Outcome { unitigs: unitigs as u64, components: sizes.len() as u64, largest, rounds: 0 })
}

/// Appends a line of the table. A name ends at white space, so it holds no tab or line end.
pub fn row(name: &[u8], component: u64, text: &mut Vec<u8>) {
    text.extend_from_slice(name);
    text.push(b'\t');
    text.extend_from_slice(itoa::Buffer::new().format(component).as_bytes());
    text.push(b'\n');
}
