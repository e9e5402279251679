//! The options that name the sequence files to read.

use std::path::PathBuf;

use super::choice::Choice;
use super::{Failure, usage};
use crate::InputFormat::{self, Auto, Graph, Kmers, Sequences};

#[derive(Clone, Debug, clap::Args)]
pub struct InputArgs {
    /// FASTA, FASTQ, BAM, SAM, GenBank, EMBL, GFF3, GFA, k-mer lists, tar archives or folders; - is standard input
    #[arg(value_name = "INPUT", required_unless_present = "list")]
    pub inputs: Vec<PathBuf>,

    /// A file of input paths, one a line; a relative path starts from that file's folder
    #[arg(long, value_name = "FILE")]
    pub list: Vec<PathBuf>,

    /// What FASTA holds: sequences, k-mers that are named by their counts, or a graph whose counts are used
    #[arg(long, value_name = "FORMAT", default_value = "auto")]
    #[arg(value_parser = Choice(&[("auto", Auto), ("sequences", Sequences), ("kmers", Kmers), ("graph", Graph)]))]
    pub input_format: InputFormat,
}

/// The options that name paired reads. A command that has them needs no other input.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Pairs")]
pub struct PairArgs {
    /// A file of first mates; -1 and -2 may be repeated
    #[arg(short = '1', value_name = "FILE")]
    first: Vec<PathBuf>,

    /// A file of second mates, for the first mates in the matching -1 file
    #[arg(short = '2', value_name = "FILE")]
    second: Vec<PathBuf>,

    /// Inputs not given with -1 or -2 hold pairs, with each first mate followed by its second
    #[arg(long)]
    pub interleaved: bool,
}

impl PairArgs {
    pub fn pairs(&self) -> Result<Vec<[PathBuf; 2]>, Failure> {
        if self.first.len() != self.second.len() {
            return Err(usage("each -1 needs one -2"));
        }
        Ok(self
            .first
            .iter()
            .zip(&self.second)
            .map(|(first, second)| [first.clone(), second.clone()])
            .collect())
    }
}
