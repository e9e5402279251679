//! Whether two files hold the same graph.
//!
//! Each graph becomes a set of facts that use no names: its unitigs by their digests, their counts,
//! and the links between those digests. The graphs are the same if they state the same facts.

use std::fmt;
use std::path::Path;

use cluster::{Error, Result};
use debruijn::graph::read::{Event, Link, Reader, Unitig};
use debruijn::input::{Cause, quoted, shown_path};
use debruijn::kmer::hash;
use debruijn::packed::Packed;

use super::ends::Ends;
use super::links::{decode, describe, directions, encode};
use super::normal::{Digest, Normal, Normalizer};
use super::table::{Fold, Table, Tally, put, take};
use super::{Room, crowded, next};

/// What [`compare`](super::compare()) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The number of unitigs in each graph, or zeros if their k differ.
    pub unitigs: [u64; 2],
    /// Whether both files have counts, which were then compared.
    pub counts_compared: bool,
    /// One difference, of the most basic kind found, or `None` for the same graph.
    pub difference: Option<Difference>,
}

/// A difference between two graphs. It displays as one line that names the files and the unitigs.
#[derive(Clone, Debug)]
pub struct Difference {
    kind: DifferenceKind,
    message: String,
}

/// The kinds of [`Difference`], the most basic first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DifferenceKind {
    /// The k-mer length.
    K,
    /// One graph has a unitig that the other lacks.
    Unitig,
    /// A unitig's summed count, or one of its k-mers' counts.
    Count,
    /// One graph has a link that the other lacks.
    Link,
}

impl Difference {
    /// Its kind.
    pub fn kind(&self) -> DifferenceKind {
        self.kind
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The first byte of a fact. Its value is the unitig's name, or the link as its file has it.
const UNITIG: u8 = 0;
const SUM: u8 = 1;
const COUNTS: u8 = 2;
const LINK: u8 = 3;

/// What kinds of facts a graph states.
#[derive(Default)]
struct Stated {
    unitigs: u64,
    sums: bool,
    counts: bool,
}

pub(super) fn run(mut readers: [Reader; 2], room: &Room) -> Result<Comparison> {
    if let Some(k) = readers.iter().find_map(Reader::known_k) {
        readers.iter_mut().for_each(|reader| reader.assume_k(k));
    }
    let paths = readers.each_ref().map(|reader| shown_path(reader.path()));
    let [k, other_k] = readers.each_ref().map(Reader::k);
    if k != other_k {
        let message = format!("k is {k} in {} and {other_k} in {}", paths[0], paths[1]);
        let difference = Some(Difference { kind: DifferenceKind::K, message });
        return Ok(Comparison { unitigs: [0; 2], counts_compared: false, difference });
    }

    let mut facts = Table::new(&room.scratch, room.percent(25));
    let [first, second] = readers;
    let stated = [state(first, 0, &mut facts, room)?, state(second, 1, &mut facts, room)?];
    let sums = stated.iter().all(|graph| graph.sums);
    let counts = stated.iter().all(|graph| graph.counts);
    let mut difference: Option<Difference> = None;
    facts.tally(room.percent(50), |fact, tally| {
        let kind = match (fact[0], tally.rows) {
            (_, [a, b]) if a == b => return,
            (UNITIG, _) => DifferenceKind::Unitig,
            (SUM, _) if sums => DifferenceKind::Count,
            (COUNTS, _) if counts => DifferenceKind::Count,
            // A link that is listed twice is still one link.
            (LINK, rows) if rows.contains(&0) => DifferenceKind::Link,
            _ => return,
        };
        if difference.as_ref().is_none_or(|known| kind < known.kind) {
            difference = Some(Difference { kind, message: explain(fact, &tally, &paths) });
        }
    })?;
    Ok(Comparison { unitigs: stated.map(|graph| graph.unitigs), counts_compared: sums, difference })
}

fn explain(fact: &[u8], Tally { rows, first }: &Tally, paths: &[String; 2]) -> String {
    let more = usize::from(rows[1] > rows[0]);
    let name = quoted(&first[more]);
    let this = &paths[more];
    let other = &paths[1 - more];
    match fact[0] {
        UNITIG if rows.contains(&0) => format!("unitig {name} of {this} is not in {other}"),
        UNITIG => {
            format!("unitig {name} occurs {} times in {this}, and {} in {other}", rows[more], rows[1 - more])
        }
        SUM => format!("unitig {name} of {this} has another summed count in {other}"),
        COUNTS => format!("unitig {name} of {this} has other k-mer counts in {other}"),
        _ => format!("the {} of {this} is not in {other}", describe(decode(&first[more]))),
    }
}

/// Reads a graph, and adds its facts with the rank `graph`.
fn state(mut reader: Reader, graph: usize, facts: &mut Table, room: &Room) -> Result<Stated> {
    let format = reader.format();
    let scratch = &room.scratch;
    let sorting = room.percent(25);
    let mut normalizer = Normalizer::new(scratch, reader.k(), room.percent(10));
    let mut ends = Ends::new(scratch, room.percent(15));
    let mut by_source = Table::new(scratch, room.percent(20));
    let mut stated = Stated::default();
    let mut bytes = Vec::new();

    while let Some(event) = next(&mut reader, room)? {
        match event {
            Event::Start(_) => {}
            Event::Bases(bases) => normalizer.bases(bases)?,
            Event::Counts(counts) => normalizer.counts(counts)?,
            Event::Link(link) => {
                directions(link, format)
                    .try_for_each(|link| by_source.push(link.from, 1, &[encode(link, &mut bytes)]))?;
            }
            Event::End(unitig) => {
                let normal = normalizer.end(&unitig)?;
                let mut add = |kind: u8, detail: &[u8]| {
                    facts.push(&[&[kind], &normal.bases[..], detail].concat(), graph, &[unitig.name])
                };
                add(UNITIG, &[])?;
                unitig.count_sum.map(|sum| add(SUM, &sum.to_le_bytes())).transpose()?;
                normal.counts.map(|counts| add(COUNTS, &counts)).transpose()?;
                stated.unitigs += 1;
                stated.sums |= unitig.count_sum.is_some();
                stated.counts |= unitig.has_counts;
                let node = Node::encode(&unitig, &normal);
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
    let mut by_target = Table::new(scratch, room.percent(25));
    by_source.fold(
        sorting,
        &mut Join(path, |source: &[u8], link: Option<&[u8]>| match link.map(decode) {
            None => by_target.push(Node::decode(source).name, 0, &[source]),
            Some(link) => by_target.push(link.to, 1, &[encode(Link { from: source, ..link }, &mut bytes)]),
        }),
    )?;
    by_target.fold(
        sorting,
        &mut Join(path, |target: &[u8], link: Option<&[u8]>| match link.map(decode) {
            None => Ok(()),
            Some(link) => state_link(Link { to: target, ..link }, graph, facts),
        }),
    )?;
    Ok(stated)
}

/// Adds a link between two encoded [`Node`]s.
fn state_link(link: Link<'_>, graph: usize, facts: &mut Table) -> Result<()> {
    let from = Node::decode(link.from);
    let to = Node::decode(link.to);
    let signs =
        [LINK, u8::from(link.from_forward != from.reversed), u8::from(link.to_forward != to.reversed)];
    // A loop may be rotated only if nothing else is linked to it.
    let closes = from.digest == to.digest && link.from_forward == link.to_forward;
    let junction = if closes { &[] } else { from.exits[usize::from(link.from_forward)] };
    let mut listed = Vec::new();
    encode(Link { from: from.name, to: to.name, ..link }, &mut listed);
    facts.push(&[&signs[..], from.digest, to.digest, junction].concat(), graph, &[&listed])
}

/// What a link needs to know of a unitig.
struct Node<'a> {
    name: &'a [u8],
    digest: &'a [u8],
    reversed: bool,
    /// Hashes of the last k − 1 bases of the reverse and of the forward strand.
    exits: [&'a [u8]; 2],
}

impl<'a> Node<'a> {
    fn encode(unitig: &Unitig<'_>, normal: &Normal) -> Vec<u8> {
        let k = unitig.first.len();
        let mut bytes = vec![u8::from(normal.reversed)];
        bytes.extend(normal.bases);
        let mut exits = <[Packed; 2]>::default();
        exits[0].extend_reversed(unitig.first.padded(), 0..k - 1);
        exits[1].extend(unitig.last.padded(), 1..k);
        exits.iter().for_each(|exit| put(&mut bytes, &hash(exit.padded(), k - 1).to_le_bytes()));
        bytes.extend(unitig.name);
        bytes
    }

    fn decode(bytes: &'a [u8]) -> Self {
        let (digest, mut rest) = bytes[1..].split_at(size_of::<Digest>());
        let exits = [take(&mut rest), take(&mut rest)];
        Self { name: rest, digest, reversed: bytes[0] == 1, exits }
    }
}

/// Shows the node of each name, by itself and then with each link that waits for it.
struct Join<'a, V>(&'a Path, V);

impl<V: FnMut(&[u8], Option<&[u8]>) -> Result<()>> Fold for Join<'_, V> {
    type Group = Option<Vec<u8>>;

    fn row(&mut self, node: &mut Self::Group, name: &[u8], rank: usize, value: &[u8]) -> Result<()> {
        let what = match (rank, &*node) {
            (0, None) => return self.1(node.insert(value.into()), None),
            (0, Some(_)) => format!("two unitigs are named {}", quoted(name)),
            (_, None) => format!("a link names {}, but no unitig has that name", quoted(name)),
            (_, Some(node)) => return self.1(node, Some(value)),
        };
        Err(Error::job(debruijn::input::Error::new(self.0, Cause::Graph(what))))
    }

    fn end(&mut self, _: Self::Group, _: &[u8]) -> Result<()> {
        Ok(())
    }
}
