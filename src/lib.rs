//! Compacted de Bruijn graphs and their FM-index, on one core or a cluster.
//!
//! [`build`] turns reads, genomes or k-mer lists into a graph, and [`count`] into a list of k-mers.
//! For the same k-mers and counts the output is the same bytes, whatever the [`RunOptions`]. The
//! library prints nothing and never exits: it returns an [`Error`], and tells of progress through
//! [`RunOptions::on_event`].

mod build;
mod cancel;
mod clean;
/// The `unitide` command itself. It is no part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod components;
mod error;
mod graph_job;
pub mod index;
mod inspect;
mod output;
mod report;
mod run;

pub use crate::build::{AssembleOptions, AssembleSummary, assemble};
pub use crate::build::{
    BuildOptions, CountOptions, Format, InputFormat, MinimizerOrder, Summary, build, count,
};
pub use crate::cancel::CancelToken;
pub use crate::clean::{CleanOptions, CleanSummary, Thresholds, clean};
pub use crate::components::{ComponentsOptions, ComponentsSummary, components};
pub use crate::error::{Error, ErrorKind, Result};
#[doc(inline)]
pub use crate::index::Index;
pub use crate::index::build::{IndexOptions, IndexSummary, index};
pub use crate::inspect::{Comparison, Difference, DifferenceKind, Fault, FaultKind, GraphStats, Verdict};
pub use crate::inspect::{InspectOptions, compare, stats, verify};
pub use crate::run::{Event, RunOptions};
