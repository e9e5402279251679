//! The serial reference for cleaning a graph. Each round examines the whole graph afresh.

use std::collections::HashMap;

use dataflows::clean::{Flaw, Outcome, Thresholds};
use debruijn::kmer::hash;
use debruijn::packed::Packed;

use super::compact::{Walk, recompact, reverse_complement, sorted};
use crate::{Result, RunOptions};

/// Cleans `graph`. Returns the remaining unitigs of at least `min_length` bases in output order, and statistics.
pub(crate) fn clean(
    run: &RunOptions,
    graph: &[Walk],
    thresholds: &Thresholds,
    min_length: u64,
) -> Result<(Vec<Walk>, Outcome)> {
    let k = thresholds.k as usize;
    let mut outcome = Outcome::default();
    let mut unitigs = recompact(graph, k);
    loop {
        run.check_halt()?;
        let flaws = flaws(&unitigs, thresholds);
        let Some(first) = flaws.iter().flatten().min().copied() else { break };
        let rest = unitigs.into_iter().zip(&flaws).filter(|&(_, &flaw)| flaw != Some(first));
        let rest: Vec<Walk> = rest.map(|(unitig, _)| unitig).collect();
        outcome.removed[first as usize] += (flaws.len() - rest.len()) as u64;
        outcome.rounds += 1;
        run.check_halt()?;
        unitigs = recompact(&rest, k);
    }
    unitigs.retain(|unitig| unitig.letters.len() as u64 >= min_length);
    for unitig in &unitigs {
        *outcome.lengths.entry(unitig.letters.len() as u64).or_default() += 1;
    }
    Ok((sorted(unitigs, k), outcome))
}

/// Returns, for each unitig, the reason to remove it (such as being a tip or a bubble's arm), if there is any.
fn flaws(unitigs: &[Walk], limits: &Thresholds) -> Vec<Option<Flaw>> {
    let k = limits.k as usize;
    // Returns the first k-mer of each of a unitig's two strands.
    let starts = |u: &Walk| [u.letters[..k].to_vec(), reverse_complement(&u.letters[u.letters.len() - k..])];
    let starts: Vec<[Vec<u8>; 2]> = unitigs.iter().map(starts).collect();
    let junction = |unitig: usize, end: usize| &starts[unitig][end][..k - 1];
    let mut starting: HashMap<&[u8], Vec<(usize, usize)>> = HashMap::new();
    for (unitig, end) in (0..unitigs.len()).flat_map(|unitig| [(unitig, 0), (unitig, 1)]) {
        starting.entry(junction(unitig, end)).or_default().push((unitig, end));
    }

    let coverage: Vec<f64> = unitigs.iter().map(|u| u.sum() as f64 / u.counts.len() as f64).collect();
    let length = |unitig: usize| unitigs[unitig].letters.len() as u64;
    let strength = |u: usize| (coverage[u], length(u), place(&starts[u][0]).min(place(&starts[u][1])));
    let low = limits.low_ratio * typical(unitigs, &coverage);
    let flaw = |u: usize| {
        let is_dead = |end: usize| !starting.contains_key(&reverse_complement(junction(u, end))[..]);
        let rivals = |end: usize| starting[junction(u, end)].iter().copied().filter(|&(rival, _)| rival != u);
        let loses = |rival: usize, ratio: f64| {
            strength(u) < strength(rival) && coverage[u] <= ratio * coverage[rival]
        };
        let is_weak =
            |end: usize| coverage[u] <= low && rivals(end).any(|(rival, _)| loses(rival, limits.weak_ratio));
        match [is_dead(0), is_dead(1)] {
            [true, true] => (length(u) <= limits.island_length && coverage[u] <= low).then_some(Flaw::Island),
            [false, false] => {
                let bypasses = |(rival, end): (usize, usize)| {
                    junction(rival, end ^ 1) == junction(u, 1)
                        && length(u).abs_diff(length(rival)) <= (unitigs[u].counts.len() as u64 / 10).max(3)
                        && loses(rival, limits.bubble_ratio)
                };
                if length(u) <= limits.bubble_length && rivals(0).any(bypasses) {
                    return Some(Flaw::Bubble);
                }
                (length(u) <= limits.connection_length && is_weak(0) && is_weak(1))
                    .then_some(Flaw::Connection)
            }
            [head_is_dead, _] => {
                let attached = usize::from(head_is_dead);
                let is_better = |(rival, _): (usize, usize)| {
                    loses(rival, 1.0)
                        || length(rival) > limits.tip_length && coverage[u] <= 2.0 * coverage[rival]
                };
                if length(u) <= limits.tip_length && rivals(attached).any(is_better) {
                    return Some(Flaw::Tip);
                }
                (length(u) <= limits.tip_length.saturating_mul(3) && is_weak(attached))
                    .then_some(Flaw::WeakTip)
            }
        }
    };
    (0..unitigs.len()).map(flaw).collect()
}

/// Returns the median `coverage` of the unitigs, weighted by their summed counts and cut to five significant bits.
fn typical(unitigs: &[Walk], coverage: &[f64]) -> f64 {
    let mut order: Vec<usize> = (0..unitigs.len()).collect();
    order.sort_by(|&a, &b| coverage[a].total_cmp(&coverage[b]));
    let total = unitigs.iter().map(Walk::sum).sum::<u64>();
    let mut so_far = 0;
    let median = order.into_iter().find(|&unitig| {
        so_far += unitigs[unitig].sum();
        so_far > total / 2
    });
    median.map_or(0.0, |unitig| f64::from_bits(coverage[unitig].to_bits() >> 48 << 48))
}

/// A sort key for `kmer`: the hash, canonical form and strand of its first k − 1 bases, and then its last base.
fn place(kmer: &[u8]) -> (u64, Vec<u8>, bool, u8) {
    let (junction, last) = kmer.split_at(kmer.len() - 1);
    let pack = |letters: &[u8]| Packed::from_letters(letters).unwrap_or_default().bytes().to_vec();
    let forward = pack(junction);
    let reverse = pack(&reverse_complement(junction));
    let is_reversed = forward > reverse;
    let canonical = forward.min(reverse);
    (hash(&canonical, junction.len()), canonical, is_reversed, last[0])
}
