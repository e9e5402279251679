//! Connected components: each unitig's name, and the number of its component.
//!
//! Components are numbered from 0 in the order of their first unitigs in the graph.

use cluster::{Bin, Budget, Context, Needs, Outbox, Records, Result};
use formats::graph::names::NameSet;

use crate::bins::BinReader;
use crate::junctions::{NumberRecord, UnitigEnd, answer_junctions};
use crate::read::{NameRecord, Names};
use crate::unitigs::Unitigs;
use crate::write::{Writer, put};
use crate::{Executor, Scale, streaming_needs};

/// The header line of the table of components.
pub const HEADER: &str = "unitig\tcomponent\n";

/// The bytes that worker 0 holds for each unitig: 8 for its union-find parent, 16 for the hash of its name, and 16 for
/// the size of a component in a vector that may have just doubled.
const UNITIG_BYTES: u64 = 40;

const BUFFER: usize = 64 << 10;

/// The memory needed to find the components of a graph that has `unitigs` unitigs.
pub fn needs(scale: Scale, unitigs: u64) -> Needs {
    Needs { process: unitigs * UNITIG_BYTES, ..streaming_needs(scale) }
}

/// The statistics of a graph's connected components.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The number of unitigs in the graph.
    pub unitigs: u64,
    /// The number of connected components.
    pub components: u64,
    /// The number of unitigs in the largest component.
    pub largest: u64,
    /// The number of passes made to find the components: 1, or 0 if the single-threaded reference implementation ran.
    pub rounds: u64,
}

/// Writes a table of each unitig's connected component. Only worker 0 needs `names` and `writer`, and gets statistics.
pub fn components(
    executor: &mut Executor<'_>,
    unitigs: &Unitigs,
    names: Option<Names>,
    budget: Budget,
    writer: Option<Writer>,
) -> Result<Outcome> {
    executor.monitor.phase("junctions", None);
    // If any unitigs are linked at a (k − 1)-mer, all that end there are connected, so unite each with the first.
    let answer = |_, ends: &[UnitigEnd<'_>], outbox: &mut Outbox<NumberRecord>| {
        if ends.iter().any(|end| ends[0].faces(end)) {
            ends[1..].iter().for_each(|end| outbox.send(0, end.handle().id(), ends[0].handle().id()));
        }
    };
    let receive = |parents: &mut Vec<u64>, parcel: Records<'_, NumberRecord>| {
        parcel.iter().for_each(|pair| unite(parents, pair.key(), pair.value()));
        Ok(())
    };
    let is_first = executor.context.index() == 0;
    let parents = (0..if is_first { unitigs.total() } else { 0 }).collect();
    let parents = answer_junctions(executor, unitigs, None, budget, parents, receive, answer)?;
    executor.monitor.phase("write", None);
    let Some((writer, names)) = writer.zip(names).filter(|_| is_first) else { return Ok(Outcome::default()) };
    write_table(&executor.context, parents, &names.0.finish(), &writer)
}

/// Unites the trees of the unitigs `a` and `b` in the union-find forest `parents`, by Rem's algorithm. No parent
/// is greater than its child, so each step lowers a parent, and a tree's root is its first unitig.
fn unite(parents: &mut [u64], mut a: u64, mut b: u64) {
    while parents[a as usize] != parents[b as usize] {
        if parents[a as usize] < parents[b as usize] {
            std::mem::swap(&mut a, &mut b);
        }
        let lower = parents[b as usize];
        a = std::mem::replace(&mut parents[a as usize], lower);
    }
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

    // Replace each union-find parent by a component number. Parents precede their children, so one pass is enough.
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
    Ok(Outcome { unitigs: unitigs as u64, components: sizes.len() as u64, largest, rounds: 1 })
}

/// Appends to `text` a tab-separated line with a unitig's `name` and its `component`. Names never need quoting.
pub fn row(name: &[u8], component: u64, text: &mut Vec<u8>) {
    formats::tsv::push_cell(text, name);
    text.push(b'\t');
    text.extend_from_slice(itoa::Buffer::new().format(component).as_bytes());
    text.push(b'\n');
}
