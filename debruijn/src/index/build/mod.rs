//! Building an index within a memory budget.
//!
//! 1. A [`Cutter`] turns the sequences into pieces.
//! 2. Each worker takes a range of them. It sorts a batch at a time with `libsais`, and merges each
//!    batch's BWT into its [`Shard`].
//! 3. Neighbouring shards are merged in the same way, until one is left.
//! 4. [`write()`] lays that one out as the file.
//!
//! Shards are kept in [`Store`]s, which may be on disk. A merge holds one of its two shards in memory,
//! the *resident* one, and finds where each suffix of the other, the *streamed* one, sorts in it. It
//! then interleaves their rows. The sentinels sort by piece number, so the result does not depend on
//! how the work was split. Both steps of a merge divide among `threads`.

mod column;
mod interleave;
mod merge;
mod plan;
mod resident;
mod shard;
mod sort;
mod store;
mod text;
mod threads;
mod write;

use std::io;

pub use plan::{LEAST_MEMORY, Means, Plan, least_memory};
pub use shard::Shard;
pub use store::Store;
pub use text::{Cutter, PIECE_KMERS, Record, Records, Text};
pub use write::write;

pub use super::block::SymbolCounts;
pub use super::format::Totals;

/// Why an index could not be built.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A store failed, or the system gave no memory.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The index itself could not be written.
    #[error(transparent)]
    Output(io::Error),
    /// The sequences are not those of a graph.
    #[error("the k-mer {0} occurs twice, so this is no graph: make one from it with `unitide build -a 1`")]
    Repeated(String),
    /// A sequence's number and an offset do not fit 64 bits together.
    #[error("the sequences are too many and too long for --locate")]
    Unlocatable,
    /// A set's number does not fit 32 bits.
    #[error("the graph has more sets of samples than an index can hold: index with --no-colors")]
    TooManySets,
}

/// The result of a step of the build.
pub type Result<T> = std::result::Result<T, Error>;
