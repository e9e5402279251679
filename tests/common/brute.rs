//! The graph by brute force, straight from its definition: no minimizers, no buckets, no glue.

use std::collections::{BTreeMap, HashSet};
use std::ops::RangeInclusive;

use super::dna::{canonical, reverse_complement};

/// The canonical k-mers of `sequences` whose counts are in `kept`.
pub fn count(sequences: &[String], k: usize, kept: RangeInclusive<u64>) -> BTreeMap<String, u64> {
    let mut counts = BTreeMap::new();
    for run in sequences.iter().flat_map(|sequence| sequence.split('N')).filter(|run| run.len() >= k) {
        for start in 0..=run.len() - k {
            *counts.entry(canonical(&run[start..start + k])).or_default() += 1;
        }
    }
    counts.retain(|_, count| kept.contains(count));
    counts
}

/// The graph of those k-mers as FASTA, with `KC` and links, in an order of its own.
pub fn graph(nodes: &BTreeMap<String, u64>, k: usize) -> String {
    let strands: HashSet<_> =
        nodes.keys().flat_map(|kmer| [kmer.clone(), reverse_complement(kmer)]).collect();
    let successors = |kmer: &str| -> Vec<String> {
        "ACGT"
            .chars()
            .map(|base| format!("{}{base}", &kmer[1..]))
            .filter(|next| strands.contains(next))
            .collect()
    };
    let join = |x: &str| {
        let [y] = <[String; 1]>::try_from(successors(x)).ok()?;
        let (x_back, y_back) = (reverse_complement(x), reverse_complement(&y));
        (successors(&y_back).len() == 1 && y != x && y != x_back && x != x_back && y != y_back).then_some(y)
    };

    let (mut used, mut unitigs) = (HashSet::new(), Vec::new());
    for seed in nodes.keys() {
        if !used.insert(seed.clone()) {
            continue;
        }
        let (mut text, mut sum) = (seed.clone(), nodes[seed]);
        for _ in 0..2 {
            while let Some(next) = join(&text[text.len() - k..]).filter(|next| used.insert(canonical(next))) {
                text.push_str(&next[k - 1..]);
                sum += nodes[&canonical(&next)];
            }
            text = reverse_complement(&text);
        }
        unitigs.push(([text.clone(), reverse_complement(&text)], sum));
    }

    let ends = || (0..unitigs.len()).flat_map(|id| [(id, 0, '+'), (id, 1, '-')]);
    let mut fasta = String::new();
    for (id, (texts, sum)) in unitigs.iter().enumerate() {
        fasta += &format!(">{id} KC:i:{sum}");
        for (text, sign) in texts.iter().zip(['+', '-']) {
            for (to, _, to_sign) in
                ends().filter(|&(to, strand, _)| text.ends_with(&unitigs[to].0[strand][..k - 1]))
            {
                fasta += &format!(" L:{sign}:{to}:{to_sign}");
            }
        }
        fasta += &format!("\n{}\n", texts[0]);
    }
    fasta
}
