//! The summary statistics of a graph file.

use std::collections::BTreeMap;

use cluster::Result;
use formats::graph::read::{Event, Reader};

use super::ends::Ends;
use super::links::{encode, mirror};
use super::table::Table;
use super::workspace::{Workspace, crowded};

/// The summary statistics of a graph. Lengths are in bases.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct GraphStats {
    /// The k-mer length.
    pub k: usize,
    /// The number of unitigs.
    pub unitigs: u64,
    /// The number of k-mers.
    pub kmers: u64,
    /// The unitigs' lengths, summed.
    pub bases: u64,
    /// The number of links. A link that is listed from both of its ends counts once.
    pub links: u64,
    /// Whether the file lists no links, so that the links were computed from the unitigs' overlaps.
    pub links_computed: bool,
    /// The number of unitig ends that overlap no unitig end.
    pub dead_ends: u64,
    /// The length of the shortest unitig.
    pub shortest: u64,
    /// The N50: the greatest length such that unitigs of at least that length hold half of the bases.
    pub n50: u64,
    /// The length of the longest unitig.
    pub longest: u64,
    /// The sum of all k-mers' counts, or `None` if some unitig has no count.
    pub count_sum: Option<u64>,
    /// The number of samples, if the graph has colours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    /// The number of distinct colour sets (sets of samples), if the graph has colours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sets: Option<u64>,
    /// The number of runs of consecutive k-mers that share a colour set, if the graph has colours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<u64>,
}

pub(super) fn run(mut reader: Reader, workspace: &Workspace) -> Result<GraphStats> {
    let mut stats = GraphStats { k: reader.k(), count_sum: Some(0), ..GraphStats::default() };
    if let Some(colors) = reader.coloring().colors() {
        stats.samples = Some(colors.samples() as u64);
        stats.sets = Some(colors.sets());
        stats.runs = Some(0);
    }
    let mut ends = Ends::new(&workspace.scratch, workspace.percent(25));
    let mut listed = Table::new(&workspace.scratch, workspace.percent(25));
    // This histogram of unitig lengths stays small: there are at most √(2 × bases) distinct lengths.
    let mut lengths = BTreeMap::<u64, u64>::new();
    let sorting = workspace.percent(30);
    let mut bytes = Vec::new();

    while let Some(event) = workspace.next_event(&mut reader)? {
        match event {
            Event::Link(link) => {
                let is_smaller = (link.from, link.from_forward) <= (link.to, !link.to_forward);
                listed.push(encode(if is_smaller { link } else { mirror(link) }, &mut bytes), 0, &[])?;
            }
            Event::Runs(runs) => *stats.runs.get_or_insert(0) += runs.len() as u64,
            Event::End(unitig) => {
                ends.push(&unitig, &[])?;
                *lengths.entry(unitig.len).or_default() += 1;
                stats.unitigs += 1;
                stats.bases += unitig.len;
                stats.count_sum = stats.count_sum.zip(unitig.count_sum).map(|(a, b)| a.saturating_add(b));
            }
            _ => {}
        }
    }
    stats.kmers = stats.bases - stats.unitigs * (stats.k as u64 - 1);
    stats.links_computed = reader.links() == 0;

    let count_link = |(), _: &[u8]| {
        stats.links += 1;
        Ok(())
    };
    listed.fold(sorting, |(), _, _, _| Ok(()), count_link)?;
    ends.junctions(sorting, |junction| {
        if junction.is_crowded {
            return Err(crowded(reader.path()));
        }
        let overlaps =
            junction.links().filter(|(_, [a, b])| (a.number, a.forward) <= (b.number, b.forward)).count();
        stats.links += if stats.links_computed { overlaps as u64 } else { 0 };
        stats.dead_ends += if overlaps == 0 { junction.ends.len() as u64 } else { 0 };
        Ok(())
    })?;

    stats.shortest = lengths.keys().next().copied().unwrap_or(0);
    stats.longest = lengths.keys().next_back().copied().unwrap_or(0);
    stats.n50 = dataflows::clean::n50(&lengths);
    Ok(stats)
}
