//! Reads a whole graph file into memory.

use std::collections::HashMap;
use std::sync::Arc;

use dataflows::unitigs::GraphFile;
use debruijn::color::Colors;
use formats::graph::read::{Event, Reader, Unitig};

use super::compact::{Walk, reverse_complement};
use crate::{Error, Result, RunOptions};

/// A whole graph in memory, with the names, the order and the strands that its file has.
pub(crate) struct Graph {
    pub file: GraphFile,
    pub names: Vec<Vec<u8>>,
    pub unitigs: Vec<Walk>,
    pub colors: Option<Arc<Colors>>,
}

/// Reads a compacted graph. If `kmer_counts` is false, each unitig's total count is spread evenly over its k-mers.
pub(crate) fn read(run: &RunOptions, reader: Reader, kmer_counts: bool) -> Result<Graph> {
    // Maps the first k-mer of each strand to its unitig's number, to detect two unitigs that share such a k-mer.
    let mut owners = HashMap::new();
    read_with(run, reader, |file, unitig, counts| {
        let sum = file.count_sum(unitig, kmer_counts)?;
        let kmers = unitig.len + 1 - file.k as u64;
        if !kmer_counts {
            *counts = (0..kmers).map(|kmer| (sum / kmers + u64::from(kmer < sum % kmers)) as u32).collect();
        }
        for kmer in [unitig.first.letters(), reverse_complement(&unitig.last.letters())] {
            if let Some(other) = owners.insert(kmer, unitig.number).filter(|&u| u != unitig.number) {
                return Err(file.shared_kmer([other, unitig.number]));
            }
        }
        Ok(())
    })
}

/// Reads a graph without checking that it is compacted. A k-mer with no count gets its unitig's rounded mean.
pub(super) fn read_as_it_stands(run: &RunOptions, reader: Reader) -> Result<Graph> {
    read_with(run, reader, |file, unitig, counts| {
        let kmers = unitig.len + 1 - file.k as u64;
        counts.resize(kmers as usize, ((file.count_sum(unitig, false)? + kmers / 2) / kmers) as u32);
        Ok(())
    })
}

/// Reads a whole graph. `complete` is called on each unitig, to check it and to fill in its k-mers' counts.
fn read_with(
    run: &RunOptions,
    mut reader: Reader,
    mut complete: impl FnMut(&mut GraphFile, &Unitig<'_>, &mut Vec<u32>) -> cluster::Result<()>,
) -> Result<Graph> {
    let colors = reader.coloring().colors().cloned();
    let mut graph = Graph { file: GraphFile::new(&reader), names: Vec::new(), unitigs: Vec::new(), colors };
    let mut walk = Walk::default();
    let mut runs = Vec::new();
    while let Some(event) = reader.next().map_err(Error::input)? {
        run.check_halt()?;
        match event {
            Event::Bases(bases) => walk.letters.extend(bases.letters()),
            Event::Counts(more) => walk.counts.extend(more),
            Event::Runs(more) => runs.extend_from_slice(more),
            Event::End(unitig) => {
                complete(&mut graph.file, &unitig, &mut walk.counts).map_err(Error::run)?;
                walk.sets.extend(
                    runs.drain(..).flat_map(|run| std::iter::repeat_n(run.set as usize, run.kmers as usize)),
                );
                graph.names.push(unitig.name.to_vec());
                graph.unitigs.push(std::mem::take(&mut walk));
            }
            _ => {}
        }
    }
    Ok(graph)
}
