//! Seeded inputs of the shapes that strain a graph builder.

use crate::common::dna::Rng;

/// The sequences of the three samples `a`, `b` and `c`.
pub type Samples = [Vec<String>; 3];

/// A file with no record, a record with no base, and records that are too short or too broken for a k-mer.
pub fn empty(rng: &mut Rng, k: usize, _scale: usize) -> Samples {
    [vec![], vec![String::new()], vec![rng.dna(k - 1), format!("{}N{}", rng.dna(k - 1), rng.dna(k - 1))]]
}

/// One k-mer, which two samples have and the third lacks.
pub fn one_kmer(rng: &mut Rng, k: usize, _scale: usize) -> Samples {
    let kmer = rng.dna(k);
    [vec![kmer.clone()], vec![kmer; 2], vec![rng.dna(k - 1)]]
}

/// A line and a cycle that are each too long for one record of scratch. Sample `b` has scattered reads of
/// the line, so the colour set changes many times along that unitig.
pub fn long_unitigs(rng: &mut Rng, k: usize, scale: usize) -> Samples {
    let [line, cycle] = [140_000, 40_000].map(|bases| rng.dna(bases * scale));
    let reads = (0..line.len() - 2 * k).step_by(5 * k).map(|start| line[start..start + 2 * k].to_owned());
    let reads = reads.collect();
    [vec![line], reads, vec![format!("{cycle}{}", &cycle[..k - 1])]]
}

/// Runs of one base in many lengths, which all meet at one junction.
pub fn homopolymers(rng: &mut Rng, k: usize, scale: usize) -> Samples {
    let base = rng.dna(1);
    repeats(rng, k, scale, &[base])
}

/// Tandem repeats in many lengths, of units of two to six bases. Two units are their own reverse complement.
pub fn tandem_repeats(rng: &mut Rng, k: usize, scale: usize) -> Samples {
    let units = ["AT".to_owned(), "ACGT".to_owned(), rng.dna(2), rng.dna(3), rng.dna(6)];
    repeats(rng, k, scale, &units)
}

/// Repeats of `units` between random flanks: joined into one record in sample `a`, one to a record in `b`,
/// and as a single long repeat of each unit in `c`.
fn repeats(rng: &mut Rng, k: usize, scale: usize, units: &[String]) -> Samples {
    let mut flanked = |flank: usize| {
        let unit = &units[rng.below(units.len())];
        let len = k - 2 + rng.below(4 * k);
        format!("{}{}{}", rng.dna(flank), &unit.repeat(len)[..len], rng.dna(flank))
    };
    let genome = (0..150 * scale).map(|_| flanked(k / 2)).collect();
    let reads = (0..600 * scale).map(|_| flanked(2)).collect();
    [vec![genome], reads, units.iter().map(|unit| unit.repeat(5000 * scale)).collect()]
}
