//! Reads a whole graph file into memory.

use std::collections::HashMap;

use dataflows::unitigs::GraphFile;
use debruijn::graph::read::{Event, Reader};

use super::compact::{Walk, reverse_complement};
use crate::{Error, Result, RunOptions};

/// A graph as its file has it.
pub(crate) struct Graph {
    pub file: GraphFile,
    pub names: Vec<Vec<u8>>,
    pub unitigs: Vec<Walk>,
}

/// Unless `kmer_counts` are kept, a unitig's sum is spread evenly over its k-mers.
pub(crate) fn read(run: &RunOptions, mut reader: Reader, kmer_counts: bool) -> Result<Graph> {
    let mut graph = Graph { file: GraphFile::new(&reader), names: Vec::new(), unitigs: Vec::new() };
    let mut walk = Walk::default();
    // The unitig that starts with each k-mer, on either strand.
    let mut owners = HashMap::new();
    while let Some(event) = reader.next().map_err(Error::input)? {
        run.check_halt()?;
        match event {
            Event::Bases(bases) => walk.letters.extend(bases.letters()),
            Event::Counts(more) if kmer_counts => walk.counts.extend(more),
            Event::End(unitig) => {
                let sum = graph.file.count_sum(&unitig, kmer_counts).map_err(Error::run)?;
                let kmers = unitig.len + 1 - graph.file.k as u64;
                let share = |kmer: u64| (sum / kmers + u64::from(kmer < sum % kmers)) as u32;
                walk.counts.extend((walk.counts.len() as u64..kmers).map(share));
                for kmer in [unitig.first.letters(), reverse_complement(&unitig.last.letters())] {
                    if let Some(other) = owners.insert(kmer, unitig.number).filter(|&u| u != unitig.number) {
                        return Err(Error::run(graph.file.shared_kmer([other, unitig.number])));
                    }
                }
                graph.names.push(unitig.name.to_vec());
                graph.unitigs.push(std::mem::take(&mut walk));
            }
            _ => {}
        }
    }
    Ok(graph)
}
