//! The files that unitide reads and writes: sequences, graphs and sample tables, in any compression.
//!
//! It knows nothing of timely, and is no public interface: use the `unitide` crate.

pub mod compress;
pub mod graph;
pub mod input;
pub mod sample_table;
pub mod style;
