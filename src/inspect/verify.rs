//! Checks whether a file is a valid compacted de Bruijn graph.

use cluster::Result;
use debruijn::packed::Packed;
use formats::graph::read::{Event, Reader};
use formats::quoted;

use super::ends::{Ends, Junction};
use super::fault::{Fault, FaultKind, doubled_kmer};
use super::interiors::Interiors;
use super::label::{Label, shared_name};
use super::links::{decode, describe, directions, encode};
use super::table::{Table, take_number};
use super::workspace::Workspace;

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
    /// Whether the file lists links. A file that lists none is not checked for missing links.
    pub has_links: bool,
    /// A fault in the graph, or `None` if it is valid. Of several faults, the kind first in [`FaultKind`] is chosen.
    pub fault: Option<Fault>,
    /// The number of samples, if the graph has colours.
    pub samples: Option<u64>,
}

impl Verdict {
    /// Keeps this fault, with the message from `fault`, if none is kept yet or its `kind` sorts before the kept one's.
    fn note(&mut self, kind: FaultKind, fault: impl FnOnce() -> String) {
        if self.fault.as_ref().is_none_or(|known| kind < known.kind()) {
            self.fault = Some(Fault::new(kind, fault()));
        }
    }
}

/// Marks a link as listed in the graph's file, as opposed to computed from the overlap of two unitigs.
const LISTED: usize = 0;
const OVERLAP: usize = 1;

pub(super) fn run(mut reader: Reader, workspace: &Workspace) -> Result<Verdict> {
    let k = reader.k();
    let is_listed_twice = reader.lists_links_twice();
    let scratch = &workspace.scratch;
    let samples = reader.coloring().colors().map(|colors| colors.samples() as u64);
    let mut verdict = Verdict { k, unitigs: 0, kmers: 0, has_links: false, fault: None, samples };
    let mut interiors = Interiors::new(scratch, k, workspace.percent(35));
    let mut ends = Ends::new(scratch, workspace.percent(12));
    let mut links = Table::new(scratch, workspace.percent(15));
    let mut names = Table::new(scratch, workspace.percent(5));
    let sorting = workspace.percent(33);
    let mut bytes = Vec::new();
    let colors = reader.coloring().colors().cloned();
    let mut set_kmers = vec![0u64; colors.as_ref().map_or(0, |colors| colors.sets() as usize)];

    while let Some(event) = workspace.next_event(&mut reader)? {
        match event {
            Event::Start(name) => interiors.start(Label { name, number: verdict.unitigs }),
            Event::Bases(bases) => interiors.bases(bases)?,
            Event::Counts(_) => {}
            Event::Runs(runs) => {
                for run in runs {
                    set_kmers[run.set as usize] = set_kmers[run.set as usize].saturating_add(run.kmers);
                }
            }
            Event::Link(link) => {
                directions(link, is_listed_twice)
                    .try_for_each(|link| links.push(encode(link, &mut bytes), LISTED, &[]))?;
            }
            Event::End(unitig) => {
                interiors.end()?;
                ends.push(&unitig, unitig.name)?;
                names.push(unitig.name, 0, &[&unitig.number.to_le_bytes()])?;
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
        verdict.note(fault.kind(), || fault.to_string());
    }
    if verdict.has_links && verdict.fault.is_none() {
        check_names(names, sorting, &mut verdict)?;
        check_links(links, sorting, &mut verdict)?;
    }
    if let Some(fault) =
        colors.map_or(Ok(None), |colors| super::colors::fault(&colors, &set_kmers, workspace))?
    {
        verdict.note(FaultKind::Colors, || fault);
    }
    Ok(verdict)
}

/// Records a fault in `verdict` if two unitigs have the same name. `names` maps each name to a unitig's number.
fn check_names(names: Table, memory: usize, verdict: &mut Verdict) -> Result<()> {
    let row = |earlier: &mut Option<u64>, name: &[u8], _, mut value: &[u8]| {
        let number = take_number(&mut value);
        if let Some(earlier) = earlier.replace(number) {
            verdict.note(FaultKind::DoubledName, || shared_name(name, [earlier, number]));
        }
        Ok(())
    };
    names.fold(memory, row, |_, _| Ok(()))
}

fn check_junction(junction: &Junction<'_>, k: usize, verdict: &mut Verdict) {
    for (at, end) in junction.ends.iter().enumerate() {
        // Skip ends of the same unitig: a palindromic k-mer starts both strands of its unitig, and is no repeat.
        let mut earlier = junction.ends[..at].iter().filter(|other| other.number != end.number);
        if let Some(twin) = earlier.find(|other| (other.side, other.next) == (end.side, end.next)) {
            verdict.note(FaultKind::DoubledKmer, || {
                let mut kmer = Packed::default();
                match end.side {
                    2 => kmer.extend_reversed(junction.bytes, 0..k - 1),
                    _ => kmer.extend(junction.bytes, 0..k - 1),
                }
                kmer.push(end.next);
                doubled_kmer(String::from_utf8_lossy(&kmer.letters()), twin.label(), end.label())
            });
        }
    }
    // Two unitigs that alone meet at a (k − 1)-mer should be one, unless that (k − 1)-mer is a palindrome.
    if let [a, b] = &junction.ends[..]
        && a.side ^ b.side == 3
        && a.number != b.number
    {
        verdict.note(FaultKind::NotMaximal, || {
            let a = a.label();
            let b = b.label();
            format!("unitigs {a} and {b} are not maximal: they overlap with no branch, and should be one")
        });
    }
}

/// Records a fault in `verdict` if some link in `links` is listed but is no overlap, or is an overlap but not listed.
fn check_links(links: Table, memory: usize, verdict: &mut Verdict) -> Result<()> {
    let row = |has_rank: &mut [bool; 2], _: &[u8], rank: usize, _: &[u8]| {
        has_rank[rank] = true;
        Ok(())
    };
    links.fold(memory, row, |has_rank, link| {
        let link = || describe(decode(link), quoted);
        if !has_rank[OVERLAP] {
            verdict.note(FaultKind::FalseLink, || {
                format!("the {} is no overlap of k - 1 bases, or names no unitig", link())
            });
        } else if !has_rank[LISTED] {
            verdict.note(FaultKind::MissingLink, || format!("the {} is missing", link()));
        }
        Ok(())
    })
}
