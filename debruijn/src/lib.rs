//! The kernels behind unitide: k-mers, minimizers, counting, compaction, the FM-index and formats.
//!
//! It knows nothing of timely, and is no public interface: use the `unitide` crate.

pub mod color;
pub mod compress;
pub mod count;
pub mod cpu;
pub mod format;
pub mod fragment;
pub mod graph;
pub mod index;
pub mod input;
pub mod kmer;
pub mod link;
pub mod minimizer;
pub mod packed;
pub mod superkmer;
