//! Building an index in linear time, within a memory budget.
//!
//! No k-mer of a graph occurs twice, so two suffixes of the text differ within k bases, or else end.
//! Sorting the suffixes is therefore sorting *rows* of a fixed width, which `row` lays out.
//!
//! 1. A [`Cutter`] cuts the sequences into pieces.
//! 2. A [`Plan`] divides the rows by their prefixes into *rounds*, and each round into *bins*.
//! 3. In each round, a [`Scanner`] makes that round's rows from a worker's pieces. The caller sends each
//!    row to its bin, where [`Narrowing`] can halve it.
//! 4. A [`Sorter`] sorts each bin, and a [`ShardWriter`] keeps what the index needs of the sorted rows:
//!    the bin's [`Shard`].
//! 5. The caller lays the shards end to end in one or more [`RowRange`]s, and [`write()`] turns those into the index
//!    file.
//!
//! Everything that grows with the graph is kept in [`Store`]s, which may be on disk.

mod narrow;
mod output;
mod plan;
mod range;
mod row;
mod scan;
mod shard;
mod sort;
mod store;
mod text;
mod write;

use std::io;

pub use narrow::{MixedRows, Narrowing};
pub use output::{Alone, Digest, SectionWriter};
pub use plan::{BinAddress, Binning, Plan};
pub use range::{Ranks, RowRange};
pub use scan::Scanner;
pub use shard::{Shard, ShardWriter};
pub use sort::Sorter;
pub use store::{Source, Store};
pub use text::{Cutter, PIECE_KMERS, Text, cuts_section, whole_records};
pub use write::{write, write_with_paths};

pub use super::block::SymbolCounts;
pub use super::format::Totals;

/// Why an index could not be built.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The build's temporary storage could not be read or written.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The index file could not be written.
    #[error(transparent)]
    Output(io::Error),
    /// This k-mer occurs twice in the sequences to be indexed, counting both strands.
    #[error(
        "the k-mer {0} occurs twice, so this is no graph: make one from it with `unitide build -a 1`, or give `index --sequences`"
    )]
    Repeated(String),
    /// The sequences are so many and so long that a sequence number and an offset do not fit in 64 bits together.
    #[error("the sequences are too many and too long for --locate")]
    Unlocatable,
    /// There are too many sequences, cut into too many parts, to number each part in the bits that sorting allows.
    #[error("the sequences are too many and too long for an index")]
    TooManyPieces,
    /// The graph has too many distinct sets of samples to number them in 32 bits.
    #[error("the graph has more sets of samples than an index can hold: index with --no-colors")]
    TooManySets,
}

/// The result of an operation that builds an index.
pub type Result<T> = std::result::Result<T, Error>;
