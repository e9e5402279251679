//! The file formats in which commands write graphs.

use std::path::Path;

use formats::style::{self, Style};

use crate::job::{Agreement, Binds};
use crate::output::Output;
use crate::{Error, Result};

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

impl Format {
    /// The format `given`, or else GFA if the name `output` ends in `.gfa` before any compression, or else FASTA.
    pub(crate) fn resolve(given: Option<Self>, output: &Path) -> style::Format {
        match given {
            Some(Self::Gfa) => style::Format::Gfa,
            Some(Self::Abyss) => style::Format::Abyss,
            None if Output::format_extension(output) == "gfa" => style::Format::Gfa,
            Some(Self::Fasta) | None => style::Format::Fasta,
        }
    }
}

/// The format of an output graph and the optional fields to write, for use while k is not yet known.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GraphFormat {
    format: style::Format,
    pub kmer_counts: bool,
    pub links: bool,
}

impl GraphFormat {
    /// Checks the options of an output graph, and records them in `agreement` as values that all processes must share.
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
