//! What to build and count.

use std::path::{Path, PathBuf};

use dataflows::build::{Cutoff, Settings};
use debruijn::format::{self, Style};
use debruijn::input::{self, Content};
use debruijn::minimizer::Ordering;

use crate::index::Layout;
use crate::output::Output;
use crate::{Error, Result, RunOptions};

/// The formats in which a graph can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// FASTA with counts and links in the headers, as BCALM 2 writes it.
    Fasta,
    /// GFA 1.
    Gfa,
    /// FASTA as ABySS's first stage writes it, with no links.
    Abyss,
}

/// What the input files hold, where their content could be either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// It is told from the start of each file.
    #[default]
    Auto,
    /// Sequences. A number that names a FASTA record is only its name.
    Sequences,
    /// K-mers. A number that names a FASTA record is its count, as `jellyfish dump` writes it.
    Kmers,
}

impl InputFormat {
    /// How to read k-mers of length `k` from such files, for a job that runs as `run` says.
    pub(crate) fn reading(self, k: usize, run: &RunOptions) -> input::Options {
        let content = match self {
            Self::Auto => Content::Auto,
            Self::Sequences => Content::Sequences,
            Self::Kmers => Content::Kmers,
        };
        input::Options { content, notices: run.notices(), ..input::Options::new(k) }
    }
}

/// The order of the minimizers. It changes how the work is divided, never the result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MinimizerOrder {
    /// Rarest first.
    #[default]
    Frequency,
    /// By a hash.
    Random,
    /// Alphabetical.
    Lexicographic,
}

/// Which k-mers to keep, and how to go about counting them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CountOptions {
    /// The k-mer length, from 3 to 255. The default is 31.
    pub k: usize,
    /// The least count of a k-mer that is kept. The default is 2; genomes need 1.
    pub min_count: u32,
    /// The greatest count of a k-mer that is kept. The default keeps all.
    pub max_count: u32,
    /// Where to write how many k-mers have each count, before the cut-offs.
    pub histogram: Option<PathBuf>,
    /// The minimizer length, from 2 to 12 and below `k`. By default it is chosen.
    pub minimizer_length: Option<usize>,
    /// The order of the minimizers.
    pub order: MinimizerOrder,
    /// Use the paper's Algorithm 1 on one thread: a slow reference that ignores the memory ceiling.
    pub serial: bool,
    /// Keep checkpoints in the scratch folder, and go on from one if it is there.
    pub resume: bool,
    /// Where to write an account of the run, as `.json` or `.html`.
    pub report: Option<PathBuf>,
    /// Threads, memory and scratch.
    pub run: RunOptions,
    /// What the input files hold.
    pub input_format: InputFormat,
}

/// What graph to build, and how to write it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuildOptions {
    /// The graph's nodes.
    pub count: CountOptions,
    /// The output's format. By default it is GFA for a name that ends in `.gfa`, and FASTA otherwise.
    pub format: Option<Format>,
    /// Write the links between unitigs. This is the default.
    pub links: bool,
    /// Write each k-mer's count.
    pub kmer_counts: bool,
    /// Write simplitigs in place of unitigs: fewer, longer strings with the same k-mers, and no links.
    pub simplitigs: bool,
    /// Where to write the graph's index, which is then built in the same run.
    pub index: Option<PathBuf>,
    /// What that index holds.
    pub layout: Layout,
    /// Where the build follows BCALM 2 rather than unitide's own rules.
    pub(crate) bcalm: Option<BcalmRules>,
}

/// What `unitide bcalm` asks for beside a build. Its headers are always BCALM 2's own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BcalmRules {
    /// With `-abundance-min auto`, the least cut-off that may be chosen.
    pub auto_cutoff_floor: Option<u32>,
}

impl Default for CountOptions {
    fn default() -> Self {
        Self {
            k: 31,
            min_count: 2,
            max_count: u32::MAX,
            histogram: None,
            minimizer_length: None,
            order: MinimizerOrder::default(),
            serial: false,
            resume: false,
            report: None,
            run: RunOptions::default(),
            input_format: InputFormat::default(),
        }
    }
}

impl Default for BuildOptions {
    fn default() -> Self {
        Self {
            count: CountOptions::default(),
            format: None,
            links: true,
            kmer_counts: false,
            simplitigs: false,
            index: None,
            layout: Layout::default(),
            bcalm: None,
        }
    }
}

impl Format {
    /// The format that was asked for, or else the one that the output's name suggests.
    pub(crate) fn resolve(given: Option<Self>, output: &Path) -> format::Format {
        match given {
            Some(Self::Gfa) => format::Format::Gfa,
            Some(Self::Abyss) => format::Format::Abyss,
            None if Output::format_extension(output) == "gfa" => format::Format::Gfa,
            Some(Self::Fasta) | None => format::Format::Fasta,
        }
    }
}

/// Refuses a k-mer length that is out of range.
pub(crate) fn check_k(k: usize) -> Result<()> {
    if !(3..=255).contains(&k) {
        return Err(Error::options(format!("-k must be from 3 to 255, not {k}")));
    }
    Ok(())
}

impl CountOptions {
    /// Checks the options, and gives the settings for a list of k-mers.
    pub(crate) fn settings(&self) -> Result<Settings> {
        let Self { k, min_count, max_count, .. } = *self;
        check_k(k)?;
        let refusal = match self.minimizer_length {
            Some(l) if !(2..=12).contains(&l) => Some(format!("-l must be from 2 to 12, not {l}")),
            Some(l) if l >= k => Some(format!("-l {l} must be below -k {k}")),
            _ if min_count == 0 => Some("--min-count must be at least 1".to_owned()),
            _ if max_count < min_count => {
                Some(format!("--max-count {max_count} is below --min-count {min_count}"))
            }
            _ if self.serial && self.resume => {
                Some("--serial keeps no checkpoints, so it cannot --resume".to_owned())
            }
            _ if self.serial && self.run.membership.processes() > 1 => {
                Some("--serial runs in one process".to_owned())
            }
            _ => None,
        };
        let ordering = match self.order {
            MinimizerOrder::Frequency => Ordering::Frequency,
            MinimizerOrder::Random => Ordering::Random,
            MinimizerOrder::Lexicographic => Ordering::Lexicographic,
        };
        let style = Style { format: format::Format::Kmers, k, kmer_counts: false };
        let settings = Settings {
            style,
            cutoff: Cutoff::Fixed(min_count),
            max_count,
            simplitigs: false,
            links: false,
            l: self.minimizer_length,
            ordering,
        };
        refusal.map_or(Ok(settings), |refusal| Err(Error::options(refusal)))
    }
}

impl BuildOptions {
    /// Checks the options, and gives the settings for a graph that is written to `output`.
    pub(crate) fn settings(&self, output: &Path) -> Result<Settings> {
        let format =
            if self.bcalm.is_some() { format::Format::Bcalm } else { Format::resolve(self.format, output) };
        let abyss = format == format::Format::Abyss;
        if abyss && self.kmer_counts {
            return Err(Error::options("--format abyss has no place for --kmer-counts"));
        }
        let style = Style { format, k: self.count.k, kmer_counts: self.kmer_counts };
        let links = self.links && !self.simplitigs && !abyss;
        let counting = self.count.settings()?;
        let floor = self.bcalm.and_then(|rules| rules.auto_cutoff_floor);
        let cutoff = floor.map_or(counting.cutoff, |floor| Cutoff::BcalmAuto { floor });
        Ok(Settings { style, simplitigs: self.simplitigs, links, cutoff, ..counting })
    }
}
