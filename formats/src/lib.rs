//! The files that unitide reads and writes: sequences, graphs and sample tables, in any compression.
//!
//! It knows nothing of timely, and is no public interface: use the `unitide` crate.

mod archive;
pub mod compress;
mod error;
mod finding;
pub mod genes;
mod gfa;
pub mod graph;
pub mod input;
mod notice;
pub mod paths;
pub mod records;
pub mod style;
mod text;
pub mod tsv;

pub use debruijn::shown::quoted;
use debruijn::threads::lock;

pub use self::error::{Cause, Error, shown_path};
pub use self::notice::{Notice, Notices};
