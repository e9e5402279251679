//! What cleaning removes, and how its result is written.

use std::path::{Path, PathBuf};

use cluster::Identity;
use dataflows::clean::{Limits, Settings};

use crate::{BuildOptions, Error, Format, Result, RunOptions};

/// What counts as a sequencing error. Lengths are in bases, and 0 turns a rule off.
///
/// A unitig's coverage is the mean count of its k-mers. Its rivals are the unitigs that branch off
/// at the same place.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Thresholds {
    /// The longest dead end that is clipped for a better rival; a weak one of low coverage may be
    /// three times as long. The default is 3k.
    pub tip_length: Option<u64>,
    /// The longest arm of a bubble that is popped. The default is 5k.
    pub bubble_length: Option<u64>,
    /// The longest unitig of low coverage that is dropped for being weak at both ends. The default is 5k.
    pub connection_length: Option<u64>,
    /// The longest unitig of low coverage that is dropped for having no link. The default is 5k.
    pub island_length: Option<u64>,
    /// An arm is popped if it has at most this share of the other's coverage. The default, 0.5, keeps
    /// the variants of a repeat or of a diploid genome; 1 keeps only one of them.
    pub bubble_ratio: f64,
    /// A unitig is weak if it has at most this share of a rival's coverage. The default is 0.25.
    pub weak_ratio: f64,
    /// Coverage is low up to this share of the graph's median. The default is 0.5.
    pub low_ratio: f64,
}

/// How to read, clean and write a graph.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CleanOptions {
    /// The graph's k. A GFA carries its own, and a FASTA graph with links has 31 unless it is given.
    pub k: Option<usize>,
    /// What to remove.
    pub thresholds: Thresholds,
    /// The output's format. By default it is GFA for a name that ends in `.gfa`, and FASTA otherwise.
    pub format: Option<Format>,
    /// Write the links between unitigs. This is the default.
    pub links: bool,
    /// Write each k-mer's count. The input must have them.
    pub kmer_counts: bool,
    /// Use the plain version on one thread: a slow reference that ignores the memory ceiling.
    pub serial: bool,
    /// Where to write an account of the run, as `.json` or `.html`.
    pub report: Option<PathBuf>,
    /// Threads, memory and scratch.
    pub run: RunOptions,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self {
            tip_length: None,
            bubble_length: None,
            connection_length: None,
            island_length: None,
            bubble_ratio: 0.5,
            weak_ratio: 0.25,
            low_ratio: 0.5,
        }
    }
}

impl Default for CleanOptions {
    fn default() -> Self {
        Self {
            k: None,
            thresholds: Thresholds::default(),
            format: None,
            links: true,
            kmer_counts: false,
            serial: false,
            report: None,
            run: RunOptions::default(),
        }
    }
}

impl Thresholds {
    /// Checks the thresholds, and gives the settings for a graph that is written as `graph` would be.
    pub(crate) fn settings(&self, graph: &dataflows::build::Settings, min_length: u64) -> Result<Settings> {
        let Self {
            tip_length,
            bubble_length,
            connection_length,
            island_length,
            bubble_ratio,
            weak_ratio,
            low_ratio,
        } = *self;
        for (flag, ratio) in
            [("--bubble-ratio", bubble_ratio), ("--weak-ratio", weak_ratio), ("--low-ratio", low_ratio)]
        {
            if !(0.0..=1.0).contains(&ratio) {
                return Err(Error::options(format!("{flag} must be from 0 to 1, not {ratio}")));
            }
        }
        let limits = Limits {
            tip_length,
            bubble_length,
            connection_length,
            island_length,
            bubble_ratio,
            weak_ratio,
            low_ratio,
        };
        let format = graph.style.format;
        let kmer_counts = graph.style.kmer_counts;
        let links = graph.links;
        Ok(Settings { limits, format, kmer_counts, links, min_length })
    }
}

impl CleanOptions {
    pub(super) fn settings(&self, output: &Path) -> Result<Settings> {
        let format = self.format;
        let links = self.links;
        let kmer_counts = self.kmer_counts;
        let graph = BuildOptions { format, links, kmer_counts, ..BuildOptions::default() };
        self.thresholds.settings(&graph.settings(output)?, 0)
    }
}

/// What the processes of a run must agree on.
pub(crate) fn terms(settings: &Settings) -> Identity {
    let limits = &settings.limits;
    let length = |given: Option<u64>| given.map_or("from k".into(), |n| n.to_string());
    let terms = [
        ("--tip-length", length(limits.tip_length)),
        ("--bubble-length", length(limits.bubble_length)),
        ("--connection-length", length(limits.connection_length)),
        ("--island-length", length(limits.island_length)),
        ("--bubble-ratio", limits.bubble_ratio.to_string()),
        ("--weak-ratio", limits.weak_ratio.to_string()),
        ("--low-ratio", limits.low_ratio.to_string()),
        ("--min-length", settings.min_length.to_string()),
        ("the output's format", format!("{:?}", settings.format).to_lowercase()),
        ("the output's counts", settings.kmer_counts.to_string()),
        ("the output's links", settings.links.to_string()),
    ];
    terms.map(|(what, value)| (what.to_owned(), value)).into()
}
