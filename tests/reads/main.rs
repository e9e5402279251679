//! Reads in and reads out: pairs, `filter`, and the tables of `pseudoalign` about whole samples.

#[path = "../common/mod.rs"]
mod common;

mod abundance;
mod filter;
mod pairs;
mod records;
