//! What cleaning removes, and how its result is written.

use std::path::PathBuf;

use crate::colors::ColorInput;
use crate::job::{Agreement, Binds, or_else};
use crate::{Error, Format, Result, RunOptions};

/// What counts as a sequencing error. Lengths are in bases, and 0 turns a rule off.
///
/// A unitig's coverage is the mean count of its k-mers. Its rivals are the unitigs that branch off
/// at the same place.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Thresholds {
    /// The greatest length of a dead end that is clipped in favour of a competing branch. The default is 3 × k bases.
    /// It is tripled if the dead end's coverage is at most `weak_ratio` of that branch's and `low_ratio` of the median.
    pub tip_length: Option<u64>,
    /// The greatest length of a bubble's weaker path that cleaning removes. The default is 5 × k bases.
    pub bubble_length: Option<u64>,
    /// The greatest length of a low-coverage unitig that is removed because, at each of its ends, a competing branch
    /// has far higher coverage. The default is 5 × k bases.
    pub connection_length: Option<u64>,
    /// The greatest length of a low-coverage unitig that is removed for having no links. The default is 5 × k bases.
    pub island_length: Option<u64>,
    /// A bubble's arm is removed if its coverage is at most this fraction of the other arm's. The default, 0.5, keeps
    /// the variants of a repeat or of a diploid genome; 1 keeps only one variant.
    pub bubble_ratio: f64,
    /// A unitig is weak if its coverage is at most this fraction of a competing branch's. The default is 0.25.
    pub weak_ratio: f64,
    /// Coverage counts as low if it is at most this fraction of the graph's median coverage. The default is 0.5.
    pub low_ratio: f64,
}

/// How to read, clean and write a graph.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CleanOptions {
    /// The graph's k-mer length. A GFA file states its own. For a FASTA graph with links the default is 31.
    pub k: Option<usize>,
    /// The limits that decide which tips, bubbles, connections and islands are removed.
    pub thresholds: Thresholds,
    /// The output's format. By default it is GFA for a name that ends in `.gfa`, and FASTA otherwise.
    pub format: Option<Format>,
    /// Write the links between unitigs. This is the default.
    pub links: bool,
    /// Write the count of each k-mer. The input graph must have these counts.
    pub kmer_counts: bool,
    /// Use the slow single-threaded reference implementation, which ignores the memory limit.
    pub serial: bool,
    /// Where to write a report of the run's timings and statistics. The name must end in `.json` or `.html`.
    pub report: Option<PathBuf>,
    /// The threads, the memory limit and the scratch folder to use.
    pub run: RunOptions,
    /// Where to find the graph's colours, if it has any. Each k-mer that survives keeps its colour set.
    pub colors: ColorInput,
    /// Where to write the colours of the cleaned graph. The default is the output's name with `.colors` appended.
    pub colors_output: Option<PathBuf>,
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
            colors: ColorInput::default(),
            colors_output: None,
        }
    }
}

impl Thresholds {
    /// Checks that each `_ratio` field is from 0 to 1, and adds all fields to the settings that processes must share.
    pub(crate) fn declare(&self, agreement: &mut Agreement) -> Result<()> {
        let Self {
            tip_length,
            bubble_length,
            connection_length,
            island_length,
            bubble_ratio,
            weak_ratio,
            low_ratio,
        } = *self;
        for (flag, length) in [
            ("--tip-length", tip_length),
            ("--bubble-length", bubble_length),
            ("--connection-length", connection_length),
            ("--island-length", island_length),
        ] {
            agreement.declare(flag, or_else(length, "from k"), Binds::Peers);
        }
        for (flag, ratio) in
            [("--bubble-ratio", bubble_ratio), ("--weak-ratio", weak_ratio), ("--low-ratio", low_ratio)]
        {
            if !(0.0..=1.0).contains(&ratio) {
                return Err(Error::options(format!("{flag} must be from 0 to 1, not {ratio}")));
            }
            agreement.declare(flag, ratio, Binds::Peers);
        }
        Ok(())
    }

    /// Fills in the default lengths for a graph of this `k`. One wrong base makes up to k wrong k-mers, which span 2k −
    /// 1 bases, and the defaults allow for a few errors in a row.
    pub(crate) fn at(&self, k: usize) -> dataflows::clean::Thresholds {
        let k = k as u64;
        dataflows::clean::Thresholds {
            k,
            tip_length: self.tip_length.unwrap_or(3 * k),
            bubble_length: self.bubble_length.unwrap_or(5 * k),
            connection_length: self.connection_length.unwrap_or(5 * k),
            island_length: self.island_length.unwrap_or(5 * k),
            bubble_ratio: self.bubble_ratio,
            weak_ratio: self.weak_ratio,
            low_ratio: self.low_ratio,
        }
    }
}
