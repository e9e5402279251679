//! Whether a file is a compacted de Bruijn graph.

use std::fmt;

use cluster::Result;
use debruijn::graph::read::{Event, Reader};
use debruijn::input::quoted;
use debruijn::packed::Packed;

use super::ends::{Ends, Junction};
use super::interiors::Interiors;
use super::links::{decode, describe, directions, encode};
use super::table::Table;
use super::{Room, next};

/// What [`verify`](super::verify()) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// The k-mer length.
    pub k: usize,
    /// The number of unitigs.
    pub unitigs: u64,
    /// The number of k-mers.
    pub kmers: u64,
    /// Whether the file lists links. If it lists none, none is missing.
    pub has_links: bool,
    /// One thing that is wrong, of the most basic kind found, or `None` for a sound graph.
    pub fault: Option<Fault>,
}

/// A flaw in a graph. It displays as one line that names the unitigs.
#[derive(Clone, Debug)]
pub struct Fault {
    kind: FaultKind,
    message: String,
}

/// The kinds of [`Fault`], the most basic first: one of them often causes later ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FaultKind {
    /// A k-mer occurs twice, on either strand.
    DoubledKmer,
    /// A sequence runs through a branch, or holds a palindromic k-mer beside others.
    Branch,
    /// Two unitigs should be one.
    NotMaximal,
    /// Two unitigs have one name, in a file whose links go by name.
    DoubledName,
    /// A link is no overlap, or names no unitig.
    FalseLink,
    /// An overlap has no link, or in FASTA has one at only one end.
    MissingLink,
}

impl Fault {
    /// Its kind.
    pub fn kind(&self) -> FaultKind {
        self.kind
    }

    pub(super) fn new(kind: FaultKind, message: String) -> Self {
        Self { kind, message }
    }

    pub(super) fn doubled(kmer: &str, first: &str, second: &str) -> Self {
        Self::new(
            FaultKind::DoubledKmer,
            format!("the k-mer {kmer} occurs twice, in unitig {first} and in {second}"),
        )
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Verdict {
    /// Keeps a fault if it is more basic than any so far.
    fn note(&mut self, kind: FaultKind, fault: impl FnOnce() -> String) {
        if self.fault.as_ref().is_none_or(|known| kind < known.kind) {
            self.fault = Some(Fault::new(kind, fault()));
        }
    }
}

/// The ranks of the rows in the table of links.
const LISTED: usize = 0;
const OVERLAP: usize = 1;

pub(super) fn run(mut reader: Reader, room: &Room) -> Result<Verdict> {
    let k = reader.k();
    let format = reader.format();
    let scratch = &room.scratch;
    let mut verdict = Verdict { k, unitigs: 0, kmers: 0, has_links: false, fault: None };
    let mut interiors = Interiors::new(scratch, k, room.percent(35));
    let mut ends = Ends::new(scratch, room.percent(12));
    let mut links = Table::new(scratch, room.percent(15));
    let mut names = Table::new(scratch, room.percent(5));
    let sorting = room.percent(33);
    let mut bytes = Vec::new();

    while let Some(event) = next(&mut reader, room)? {
        match event {
            Event::Start(name) => interiors.start(name),
            Event::Bases(bases) => interiors.bases(bases)?,
            Event::Counts(_) => {}
            Event::Link(link) => {
                directions(link, format)
                    .try_for_each(|link| links.push(encode(link, &mut bytes), LISTED, &[]))?;
            }
            Event::End(unitig) => {
                interiors.end()?;
                ends.push(&unitig, unitig.name)?;
                names.push(unitig.name, 0, &[])?;
                verdict.unitigs += 1;
                verdict.kmers += unitig.len + 1 - k as u64;
            }
        }
    }
    verdict.has_links = reader.links() > 0;
    drop(reader);

    ends.junctions(sorting, |junction| {
        check_junction(&junction, k, &mut verdict);
        if verdict.has_links && verdict.fault.is_none() {
            junction.links().try_for_each(|(link, _)| links.push(encode(link, &mut bytes), OVERLAP, &[]))?;
        }
        interiors.end_junction(junction.bytes)
    })?;
    if let Some(fault) = interiors.check(sorting)? {
        verdict.note(fault.kind, || fault.message);
    }
    if verdict.has_links && verdict.fault.is_none() {
        names.tally(sorting, |name, tally| {
            if tally.rows[0] > 1 {
                verdict.note(FaultKind::DoubledName, || format!("two unitigs are named {}", quoted(name)));
            }
        })?;
        links.tally(sorting, |link, tally| check_link(link, tally.rows, &mut verdict))?;
    }
    Ok(verdict)
}

fn check_junction(junction: &Junction<'_>, k: usize, verdict: &mut Verdict) {
    for (at, end) in junction.ends.iter().enumerate() {
        // A palindromic k-mer starts both strands of its unitig.
        let mut earlier = junction.ends[..at].iter().filter(|other| other.number != end.number);
        if let Some(twin) = earlier.find(|other| (other.side, other.next) == (end.side, end.next)) {
            verdict.note(FaultKind::DoubledKmer, || {
                let mut kmer = Packed::default();
                match end.side {
                    2 => kmer.extend_reversed(junction.bytes, 0..k - 1),
                    _ => kmer.extend(junction.bytes, 0..k - 1),
                }
                kmer.push(end.next);
                let kmer = kmer.letters();
                Fault::doubled(&String::from_utf8_lossy(&kmer), &quoted(&twin.label), &quoted(&end.label))
                    .message
            });
        }
    }
    // At a palindromic junction each k-mer leads to itself too, so nothing joins there.
    if let [a, b] = &junction.ends[..]
        && a.side ^ b.side == 3
        && a.number != b.number
    {
        verdict.note(FaultKind::NotMaximal, || {
            let a = quoted(&a.label);
            let b = quoted(&b.label);
            format!("unitigs {a} and {b} are not maximal: they overlap with no branch, and should be one")
        });
    }
}

fn check_link(link: &[u8], rows: [u64; 2], verdict: &mut Verdict) {
    let link = decode(link);
    if rows[OVERLAP] == 0 {
        verdict.note(FaultKind::FalseLink, || {
            format!("the {} is no overlap of k - 1 bases, or names no unitig", describe(link))
        });
    } else if rows[LISTED] == 0 {
        verdict.note(FaultKind::MissingLink, || format!("the {} is missing", describe(link)));
    }
}
