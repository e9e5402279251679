//! The size of each part of an index, and the theoretical lower bounds to compare the sizes with.

use std::f64::consts::LOG2_E;

use debruijn::index::Kind;
use serde::Serialize;

use super::Index;

/// The size and contents of an index. The field names are the keys of `unitide stats --json`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct IndexStats {
    /// The version of the file's format.
    pub version: u64,
    /// The length of a k-mer.
    pub k: usize,
    /// The number of sequences that were indexed.
    pub unitigs: u64,
    /// The number of k-mers in the indexed sequences.
    pub kmers: u64,
    /// The number of bases in the indexed sequences.
    pub bases: u64,
    /// The bytes of a block of the BWT.
    pub block: usize,
    /// Whether the index gives each k-mer an id.
    pub ids: bool,
    /// Whether the index stores each k-mer's unitig and offset.
    pub locate: bool,
    /// The size of each part of the index, in bytes.
    pub bytes: IndexBytes,
    /// The file's size in bits for each indexed base, or 0 if the index is empty.
    pub bits_per_base: f64,
    /// The file's size in bits for each k-mer, or 0 if the index is empty.
    pub bits_per_kmer: f64,
    /// Theoretical lower bounds on the bits that any data structure must spend on each k-mer.
    pub bounds: Bounds,
    /// Whether the index stores each k-mer's count.
    pub counts: bool,
    /// The number of samples, if the index has colours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    /// The number of distinct sets of samples, if the index has colours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sets: Option<u64>,
    /// Whether the index stores the samples' paths.
    pub paths: bool,
}

/// The parts of an index, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct IndexBytes {
    /// The bytes of the BWT's symbols, at two bits each.
    pub symbols: u64,
    /// The bytes of the counters in the BWT's blocks, which let a rank query read only one block.
    pub ranks: u64,
    /// The bytes that record where in the BWT the indexed sequences end, and where long sequences were cut into parts.
    pub ends: u64,
    /// The bytes of the section that gives each k-mer an id. An index with counts has this section too.
    pub ids: u64,
    /// The bytes of the sections that give each k-mer's unitig and offset.
    pub locations: u64,
    /// The bytes of the sample names and of the distinct sets of samples.
    pub colors: u64,
    /// The bytes of the map from each k-mer to its set of samples.
    pub color_marks: u64,
    /// The bytes of the k-mers' counts.
    pub counts: u64,
    /// The bytes of the file's header, padding and checksum.
    pub framing: u64,
    /// The bytes of the whole index file, which is the sum of all its parts.
    pub file: u64,
    /// The bytes that the open index takes in memory: the file, and the lookup tables that are built on opening.
    pub memory: u64,
    /// The bytes of the samples' paths.
    pub paths: u64,
}

/// Theoretical lower bounds on the size of a data structure for a de Bruijn graph, in bits for each k-mer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// A lower bound on the bits per k-mer of any structure that lists a node's neighbours, if the graph is one path.
    pub linear: f64,
    /// The bits per k-mer that any structure needs to list a node's neighbours, in the worst graphs: 8 − 3 lg 3.
    pub navigational: f64,
    /// Conway and Bromage's bound for membership queries in the worst set of n k-mers: lg C(4ᵏ, n) / n bits per k-mer.
    pub membership: f64,
}

impl Index {
    /// The index's numbers of sequences, k-mers and bases, and the size of each of its parts.
    pub fn stats(&self) -> IndexStats {
        let layout = self.layout();
        let kmers = self.len();
        let bases = self.fm.bases();
        let bytes = |kind| self.fm.section_bytes(kind);
        let ranks = bytes(Kind::Blocks) / layout.block as u64 * 8;
        let symbols = bytes(Kind::Blocks) - ranks;
        let ends = bytes(Kind::Sentinels) + bytes(Kind::Cuts);
        let ids = bytes(Kind::Starts);
        let locations = bytes(Kind::Marks) + bytes(Kind::Samples);
        let colors = bytes(Kind::Colors);
        let color_marks = bytes(Kind::SetMarks) + bytes(Kind::SetNumbers);
        let counts = bytes(Kind::Counts);
        let paths = bytes(Kind::Paths);
        let file = self.fm.file_bytes();
        let framing = file - symbols - ranks - ends - ids - locations - colors - color_marks - counts - paths;
        let bits_per = |count: u64| if count == 0 { 0.0 } else { 8.0 * file as f64 / count as f64 };
        IndexStats {
            version: self.fm.version(),
            k: self.k(),
            unitigs: self.fm.sequences(),
            kmers,
            bases,
            block: layout.block,
            ids: layout.ids,
            locate: layout.locate,
            bytes: IndexBytes {
                symbols,
                ranks,
                ends,
                ids,
                locations,
                colors,
                color_marks,
                counts,
                framing,
                file,
                memory: self.fm.memory(),
                paths,
            },
            bits_per_base: bits_per(bases),
            bits_per_kmer: bits_per(kmers),
            counts: layout.counts,
            paths: layout.paths,
            samples: self.fm.colors().map(|colors| colors.samples() as u64),
            sets: self.fm.colors().map(|colors| colors.sets()),
            bounds: Bounds {
                linear: 2.0,
                navigational: 8.0 - 3.0 * 3f64.log2(),
                membership: subset_bits(self.k(), kmers) / kmers.max(1) as f64,
            },
        }
    }
}

/// The bits needed to identify a set of `n` k-mers among all 4ᵏ: the base-2 logarithm of the binomial C(4ᵏ, n).
fn subset_bits(k: usize, n: u64) -> f64 {
    /// Up to this `n`, log₂ C(4ᵏ, n) is summed exactly. Above it, Stirling's formula errs by under 0.001 bits.
    const EXACT: u64 = 1000;
    let all = 4f64.powi(k as i32);
    let chosen = n as f64;
    if n <= EXACT {
        return (0..n).fold(0.0, |sum, i| sum + ((all - i as f64).max(1.0) / (i + 1) as f64).log2());
    }
    let share = (chosen / all).min(0.75);
    let entropy = -chosen * share.log2() - (all - chosen) * (-share).ln_1p() * LOG2_E;
    entropy - 0.5 * (std::f64::consts::TAU * chosen * (1.0 - share)).log2()
}

#[cfg(test)]
mod tests {
    use super::subset_bits;

    #[test]
    fn the_bound_is_the_logarithm_of_the_binomial() {
        assert!((subset_bits(3, 2) - (64.0 * 63.0 / 2f64).log2()).abs() < 1e-9);
        for (k, n) in [(6, 2000), (31, 5000), (255, 1001)] {
            let exact: f64 = (0..n).map(|i| ((4f64.powi(k) - i as f64) / (i + 1) as f64).log2()).sum();
            assert!((subset_bits(k as usize, n) - exact).abs() < 1e-3, "k = {k}");
        }
    }
}
