//! The options that name the sequence files to read.

use std::path::PathBuf;

use crate::InputFormat;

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
    input_format: InputFormatArg,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum InputFormatArg {
    Auto,
    Sequences,
    Kmers,
    Graph,
}

impl InputArgs {
    /// What the inputs hold.
    pub fn format(&self) -> InputFormat {
        match self.input_format {
            InputFormatArg::Auto => InputFormat::Auto,
            InputFormatArg::Sequences => InputFormat::Sequences,
            InputFormatArg::Kmers => InputFormat::Kmers,
            InputFormatArg::Graph => InputFormat::Graph,
        }
    }
}
