//! `unitide locate`.

use std::path::PathBuf;

use super::Outcome;
use super::choice::Choice;
use super::index_args::IndexArgs;
use super::run_args::RunArgs;
use crate::index::LocateFormat::{self, Bed, Fasta, Paf, Tsv};
use crate::index::{LocateOptions, LocateSummary, PlaceRule};

/// Find where sequences lie in the samples of an index with paths
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide build --colors genomes/*.fa -o pan.gfa --index pan.udx --paths
  unitide locate pan.udx genes.fa --best
  unitide locate pan.udx genes.fa --format fasta --flank 500 -o loci.fa
  unitide locate pan.udx pyseer-hits.txt --exact --gff annotations/*.gff")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,

    /// Sequence files, or tables whose first column is sequences; - is standard input
    #[arg(value_name = "QUERIES", required_unless_present = "list")]
    inputs: Vec<PathBuf>,

    /// The places to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// At least this share of an alignment's columns must be matches
    #[arg(long, value_name = "SHARE", default_value_t = PlaceRule::default().min_identity)]
    min_identity: f64,

    /// At least this share of the query must be aligned
    #[arg(long, value_name = "SHARE", default_value_t = PlaceRule::default().min_coverage)]
    min_coverage: f64,

    /// Find every place where the whole query stands letter for letter, and no other
    #[arg(long)]
    exact: bool,

    /// Of places that overlap by more than half of the shorter, keep the one with the most matches less differences
    #[arg(long)]
    best: bool,

    /// The form of the output; in all but tsv a contig is called sample#contig
    #[arg(long, default_value = "tsv")]
    #[arg(value_parser = Choice(&[("tsv", Tsv), ("bed", Bed), ("paf", Paf), ("fasta", Fasta)]))]
    format: LocateFormat,

    /// With --format fasta, add this many bases on each side of a place
    #[arg(long, value_name = "BASES", default_value_t = 0)]
    flank: u64,

    /// Name the genes that each place overlaps, from these GFF3 files
    #[arg(long, value_name = "FILE", num_args = 1..)]
    gff: Vec<PathBuf>,

    /// A file of input paths, one a line; relative paths start from that file's folder
    #[arg(long, value_name = "FILE")]
    list: Vec<PathBuf>,

    #[command(flatten)]
    run: RunArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.run.start(None)?;
        let Self { min_identity, min_coverage, exact, best, .. } = self;
        let options = LocateOptions {
            rule: PlaceRule { min_identity, min_coverage, exact, best },
            format: self.format,
            flank: self.flank,
            gff: self.gff,
            k: self.index.k(),
            lists: self.list,
            run: process.options.clone(),
        };
        let LocateSummary { queries, places } =
            crate::locate(self.index.watched_path(), &self.inputs, self.output, &options)?;
        process.finish(&format!("{queries} queries, {places} places"))
    }
}
