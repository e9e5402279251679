//! Where an index's bits go, beside the paper's lower bounds.

use std::f64::consts::LOG2_E;

use debruijn::index::Sizes;
use serde::Serialize;

use super::Index;

/// The figures of an index. Its field names are those of `unitide stats --json`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct IndexStats {
    /// The version of the file's format.
    pub version: u64,
    /// The length of a k-mer.
    pub k: usize,
    /// The sequences that were indexed.
    pub unitigs: u64,
    /// Their k-mers.
    pub kmers: u64,
    /// Their bases.
    pub bases: u64,
    /// The bytes of a block of the BWT.
    pub block: usize,
    /// Whether it has ids.
    pub ids: bool,
    /// Whether it has locations.
    pub locate: bool,
    /// Where the bytes go.
    pub bytes: IndexBytes,
    /// The file's bits for each base, or 0 if there are none.
    pub bits_per_base: f64,
    /// The file's bits for each k-mer, or 0 if there are none.
    pub bits_per_kmer: f64,
    /// What any structure must spend on each k-mer.
    pub bounds: Bounds,
    /// Whether it has counts.
    pub counts: bool,
    /// The samples, if it has colours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    /// The distinct sets of samples, if it has colours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sets: Option<u64>,
}

/// The parts of an index, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct IndexBytes {
    /// The BWT's symbols.
    pub symbols: u64,
    /// The counts that make a rank take one block.
    pub ranks: u64,
    /// The `$` signs that end the sequences, and the cuts in long ones.
    pub ends: u64,
    /// The section for ids, which counts need too.
    pub ids: u64,
    /// The sections for locations.
    pub locations: u64,
    /// The samples' names and the sets.
    pub colors: u64,
    /// The marks that lead from a k-mer to its set.
    pub color_marks: u64,
    /// The section for counts.
    pub counts: u64,
    /// The header, padding and checksum.
    pub framing: u64,
    /// The file: all of the above.
    pub file: u64,
    /// The file, and the tables that are made when it is opened.
    pub memory: u64,
}

/// Lower bounds, in bits for each k-mer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// For navigating graphs that are one path.
    pub linear: f64,
    /// For navigating the worst graphs: 8 − 3 lg 3.
    pub navigational: f64,
    /// Conway and Bromage's, for membership in the worst set of as many k-mers: lg C(4ᵏ, n) / n.
    pub membership: f64,
}

impl Index {
    /// Its size, and where the bits go.
    pub fn stats(&self) -> IndexStats {
        let layout = self.layout();
        let kmers = self.len();
        let bases = self.fm.bases();
        let Sizes { file, symbols, ranks, ends, ids, locations, colors, color_marks, counts, tables } =
            self.fm.sizes();
        let framing = file - symbols - ranks - ends - ids - locations - colors - color_marks - counts;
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
                memory: file + tables,
            },
            bits_per_base: bits_per(bases),
            bits_per_kmer: bits_per(kmers),
            counts: layout.counts,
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

/// lg C(4ᵏ, n).
fn subset_bits(k: usize, n: u64) -> f64 {
    /// Up to here the terms are summed. Beyond, Stirling's formula is off by under a thousandth of a bit.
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
