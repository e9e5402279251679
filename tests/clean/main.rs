//! `clean`, `components` and `assemble`, end to end.

mod assemble;
#[path = "../common/mod.rs"]
mod common;
mod components;
mod memory;
mod rules;
mod seeded;

use common::Folder;
use common::dna::{Rng, reverse_complement};

/// Reads of a genome with repeats, an inverted repeat, a low-complexity stretch and a plasmid.
fn awkward_reads(seed: u64, k: usize) -> Vec<String> {
    let mut rng = Rng(seed);
    let size = if k < 9 { 4 * k } else { 8 * k };
    let (repeat, plasmid, arm) = (rng.dna(2 * k), rng.dna(size), rng.dna(k));
    let mut genome = String::new();
    for part in
        [&repeat, &(arm.clone() + &reverse_complement(&arm)), &repeat, &"AT".repeat(k), &"A".repeat(2 * k)]
    {
        genome += &(rng.dna(size) + part);
    }
    let mut reads = rng.reads(&genome, 3 * k, 12, 8 * k);
    reads.extend(rng.reads(&plasmid.repeat(3), 3 * k, 5, 8 * k));
    reads
}

/// The sequences of a FASTA text, one a line.
fn sequences(fasta: &str) -> Vec<&str> {
    fasta.lines().skip(1).step_by(2).collect()
}

/// Builds `graph.fa` from every k-mer of `reads`.
fn with_graph(reads: &[String], k: usize, options: &str) -> Folder {
    let folder = Folder::new();
    folder.fasta("reads.fa", reads);
    folder.ok(&format!("build reads.fa -k {k} -a 1 {options} -o graph.fa"));
    folder
}
