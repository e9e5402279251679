//! `unitide neighbors`.

use super::Outcome;
use super::index_args::{IndexArgs, PlainArgs};
use super::inspect_args::print;

/// Print the predecessors and successors of k-mers in an index
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  unitide neighbors graph.udx GATTACAGATTACAGATTACAGATTACAGAT")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,

    /// K-mers on either strand; neighbours are spelled on the same one
    #[arg(value_name = "KMER", required = true)]
    kmers: Vec<String>,

    #[command(flatten)]
    plain: PlainArgs,
}

impl Args {
    pub fn run(self) -> Outcome {
        let index =
            crate::Index::open_checked(self.index.watched_path(), self.index.k(), self.plain.start().memory)?;
        // This also refuses what is no k-mer before anything is printed.
        let found = index.contains_batch(&self.kmers)?;
        print("kmer\tfound\tpredecessors\tsuccessors")?;
        for (kmer, found) in self.kmers.iter().zip(found) {
            let before = index.predecessors(kmer)?.join(",");
            let after = index.successors(kmer)?.join(",");
            let kmer = kmer.to_ascii_uppercase().replace('U', "T");
            print(&format!("{kmer}\t{}\t{before}\t{after}", u8::from(found)))?;
        }
        Ok(())
    }
}
