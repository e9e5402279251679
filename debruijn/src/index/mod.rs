//! DBGFM: a graph's k-mers as an FM-index of its sequences.
//!
//! 1. Each sequence is cut into *pieces* of bounded length that overlap by k−1 bases. The text is
//!    the pieces, each ended by its own *sentinel*, written `$`. Sentinels sort before A, and among
//!    themselves by piece number.
//! 2. A *row* is a suffix of the text, in sorted order. The BWT holds the symbol before each.
//! 3. A k-mer is in the graph if a backward search finds it, or its reverse complement, at a row.
//! 4. Its id is the *rank* of that row among the rows that start a k-mer.
//!
//! [`build`] makes the file, whose layout is in `format`, `block` and `bits`. [`FmIndex`] answers from
//! it: one k-mer at a time in `fm`, and a whole [`Batch`] in `search`, which runs the backward searches
//! that `spans` chooses side by side in `lanes`. All of them step through `bwt`. Where the graph
//! branches often, `entries` tell the searches where to start. A row's `sets` and `counts` are optional.

mod answers;
mod batch;
mod bits;
mod block;
pub mod build;
mod bwt;
mod counts;
mod edges;
mod entries;
mod error;
mod fm;
mod footprint;
mod format;
mod guide;
mod kmer_hash;
mod lanes;
mod machine;
mod prefixes;
mod repeats;
mod search;
mod sets;
mod spans;
mod spell;
#[cfg(test)]
mod tests;
mod turns;
mod values;

pub use answers::{Answers, Hit};
pub use batch::{Batch, Run};
pub use block::Block;
pub use error::Defect;
pub use fm::{FmIndex, Location, Sizes, Stop};
pub use footprint::Footprint;
pub use format::{NEWEST_VERSION, Shape, is_index};
pub use search::Searcher;
pub use sets::Sets;
pub use spell::{Piece, Pieces};
