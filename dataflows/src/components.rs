//! Connected components: each unitig's name, and the number of its component.
//!
//! Components are numbered from 0 in the order of their first unitigs in the graph.

use cluster::{Bin, Budget, Context, Needs, Outbox, Records, Result};
use debruijn::link::Handle;
use differential::Edge;
use formats::graph::names::NameSet;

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

/// A unitig has two edges of 16 bytes and a parent of 8. An edge of the slice that is in the dataflow takes
/// up to 500 bytes there, and one worker may get most of them. Worker 0 holds every unitig's component and
/// the hash of its name.
const FOOTPRINT: Footprint = Footprint { spread: 160, skewed: 80 };

/// A slice has as many edges as this part of the graph has unitigs.
const SLICES: u64 = 4;

/// The fewest edges in a worker's part of a slice. Fewer save no memory worth a round.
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
    /// The rounds that it took.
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
/// the rounds that it took.
///
/// Each round takes the slice of the edges that have the latest unitigs, and puts back what the dataflow
/// makes of it. Nearly all edges change in a round, so each has a new dataflow, which retracts nothing.
fn find_parents(
    executor: &mut Executor<'_>,
    unitigs: u64,
    neighbours: Vec<[u64; 2]>,
) -> Result<(Vec<u64>, u64)> {
    let peers = executor.context.peers() as u64;
    let slice = (unitigs / SLICES / peers).max(LEAST_SLICE) as usize;
    // The least neighbour that each unitig has had.
    let mut parents = Vec::with_capacity(neighbours.len());
    let mut edges: Vec<Edge> = Vec::new();
    for (id, ends) in own_ids(&executor.context).zip(neighbours) {
        edges.extend(ends.into_iter().filter(|&other| other < id).map(|other| (id, other)));
        parents.push(ends[0].min(ends[1]));
    }
    let mut rounds = 1;
    while executor.any("edges", !edges.is_empty())? {
        let waiting = edges.len().saturating_sub(slice);
        let own_bound = waiting.checked_sub(1).map_or(0, |last| edges.select_nth_unstable(last).1.0 + 1);
        let first_whole = executor.reduce("first whole", own_bound, u64::max)?;
        let mut stars = differential::stars(executor.worker, first_whole);
        edges.drain(waiting..).for_each(|edge| stars.update(edge, 1));
        executor.settle(&mut stars)?;
        stars.drain_output(|(id, other)| {
            let parent = &mut parents[(id / peers) as usize];
            *parent = other.min(*parent);
            edges.push((id, other));
        });
        executor.retire(stars)?;
        rounds += 1;
    }
    Ok((parents, rounds))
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
