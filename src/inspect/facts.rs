//! Describes a graph as a table of facts that do not depend on unitig names: the digests of its unitigs, their counts
//! and colours, and the links between those digests. A link's row holds the link between its unitigs' labels.
//! Any other row holds its unitig's label, which for a sum of counts follows the sum and its margin.

use std::path::Path;

use cluster::Result;
use debruijn::kmer::hash;
use debruijn::packed::Packed;
use formats::graph::read::{Event, Link, Reader, Unitig};
use formats::quoted;

use super::colors::set_hashes;
use super::ends::Ends;
use super::label::{Label, shared_name};
use super::links::{decode, directions, encode};
use super::normal::{Digest, Normal, Normalizer};
use super::table::{Table, put, take};
use super::workspace::{Workspace, crowded, refusal};

/// Graphs are compared through a table of facts, and the first byte of a fact's key tells its kind. This kind says that
/// a graph has a certain unitig.
pub const UNITIG: u8 = 0;
pub const SUM: u8 = 1;
pub const COUNTS: u8 = 2;
pub const LINK: u8 = 3;
pub const COLORS: u8 = 4;

/// The number of unitigs in a graph file, and whether the file gives each unitig's total count and each k-mer's count.
#[derive(Default)]
pub struct Stated {
    pub unitigs: u64,
    pub sums: bool,
    pub counts: bool,
}

/// Reads a graph, and adds its unitigs, counts, colours and links to `facts`, marked as from `graph` (0 or 1).
pub fn state(mut reader: Reader, graph: usize, facts: &mut Table, workspace: &Workspace) -> Result<Stated> {
    let is_listed_twice = reader.lists_links_twice();
    let scratch = &workspace.scratch;
    let sorting = workspace.percent(25);
    let mut normalizer = Normalizer::new(scratch, reader.k(), workspace.percent(10));
    let mut ends = Ends::new(scratch, workspace.percent(15));
    let mut by_source = Table::new(scratch, workspace.percent(20));
    let mut stated = Stated::default();
    let sets = reader.coloring().colors().map_or(Ok(Vec::new()), |colors| set_hashes(colors, workspace))?;
    let mut bytes = Vec::new();

    while let Some(event) = workspace.next_event(&mut reader)? {
        match event {
            Event::Start(_) => {}
            Event::Bases(bases) => normalizer.bases(bases)?,
            Event::Counts(counts) => normalizer.counts(counts)?,
            Event::Runs(runs) => {
                runs.iter().try_for_each(|run| normalizer.run(sets[run.set as usize], run.kmers))?
            }
            Event::Link(link) => {
                directions(link, is_listed_twice)
                    .try_for_each(|link| by_source.push(link.from, 1, &[encode(link, &mut bytes)]))?;
            }
            Event::End(unitig) => {
                let normal = normalizer.end(&unitig)?;
                let label = Label { name: unitig.name, number: unitig.number }.encode();
                state_unitig(&unitig, &normal, &label, graph, facts)?;
                stated.unitigs += 1;
                stated.sums |= unitig.count_sum.is_some();
                stated.counts |= unitig.has_counts;
                let node = Node::encode(&unitig, &normal, &label);
                by_source.push(unitig.name, 0, &[&node])?;
                ends.push(&unitig, &node)?;
            }
        }
    }
    drop(normalizer);

    let path = reader.path();
    if reader.links() == 0 {
        ends.junctions(sorting, |junction| match junction.is_crowded {
            true => Err(crowded(path)),
            false => junction.links().try_for_each(|(link, _)| state_link(link, graph, facts)),
        })?;
        return Ok(stated);
    }
    drop(ends);
    state_listed_links(by_source, path, graph, facts, workspace)?;
    Ok(stated)
}

fn state_unitig(
    unitig: &Unitig<'_>,
    normal: &Normal,
    label: &[u8],
    graph: usize,
    facts: &mut Table,
) -> Result<()> {
    let identity = |kind: u8, detail: &[u8]| [&[kind], &normal.bases[..], detail].concat();
    facts.push(&identity(UNITIG, &[]), graph, &[label])?;
    if let Some(sum) = unitig.count_sum {
        facts.push(
            &identity(SUM, &[]),
            graph,
            &[&sum.to_le_bytes(), &unitig.count_margin.to_le_bytes(), label],
        )?;
    }
    normal.colors.map_or(Ok(()), |colors| facts.push(&identity(COLORS, &colors), graph, &[label]))?;
    normal.counts.map_or(Ok(()), |counts| facts.push(&identity(COUNTS, &counts), graph, &[label]))
}

/// Adds the links that the file at `path` lists to `facts`, the table in which two graphs are compared. `by_source`
/// maps each unitig's name to the unitig's [`Node`] and to the links that leave the unitig.
fn state_listed_links(
    by_source: Table,
    path: &Path,
    graph: usize,
    facts: &mut Table,
    workspace: &Workspace,
) -> Result<()> {
    let sorting = workspace.percent(25);
    let mut bytes = Vec::new();
    let mut by_target = Table::new(&workspace.scratch, workspace.percent(25));
    join(by_source, path, sorting, |source, link| match link.map(decode) {
        None => by_target.push(Label::decode(Node::decode(source).label).name, 0, &[source]),
        Some(link) => by_target.push(link.to, 1, &[encode(Link { from: source, ..link }, &mut bytes)]),
    })?;
    join(by_target, path, sorting, |target, link| {
        link.map_or(Ok(()), |link| state_link(Link { to: target, ..decode(link) }, graph, facts))
    })
}

/// Adds `link` to `facts` as a link of `graph` (0 or 1). In place of unitig names, `link` must hold encoded [`Node`]s.
fn state_link(link: Link<'_>, graph: usize, facts: &mut Table) -> Result<()> {
    let from = Node::decode(link.from);
    let to = Node::decode(link.to);
    let signs =
        [LINK, u8::from(link.from_forward != from.reversed), u8::from(link.to_forward != to.reversed)];
    // Links are compared by their two unitigs and their (k − 1)-mer of overlap. The overlap is left out for the link
    // that closes a cycle, so that an isolated cycle compares equal wherever each file starts it.
    let closes = from.digest == to.digest && link.from_forward == link.to_forward;
    let junction = if closes { &[] } else { from.exits[usize::from(link.from_forward)] };
    let mut listed = Vec::new();
    encode(Link { from: from.label, to: to.label, ..link }, &mut listed);
    facts.push(&[&signs[..], from.digest, to.digest, junction].concat(), graph, &[&listed])
}

/// A unitig at one end of a link. Graphs are compared by `digest`, a hash of its bases; `label` is only for reports.
struct Node<'a> {
    /// The unitig's name and number, as an encoded [`Label`].
    label: &'a [u8],
    digest: &'a [u8],
    reversed: bool,
    /// Hashes of a unitig's last k − 1 bases: first on its reverse strand, then on its forward strand.
    exits: [&'a [u8]; 2],
}

impl<'a> Node<'a> {
    fn encode(unitig: &Unitig<'_>, normal: &Normal, label: &[u8]) -> Vec<u8> {
        let k = unitig.first.len();
        let mut bytes = vec![u8::from(normal.reversed)];
        bytes.extend(normal.bases);
        let mut exits = <[Packed; 2]>::default();
        exits[0].extend_reversed(unitig.first.padded(), 0..k - 1);
        exits[1].extend(unitig.last.padded(), 1..k);
        exits.iter().for_each(|exit| put(&mut bytes, &hash(exit.padded(), k - 1).to_le_bytes()));
        bytes.extend(label);
        bytes
    }

    fn decode(bytes: &'a [u8]) -> Self {
        let (digest, mut rest) = bytes[1..].split_at(size_of::<Digest>());
        let exits = [take(&mut rest), take(&mut rest)];
        Self { label: rest, digest, reversed: bytes[0] == 1, exits }
    }
}

/// Groups the unitig rows and link rows of `table` by unitig name. Calls `visit` with each encoded unitig alone, and
/// then with the unitig and each of its links. Fails if a name in the file at `path` is repeated or unknown.
fn join(
    table: Table,
    path: &Path,
    memory: usize,
    mut visit: impl FnMut(&[u8], Option<&[u8]>) -> Result<()>,
) -> Result<()> {
    let number = |node: &[u8]| Label::decode(Node::decode(node).label).number;
    let row = |node: &mut Option<Vec<u8>>, name: &[u8], rank, value: &[u8]| {
        let what = match (rank, &*node) {
            (0, None) => return visit(node.insert(value.into()), None),
            (0, Some(earlier)) => shared_name(name, [number(earlier), number(value)]),
            (_, None) => format!("a link names {}, but no unitig has that name", quoted(name)),
            (_, Some(node)) => return visit(node, Some(value)),
        };
        Err(refusal(path, what))
    };
    table.fold(memory, row, |_, _| Ok(()))
}
