//! Paths: the ways that the samples' sequences take through a coloured graph.
//!
//! Colours nearly spell a genome already, because at most branches only one way has the genome's colour. So a path is
//! stored as *legs* of at most [`LEG_KMERS`] k-mers. A leg is the graph position of its first k-mer, and its length.
//! It ends at a branch where several ways have the sample's colour, unless it goes round a loop of one node there.
//!
//! - `graph` is the graph in memory. `decode` makes its nodes from an index, and `links` joins them.
//!   `reorder` lays them out for following whole genomes.
//! - `stream` is the stored form of the paths. `trace` writes that form, and `table` finds any part of it.
//! - `walk` follows legs, and so spells a sample.
//! - `locate` finds a query in the samples. It takes the query's k-mers from `seeds`, the legs that may reach
//!   them from `upstream`, and alignments from `align`.

mod align;
mod decode;
mod graph;
mod links;
mod locate;
mod reorder;
mod seeds;
mod stream;
mod table;
mod trace;
mod upstream;
mod walk;

pub use self::decode::{Decoding, GraphSize};
pub use self::graph::RunGraph;
pub use self::locate::{Locator, Place, Query, Search};
pub use self::reorder::OrderedGraph;
pub use self::stream::{Header, LEG_KMERS};
pub use self::table::{Contig, Paths};
pub use self::trace::{Stray, Tracer};
pub use self::walk::Walker;

use crate::index::Defect;

/// The error for an index whose paths do not fit its graph, although the file passed its checksum.
pub const DAMAGED: Defect = Defect::Damaged("its paths contradict its graph");
