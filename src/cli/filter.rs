//! `unitide filter`.

use std::path::PathBuf;

use super::Outcome;
use super::index_args::IndexArgs;
use super::input_args::PairArgs;
use super::run_args::RunArgs;
use crate::index::{FilterOptions, FilterRule, FilterSummary};

/// Keep the reads that match an index, or remove them
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide index --sequences host.fa -o host.udx
  unitide filter host.udx reads.fq.gz -o host.fq.gz
  unitide filter host.udx -1 R1.fq.gz -2 R2.fq.gz --deplete -o clean_1.fq.gz -O clean_2.fq.gz")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,

    /// FASTA, FASTQ, BAM, SAM, GenBank, EMBL, GFF3, tar archives or folders; - is standard input
    #[arg(value_name = "INPUT", required_unless_present_any = ["list", "first", "second"])]
    inputs: Vec<PathBuf>,

    /// The records to write; .gz, .zst, .xz and the like compress, and - is standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,

    /// The second mates to write [default: interleaved with the first]
    #[arg(short = 'O', long, value_name = "FILE")]
    output2: Option<PathBuf>,

    /// Write the records that do not match, in place of those that do
    #[arg(long)]
    deplete: bool,

    /// A record matches only if at least this many of its k-mers are in the index
    #[arg(long, value_name = "N", default_value_t = FilterRule::default().min_hits)]
    min_hits: u64,

    /// A record matches only if at least this share of its k-mers is in the index
    #[arg(long, value_name = "SHARE", default_value_t = FilterRule::default().threshold)]
    threshold: f64,

    /// Count only the k-mers that one of these comma-separated samples has
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    any_of: Vec<String>,

    /// Write the records that are left out of the main output here
    #[arg(long, value_name = "FILE")]
    rest: Option<PathBuf>,

    /// Write the second mates of the pairs that are left out of the main output here
    #[arg(long, value_name = "FILE")]
    rest2: Option<PathBuf>,

    /// Write the numbers of records and bases as JSON
    #[arg(long, value_name = "FILE")]
    summary: Option<PathBuf>,

    /// Write an account of the run, as .json or .html; every k-mer is then looked up
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    /// A file of input paths, one a line; relative paths start from that file's folder
    #[arg(long, value_name = "FILE")]
    list: Vec<PathBuf>,

    #[command(flatten)]
    pairs: PairArgs,

    #[command(flatten)]
    run: RunArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let process = self.run.start(None)?;
        let options = FilterOptions {
            rule: FilterRule { min_hits: self.min_hits, threshold: self.threshold, any_of: self.any_of },
            deplete: self.deplete,
            output2: self.output2,
            rest: self.rest,
            rest2: self.rest2,
            summary: self.summary,
            report: self.report,
            run: process.options.clone(),
            lists: self.list,
            k: self.index.k(),
            pairs: self.pairs.pairs()?,
            interleaved: self.pairs.interleaved,
        };
        let FilterSummary { records, matched, written, .. } =
            crate::filter(self.index.watched_path(), &self.inputs, self.output, &options)?;
        process.finish(&format!("{records} records, {matched} matched, {written} written"))
    }
}
