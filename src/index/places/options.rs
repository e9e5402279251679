//! The options of `locate`, and the places that it returns.

use std::path::PathBuf;

use crate::RunOptions;
use crate::index::Strand;

/// The rule for what counts as a place of a query. A place is found only if it shares a k-mer with the query.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlaceRule {
    /// The least share of an alignment's columns that must be matches. The default is 0.9.
    pub min_identity: f64,
    /// The least share of the query's letters that must be in the alignment. The default is 0.9.
    pub min_coverage: f64,
    /// Find every place where the whole query stands letter for letter, and no other.
    pub exact: bool,
    /// Where places overlap by more than half of the shorter, keep only the one with the most matches less differences.
    pub best: bool,
}

impl Default for PlaceRule {
    fn default() -> Self {
        Self { min_identity: 0.9, min_coverage: 0.9, exact: false, best: false }
    }
}

/// The formats in which places can be written. In all but `Tsv`, a contig is called `sample#contig`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LocateFormat {
    /// A table with a header, and a column for each field of a [`Place`].
    #[default]
    Tsv,
    /// BED with six columns. The name is the query's, and the score is 1,000 times the identity.
    Bed,
    /// PAF with twelve columns, as minimap2 writes it.
    Paf,
    /// FASTA with the sequence of each place, on the query's strand.
    Fasta,
}

/// What [`locate`](crate::locate) looks for and writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LocateOptions {
    /// The rule for what counts as a place.
    pub rule: PlaceRule,
    /// The format of the output.
    pub format: LocateFormat,
    /// The number of letters to add on each side of a place in FASTA, as far as the contig reaches.
    pub flank: u64,
    /// GFF3 files whose genes are named beside the places that overlap them. A file that is named like a sample
    /// annotates only that sample, and any other file annotates every contig of the names that it uses.
    pub gff: Vec<PathBuf>,
    /// The k-mer length that the index must have, if the caller wants that checked.
    pub k: Option<usize>,
    /// Files that list more inputs, with one path a line. A listed path is relative to its list.
    pub lists: Vec<PathBuf>,
    /// The number of threads, and the memory limit. The index and its graph count against the limit.
    pub run: RunOptions,
}

/// The numbers of queries that were read and of places that were written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LocateSummary {
    /// The number of queries.
    pub queries: u64,
    /// The number of places of all queries together.
    pub places: u64,
}

/// Where a query lies in a sample. Bytes of a name that are not UTF-8 are replaced.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Place {
    /// The query's name.
    pub query: String,
    /// The sample's name.
    pub sample: String,
    /// The name of the sample's record that holds the place.
    pub contig: String,
    /// The position of the place's first letter in the contig, from 0.
    pub start: u64,
    /// The position just after the place's last letter.
    pub end: u64,
    /// Whether the contig has the query itself or the query's reverse complement.
    pub strand: Strand,
    /// The share of the alignment's columns that are matches.
    pub identity: f64,
    /// The share of the query's letters that are in the alignment.
    pub coverage: f64,
    /// The names of the genes that the place overlaps, if GFF3 files were given.
    pub genes: Vec<String>,
}
