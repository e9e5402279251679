//! The size of a graph.

use formats::style::Head;
use serde::{Deserialize, Serialize};

/// The size of a graph, or of one worker's part of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Totals {
    /// The number of unitigs.
    pub unitigs: u64,
    /// The number of distinct k-mers.
    pub kmers: u64,
    /// The total length of the unitigs, in bases.
    pub bases: u64,
    /// The number of links. A link and its reverse complement count as one.
    pub links: u64,
    /// The sum of the k-mers' counts.
    pub occurrences: u64,
    /// The length of the longest unitig, in bases.
    pub longest: u64,
    /// Element `i` is the number of unitigs of at least 2^i and below 2^(i+1) bases.
    pub lengths: Vec<u64>,
}

impl Totals {
    /// Adds the numbers of unitigs, k-mers, bases and links in another part of the graph.
    pub fn merge(&mut self, other: &Self) {
        self.unitigs += other.unitigs;
        self.kmers += other.kmers;
        self.bases += other.bases;
        self.links += other.links;
        self.occurrences = self.occurrences.saturating_add(other.occurrences);
        self.longest = self.longest.max(other.longest);
        self.lengths.resize(self.lengths.len().max(other.lengths.len()), 0);
        self.lengths.iter_mut().zip(&other.lengths).for_each(|(ours, theirs)| *ours += theirs);
    }

    /// Counts one more unitig, which `head` describes, with its k-mers, bases and links.
    pub fn add(&mut self, k: usize, head: &Head<'_>) {
        self.unitigs += 1;
        self.kmers += head.len + 1 - k as u64;
        self.bases += head.len;
        self.links += head.distinct_links().count() as u64;
        self.occurrences = self.occurrences.saturating_add(head.sum);
        self.longest = self.longest.max(head.len);
        let class = head.len.ilog2() as usize;
        self.lengths.resize(self.lengths.len().max(class + 1), 0);
        self.lengths[class] += 1;
    }
}
