//! The graph is right, and is the same bytes however it was built.

mod common;

use common::digest::{digest, records};
use common::dna::{Rng, awkward, canonical, reverse_complement};
use common::{Folder, brute, graph_cases};

/// Ways to run a build, each of which must give the bytes of `--serial`.
const WAYS: [&str; 7] = [
    "-w 1",
    "-w 2 --order lex",
    "-w 3 --order random",
    "-w 7",
    "-w 2 -l 2",
    "-w 1 -m 16M",
    "--serial -l 2 --order lex",
];

#[test]
fn every_case_has_its_digest_and_the_same_bytes_in_every_way() {
    let (folder, cases) = (Folder::new(), graph_cases());
    assert_eq!(cases.len(), 48);
    for (file, k, expected) in cases {
        std::fs::copy(&file, folder.path("in.fa")).unwrap();
        let serial = folder.ok(&format!("build in.fa -k {k} -a 1 --serial"));
        assert_eq!(digest(&serial, k), expected, "{file}");
        for way in WAYS {
            assert_eq!(folder.ok(&format!("build in.fa -k {k} -a 1 {way}")), serial, "{file} {way}");
        }
    }
}

#[test]
fn awkward_graphs_match_brute_force_on_each_side_of_every_word_boundary() {
    // A junction has k − 1 bases, so both k and k − 1 cross each boundary.
    let boundaries = (32..256).step_by(32).flat_map(|boundary| boundary - 1..=boundary + 2);
    let small = (3..=12).flat_map(|k| [k; 4]);
    let folder = Folder::new();
    for (seed, k) in small.chain(boundaries).chain([254, 255]).enumerate() {
        let rng = &mut Rng(seed as u64);
        let sequences = awkward(rng, k);
        folder.fasta("in.fa", &sequences);
        let (min, max) = [(1u32, u32::MAX), (1, u32::MAX), (2, u32::MAX), (1, 3)][seed % 4];
        let nodes = brute::count(&sequences, k, min.into()..=max.into());
        let what = format!("in.fa -k {k} -a {min} --max-count {max}");
        let how = format!("-w {} -l {}", [1, 2, 3, 7][rng.below(4)], 2 + rng.below((k - 2).min(7)));

        let graph = folder.ok(&format!("build {what} {how} --kmer-counts"));
        assert_eq!(digest(&graph, k), digest(&brute::graph(&nodes, k), k), "seed {seed}: {what} {how}");
        assert_eq!(
            graph,
            folder.ok(&format!("build {what} --serial --kmer-counts")),
            "seed {seed}: {what} {how}"
        );

        let simplitigs = folder.ok(&format!("build {what} {how} --simplitigs --kmer-counts"));
        assert_eq!(
            simplitigs,
            folder.ok(&format!("build {what} --serial --simplitigs --kmer-counts")),
            "seed {seed}"
        );
        assert!(simplitigs.lines().count() <= graph.lines().count() && !simplitigs.contains(" L:"));
        let expected: Vec<_> = nodes.into_iter().collect();
        assert_eq!(kmer_counts(&graph, k), expected, "seed {seed}");
        assert_eq!(kmer_counts(&simplitigs, k), expected, "seed {seed}");

        let list = folder.ok(&format!("count {what} {how}"));
        assert_eq!(list, folder.ok(&format!("count {what} --serial")), "seed {seed}");
        let mut lines: Vec<_> = list.lines().collect();
        lines.sort_unstable();
        assert_eq!(lines, expected.iter().map(|(kmer, count)| format!("{kmer} {count}")).collect::<Vec<_>>());
    }
}

/// Every canonical k-mer of a graph with its count from `ab:Z:`, sorted.
fn kmer_counts(graph: &str, k: usize) -> Vec<(String, u64)> {
    let mut kmers = Vec::new();
    for record in records(graph) {
        let counts = record.tags[3..].iter().filter_map(|tag| tag.trim_start_matches("ab:Z:").parse().ok());
        kmers.extend(counts.enumerate().map(|(at, count)| (canonical(&record.sequence[at..at + k]), count)));
    }
    kmers.sort_unstable();
    kmers
}

#[test]
fn the_order_strand_and_files_of_the_reads_do_not_matter() {
    let (folder, rng) = (Folder::new(), &mut Rng(1));
    let genome = rng.dna(8000).repeat(2) + &rng.dna(8000);
    let reads = rng.reads(&genome, 100, 12, 100);
    let turned: Vec<_> = reads.iter().rev().map(|read| reverse_complement(read)).collect();
    folder.fasta("all.fa", &reads);
    folder.fasta("a.fa", &turned[..999]);
    folder.fasta("b.fa", &turned[999..]);
    for format in ["fasta", "gfa", "abyss"] {
        let serial = folder.ok(&format!("build all.fa -k 25 --serial --format {format}"));
        assert!(serial.lines().count() > 100);
        for way in ["all.fa -w 2", "b.fa a.fa -w 1 -l 12", "a.fa b.fa -w 3 -l 5 --order random"] {
            assert_eq!(folder.ok(&format!("build {way} -k 25 --format {format}")), serial, "{way}");
        }
    }
}

/// Under a small budget these are too long for a record, so their middles are put aside.
#[test]
fn long_chains_and_cycles_keep_their_bases_and_counts() {
    let folder = Folder::new();
    for (seed, k) in [(1, 31), (2, 32), (3, 21), (4, 130)] {
        let rng = &mut Rng(seed);
        let (chain, ring) = (rng.dna(50_000), rng.dna(80_000));
        let mut sequences = vec![ring.clone() + &ring[..k - 1], chain.clone()];
        sequences.extend(rng.reads(&ring, 500, 1, 1 << 30).into_iter().chain(rng.reads(
            &chain,
            500,
            1,
            1 << 30,
        )));
        folder.fasta("in.fa", &sequences);
        let serial = folder.ok(&format!("build in.fa -k {k} -a 1 --kmer-counts --serial"));
        assert_eq!(serial.lines().count(), 4);
        let plain: String = serial.lines().map(without_kmer_counts).collect();
        for way in ["-w 1 -m 16M", "-w 3 -m 28M", "-n 2 -w 2 -m 30M", "-w 2 -l 2"] {
            assert!(
                folder.ok(&format!("build in.fa -k {k} -a 1 --kmer-counts {way}")) == serial,
                "k={k} {way}"
            );
            assert!(folder.ok(&format!("build in.fa -k {k} -a 1 {way}")) == plain, "k={k} {way}");
        }
    }
}

fn without_kmer_counts(line: &str) -> String {
    let kept = line.split(' ').filter(|word| !word.starts_with("ab:Z:") && word.parse::<u32>().is_err());
    kept.collect::<Vec<_>>().join(" ") + "\n"
}

#[test]
fn counts_saturate_and_sums_do_not() {
    let folder = Folder::new();
    // ACGT is its own reverse complement, and GATC lies in the middle of TGATC and GATCC.
    folder.write(
        "even.txt",
        "ACGT 3000000000\nAATT 4000000000\nAATT 4000000000\nCCCA 4294967295\nTGGG 9\nCCAG 4294967290\n",
    );
    folder.write("odd.txt", "TGATC 3000000000\nGATCA 3000000000\nGATCC 2500000000\n");
    for way in ["--serial", "-w 2"] {
        let sorted = |arguments: &str| {
            let mut lines: Vec<_> =
                folder.ok(&format!("{arguments} {way}")).lines().map(str::to_owned).collect();
            lines.sort_unstable();
            lines
        };
        assert_eq!(
            sorted("count even.txt -k 4"),
            ["AATT 4294967295", "ACGT 3000000000", "CCAG 4294967290", "CCCA 4294967295"]
        );
        assert_eq!(sorted("count odd.txt -k 5"), ["GATCA 4294967295", "GATCC 2500000000"]);
        assert!(sorted("build even.txt -k 4").concat().contains("LN:i:5 KC:i:8589934585 km:f:4294967292.5"));
    }
}

#[test]
fn a_listed_kmer_with_no_count_is_kept_whatever_the_cutoffs() {
    let folder = Folder::new();
    folder.write("bare.txt", "AACCG\nTGATC\n");
    folder.fasta("reads.fa", &["AACCGT", "GATCA", "GATCA", "GATCA", "GATCA", "GATCA"]);
    for way in ["--serial", "-w 2"] {
        let list = folder.ok(&format!("count bare.txt reads.fa -k 5 -a 3 --max-count 4 {way}"));
        let mut lines: Vec<_> = list.lines().collect();
        lines.sort_unstable();
        assert_eq!(lines, ["AACCG 2", "GATCA 6"]);
    }
}

#[test]
fn the_histogram_has_every_kmer_before_the_cutoffs() {
    let folder = Folder::new();
    for k in [5, 6, 40] {
        let sequences = awkward(&mut Rng(k as u64), k);
        folder.fasta("in.fa", &sequences);
        let mut expected = std::collections::BTreeMap::<u64, u64>::new();
        brute::count(&sequences, k, 1..=u64::MAX)
            .into_values()
            .for_each(|count| *expected.entry(count).or_default() += 1);
        let expected: String = expected.iter().map(|(count, kmers)| format!("{count} {kmers}\n")).collect();
        for way in ["--serial", "-w 3"] {
            folder.ok(&format!("count in.fa -k {k} -a 3 --histogram spectrum.txt {way}"));
            assert_eq!(folder.read("spectrum.txt"), expected);
        }
    }
}
