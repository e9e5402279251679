//! The options that name the sequence files to read.

use std::path::PathBuf;

use super::choice::Choice;
use crate::InputFormat::{self, Auto, Graph, Kmers, Sequences};

#[derive(Clone, Debug, clap::Args)]
pub struct InputArgs {
    /// FASTA, FASTQ, BAM, SAM, GenBank, EMBL, GFF3, GFA, k-mer lists, tar archives or folders; - is standard input
    #[arg(value_name = "INPUT", required_unless_present = "list")]
    pub inputs: Vec<PathBuf>,

    /// A file of input paths, one a line, relative to itself
    #[arg(long, value_name = "FILE")]
    pub list: Vec<PathBuf>,

    /// What FASTA holds: sequences, k-mers that are named by their counts, or a graph whose counts are used
    #[arg(long, value_name = "FORMAT", default_value = "auto")]
    #[arg(value_parser = Choice(&[("auto", Auto), ("sequences", Sequences), ("kmers", Kmers), ("graph", Graph)]))]
    pub input_format: InputFormat,
}
