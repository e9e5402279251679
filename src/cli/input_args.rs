//! The options that name the sequence files to read.

use std::path::PathBuf;

use formats::paths::{PathList, append_list};

use super::Failure;
use crate::InputFormat;

#[derive(Clone, Debug, clap::Args)]
pub struct InputArgs {
    /// FASTA, FASTQ, GFA or k-mer lists, plain or compressed; - is standard input
    #[arg(value_name = "INPUT", required_unless_present = "list")]
    pub inputs: Vec<PathBuf>,

    /// A file of input paths, one a line, relative to itself
    #[arg(long, value_name = "FILE")]
    pub list: Vec<PathBuf>,

    /// What FASTA with numbers for names holds: sequences, or k-mers under their counts
    #[arg(long, value_name = "FORMAT", default_value = "auto")]
    input_format: InputFormatArg,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum InputFormatArg {
    Auto,
    Sequences,
    Kmers,
}

impl InputArgs {
    /// What the inputs hold.
    pub fn format(&self) -> InputFormat {
        match self.input_format {
            InputFormatArg::Auto => InputFormat::Auto,
            InputFormatArg::Sequences => InputFormat::Sequences,
            InputFormatArg::Kmers => InputFormat::Kmers,
        }
    }

    /// The inputs that were named, and then those of each list.
    pub fn path_list(&self) -> Result<PathList, Failure> {
        let mut paths = PathList::from_iter(&self.inputs);
        self.list.iter().try_for_each(|list| append_list(list, &mut paths)).map_err(crate::Error::input)?;
        Ok(paths)
    }
}
