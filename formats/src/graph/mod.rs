//! Reads graph files in FASTA, FASTG and GFA, and finds their colours files.

mod counts;
pub mod names;
pub mod read;
pub mod rows;
mod source;

pub(crate) use self::counts::{carries_counts, is_graph_of};
pub use self::source::{ColorFiles, Source};
