//! Connected components: each unitig's name, and the number of its component.
//!
//! Components are numbered from 0 in the order of their first unitigs in the file.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::PoisonError;

use cluster::{Context, Error, Outbox, Queue, Result, Stage};
use timely::worker::Worker;

use crate::build::WorkerReport;
use crate::graph::{Arrival, Footprint, Graph, Keep, Source, Tape, WINDOW};
use crate::output::{Totals, Writer};

/// The table's first line.
pub(crate) const HEADER: &str = "unitig\tcomponent\n";

/// Two edges a unitig in four arrangements, whose merges lag some rounds behind. One worker holds
/// all the edges of a star's centre, and worker 0 every unitig's label.
const FOOTPRINT: Footprint = Footprint { spread: 1400, skewed: 300 };

/// How much of the table is written at once.
const TEXT: usize = 64 << 10;

/// What was found.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The unitigs in the file.
    pub unitigs: u64,
    /// The components.
    pub components: u64,
    /// The unitigs in the largest.
    pub largest: u64,
    /// The rounds that it took.
    pub rounds: u64,
}

/// Runs one worker's part. Only worker 0 needs a `writer`, and only it returns the whole outcome.
pub fn run(
    worker: &mut Worker,
    context: &Context,
    source: &Source,
    writer: Option<Writer>,
) -> Result<(Outcome, WorkerReport)> {
    let keep = Keep { bases: false, kmer_counts: false, names: true };
    let graph = Graph::load(worker, context, source, keep, FOOTPRINT)?;
    graph.monitor.phase("junctions", None);
    let neighbours = graph.meet(worker, None, first_linked)?;
    graph.monitor.phase("connect", None);
    let (parents, rounds) = find_parents(worker, &graph, neighbours)?;
    graph.monitor.phase("write", None);
    let outcome = write(worker, &graph, parents, writer)?;
    let totals = Totals { unitigs: graph.len() as u64, ..Totals::default() };
    Ok((Outcome { rounds, ..outcome }, WorkerReport::new(context, &graph.monitor, totals)))
}

/// Once a junction has a link, all the unitigs there are connected. Each is tied to the first.
fn first_linked(end: &Arrival<'_>, _: u64, ends: &[Arrival<'_>]) -> u64 {
    let is_linked = ends.iter().any(|other| end.side.faces(other.side));
    ends.iter().filter(|_| is_linked).map(|other| other.handle.id()).fold(end.handle.id(), u64::min)
}

/// For each of this worker's unitigs, an earlier one of its component, or itself if it is the first.
/// Also the rounds that it took.
fn find_parents(worker: &mut Worker, graph: &Graph, neighbours: Vec<[u64; 2]>) -> Result<(Vec<u64>, u64)> {
    let mut stars = differential::stars(worker);
    // The least neighbour that each unitig has had.
    let mut parents = Vec::with_capacity(graph.len());
    for (index, ends) in neighbours.into_iter().enumerate() {
        let unitig = graph.number(index);
        ends.into_iter().filter(|&other| other < unitig).for_each(|other| stars.update((unitig, other), 1));
        parents.push(ends[0].min(ends[1]));
    }
    let mut rounds = 0;
    loop {
        graph.settle(worker, &mut stars)?;
        rounds += 1;
        let changes = stars.output().clone();
        if graph.gather(worker, "stars", &changes.is_empty())?.into_iter().all(|done| done) {
            graph.retire(worker, stars)?;
            return Ok((parents, rounds));
        }
        for ((unitig, other), change) in changes {
            let parent = &mut parents[graph.place(unitig).1];
            *parent = other.min(*parent);
            stars.update((unitig, other), change);
        }
    }
}

fn write(
    worker: &mut Worker,
    graph: &Rc<Graph>,
    parents: Vec<u64>,
    writer: Option<Writer>,
) -> Result<Outcome> {
    let context = &graph.context;
    let outcome = Rc::new(Cell::new(Outcome::default()));
    context.run(worker, |scope| {
        let mut send = Stage::new(context, scope, "parents");
        let (outbox, flow) = send.output::<cluster::Bytes>(graph.budget.percent(WINDOW));
        send.run(send_parents(parents, outbox));
        let mut stage = Stage::new(context, scope, "table");
        let queue = stage.queue(flow);
        let graph = Rc::clone(graph);
        let outcome = Rc::clone(&outcome);
        stage.run(async move {
            if let Some(writer) = writer.filter(|_| graph.context.index() == 0) {
                outcome.set(write_table(&graph, queue, &writer).await?);
            }
            Ok(())
        });
    })?;
    Ok(outcome.get())
}

async fn send_parents(parents: Vec<u64>, mut outbox: Outbox) -> Result<()> {
    for parent in parents {
        outbox.write(0, |parcel| parcel.extend_from_slice(&parent.to_le_bytes()));
        outbox.keep_pace().await;
    }
    outbox.close().await;
    Ok(())
}

async fn write_table(graph: &Graph, mut queue: Queue, writer: &Writer) -> Result<Outcome> {
    let put = |text: &[u8]| writer.lock().unwrap_or_else(PoisonError::into_inner).write_all(text);
    let mut names = Tape::new(&graph.names);
    let mut offset = 0;
    let mut text = Vec::from(HEADER);
    // What each worker has sent that is not yet written, last first.
    let mut waiting = vec![Vec::new(); graph.context.peers()];
    let mut labels = Vec::with_capacity(graph.shape.unitigs as usize);
    let mut sizes = Vec::new();
    for unitig in 0..graph.shape.unitigs {
        let from = graph.place(unitig).0;
        if waiting[from].is_empty() {
            let parcel = queue.next(from).await.ok_or(Error::Halted)?;
            waiting[from].extend(
                parcel.records().bytes().as_chunks().0.iter().rev().map(|parent| u64::from_le_bytes(*parent)),
            );
        }
        let parent = waiting[from].pop().ok_or(Error::Damaged)?;
        let component = labels.get(parent as usize).copied().unwrap_or(sizes.len());
        labels.push(component);
        sizes.resize(sizes.len().max(component + 1), 0);
        sizes[component] += 1;
        let len = u32::from_le(bytemuck::pod_read_unaligned(names.read(offset, 4)?));
        row(names.read(offset + 4, len as usize)?, component, &mut text);
        offset += 4 + u64::from(len);
        if text.len() >= TEXT {
            put(&text).map_err(Error::job)?;
            text.clear();
        }
    }
    put(&text).map_err(Error::job)?;
    let largest = sizes.iter().copied().max().unwrap_or(0);
    Ok(Outcome { unitigs: graph.shape.unitigs, components: sizes.len() as u64, largest, rounds: 0 })
}

/// Appends a line of the table. A name ends at white space, so it holds no tab or line end.
pub(crate) fn row(name: &[u8], component: usize, text: &mut Vec<u8>) {
    text.extend_from_slice(name);
    text.extend_from_slice(format!("\t{component}\n").as_bytes());
}
