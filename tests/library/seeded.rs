//! Small seeded graphs against brute force. `UNITIDE_GRAPHS` sets how many.

use unitide::ReadOptions;

use crate::common::digest::digest;
use crate::common::dna::{Rng, canonical, reverse_complement};
use crate::common::{Folder, brute};
use crate::{all, fasta, options};

/// A few sequences that branch, close into cycles, or fold back on themselves.
fn tangle(rng: &mut Rng, k: usize) -> Vec<String> {
    let alphabet: &[u8] = [&b"ACGT"[..], b"ACGT", b"AT", b"ACG"][rng.below(4)];
    let genome = rng.letters(alphabet, 3 * k + 20);
    let mut sequences = Vec::new();
    for _ in 0..1 + rng.below(8) {
        let start = rng.below(genome.len());
        let part = genome[start..start + 1 + rng.below(genome.len() - start)].to_owned();
        let len = rng.below(k + 3);
        let other = rng.letters(alphabet, len);
        let sequence = match rng.below(7) {
            0 => part.repeat(2 + k / part.len()),
            1 => format!("{part}{}", reverse_complement(&part)),
            2 => format!("{part}{}", reverse_complement(&part)).repeat(2 + k / part.len()),
            3 => format!("{part}N{other}{genome}"),
            4 => reverse_complement(&format!("{other}{part}")),
            5 => format!("{}{other}{}", &genome[..start], &genome[start..]),
            _ => part,
        };
        sequences.extend(vec![sequence; 1 + rng.below(3)]);
    }
    sequences
}

#[test]
fn small_graphs_match_brute_force() {
    let graphs: u64 = std::env::var("UNITIDE_GRAPHS").map_or(300, |graphs| graphs.parse().unwrap());
    let folder = Folder::new();
    let mut linked = 0;
    for seed in 0..graphs {
        let rng = &mut Rng(seed);
        let span = [6, 6, 14, 70][rng.below(4)];
        let k = 3 + rng.below(span);
        let sequences = tangle(rng, k);
        let mut options = options(k, &folder);
        options.count.min_count = [1, 1, 2, 3][rng.below(4)];
        options.count.max_count = [u32::MAX, u32::MAX, 4][rng.below(3)];
        options.count.run.workers = [None, None, Some(2), Some(3)][rng.below(4)];
        options.kmer_counts = rng.below(2) == 0;
        let nodes =
            brute::count(&sequences, k, options.count.min_count.into()..=options.count.max_count.into());

        let unitigs = all(unitide::unitigs(&sequences, &options));
        let text = fasta(&unitigs, k);
        assert_eq!(digest(&text, k), digest(&brute::graph(&nodes, k), k), "seed {seed}");
        for (id, unitig) in (0..).zip(&unitigs) {
            let kmers = if options.kmer_counts { unitig.sequence.len() + 1 - k } else { 0 };
            let counts = (0..kmers).map(|at| nodes[&canonical(&unitig.sequence[at..at + k])] as u32);
            assert_eq!((unitig.id, &unitig.kmer_counts), (id, &counts.collect()), "seed {seed}");
        }
        linked += u64::from(unitigs.iter().any(|unitig| !unitig.links.is_empty()));

        if seed % 4 == 0 {
            folder.write("graph.fa", text);
            let mut reading = ReadOptions::default();
            reading.k = Some(k);
            reading.kmer_counts = options.kmer_counts;
            reading.run = options.count.run;
            assert_eq!(all(unitide::read_graph(folder.path("graph.fa"), &reading)), unitigs, "seed {seed}");
        }
    }
    assert!(linked > graphs / 3, "only {linked} graphs had links");
    assert_eq!(folder.names(), ["graph.fa"]);
}
