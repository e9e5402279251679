//! The kernels behind unitide: k-mers, minimizers, counting, compaction, colours, the FM-index and paths.
//!
//! This crate does not depend on timely dataflow, and is not a public interface: use the `unitide` crate.

pub mod batch;
pub mod color;
pub mod count;
pub mod cpu;
pub mod fragment;
pub mod index;
pub mod kmer;
pub mod kmer_set;
pub mod link;
pub mod minimizer;
pub mod packed;
pub mod paths;
pub mod shown;
pub mod superkmer;
pub mod threads;
