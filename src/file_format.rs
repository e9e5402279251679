//! The formats that commands read and write.

use std::path::Path;

use formats::input::{self, Content, Inspection};
use formats::style::{self, Style};

use crate::job::{Agreement, Binds};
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
        let threads = run.workers.unwrap_or_else(|| run.cores());
        let inspection = Inspection { threads, memory: run.ceiling() / 4, tells: run.is_first_process() };
        input::Options { content, notices: run.notices(), inspection, ..input::Options::new(k) }
    }
}

impl Format {
    /// The format that was asked for, or else the one that the output's name suggests.
    pub(crate) fn resolve(given: Option<Self>, output: &Path) -> style::Format {
        match given {
            Some(Self::Gfa) => style::Format::Gfa,
            Some(Self::Abyss) => style::Format::Abyss,
            None if Output::format_extension(output) == "gfa" => style::Format::Gfa,
            Some(Self::Fasta) | None => style::Format::Fasta,
        }
    }
}

/// How a graph file is written, before its k is known.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GraphFormat {
    format: style::Format,
    pub kmer_counts: bool,
    pub links: bool,
}

impl GraphFormat {
    /// Checks and declares the options of a graph file.
    pub fn new(
        format: style::Format,
        kmer_counts: bool,
        links: bool,
        agreement: &mut Agreement,
    ) -> Result<Self> {
        let is_abyss = format == style::Format::Abyss;
        if is_abyss && kmer_counts {
            return Err(Error::options("--format abyss has no place for --kmer-counts"));
        }
        let links = links && !is_abyss;
        agreement.declare("--format", format_args!("{format:?}"), Binds::Peers);
        agreement.declare("--kmer-counts", kmer_counts, Binds::PeersAndCheckpoints);
        agreement.declare("--no-links", !links, Binds::Peers);
        Ok(Self { format, kmer_counts, links })
    }

    pub fn style(self, k: usize) -> Style {
        Style { format: self.format, k, kmer_counts: self.kmer_counts }
    }
}
