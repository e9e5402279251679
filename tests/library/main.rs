//! The library's calls for programs that have no files: iterators in and out, errors, and cancelling.

#[path = "../common/mod.rs"]
mod common;

mod cancel;
mod read;
mod seeded;
mod sequences;

use unitide::index::Strand;
use unitide::{BuildOptions, Result, Unitig};

use crate::common::Folder;

/// Options that keep every k-mer, with scratch in `folder`.
fn options(k: usize, folder: &Folder) -> BuildOptions {
    let mut options = BuildOptions::default();
    options.count.k = k;
    options.count.min_count = 1;
    options.count.run.tmp = Some(folder.root().into());
    options
}

#[track_caller]
fn all(unitigs: Result<unitide::Unitigs>) -> Vec<Unitig> {
    unitigs.unwrap().collect::<Result<_>>().unwrap()
}

/// The text that `unitide build` writes for these unitigs.
fn fasta(unitigs: &[Unitig], k: usize) -> String {
    let sign = |strand| if strand == Strand::Forward { '+' } else { '-' };
    let mut text = String::new();
    for Unitig { id, sequence, count, kmer_counts, links, .. } in unitigs {
        let mean = *count as f64 / (sequence.len() + 1 - k) as f64;
        text += &format!(">{id} LN:i:{} KC:i:{count} km:f:{mean:.1}", sequence.len());
        if !kmer_counts.is_empty() {
            text +=
                &format!(" ab:Z:{}", kmer_counts.iter().map(u32::to_string).collect::<Vec<_>>().join(" "));
        }
        for link in links {
            text += &format!(" L:{}:{}:{}", sign(link.from_strand), link.to, sign(link.to_strand));
        }
        text += &format!("\n{sequence}\n");
    }
    text
}
