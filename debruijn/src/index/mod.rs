//! DBGFM: a graph's k-mers as an FM-index of its sequences.
//!
//! 1. Each sequence is cut into *pieces* of bounded length that overlap by k−1 bases. The text is the pieces, each
//!    ended by its own *sentinel*, written `$`. Sentinels sort before A, and among themselves by piece number.
//! 2. A *row* is a suffix of the text, in sorted order. The BWT holds the symbol before each suffix.
//! 3. A k-mer is in the graph if a backward search finds it, or its reverse complement, at a row.
//! 4. A k-mer's id is the *rank* of its row among the rows that start a k-mer.
//!
//! [`build`] makes the file, whose layout is in `format`, `block` and `bits`. [`FmIndex`] looks up one k-mer in `fm`,
//! and a whole [`Batch`] in `search`. There `spans` chooses the backward searches, `lanes` runs them side by side, and
//! `bwt` takes their steps. Where the graph branches often, `entries` tells the searches where to start. The optional
//! colours and counts of k-mers are in `sets` and `counts`. `screen` looks for just enough k-mers of each query to
//! filter it, by `short_searches`.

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
mod prefixes;
mod repeats;
mod screen;
mod search;
mod sets;
mod short_searches;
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
pub use fm::{FmIndex, Location, Stop};
pub use footprint::Footprint;
pub use format::{Kind, NEWEST_VERSION, Shape, is_index};
pub use screen::{FirstHit, Screen};
pub use search::Searcher;
pub use sets::Sets;
pub use spell::Piece;
