//! Paths in the index, and what is asked of genomes: `dump --sample`, `locate`, `subgraph` and `distance`.

#[path = "../common/mod.rs"]
mod common;

mod alignments;
mod distance;
mod files;
mod genomes;
mod seeded;
mod subgraph;
