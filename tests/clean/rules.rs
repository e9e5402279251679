//! Each rule on a graph made for it. What should stay is built on its own, and compared.

use crate::common::dna::{Rng, canonical};
use crate::common::{Folder, stderr};
use crate::{sequences, with_graph};

const K: usize = 21;

/// The sorted unitigs of the graph of sequences that are each read so many times, after `clean`.
fn cleaned(parts: &[(&str, usize)], options: &str) -> Vec<String> {
    let reads: Vec<String> = parts.iter().flat_map(|&(part, depth)| vec![part.to_owned(); depth]).collect();
    let folder = with_graph(&reads, K, "");
    let result = folder.ok(&format!("clean graph.fa -k {K} -w 2 {options}"));
    assert_eq!(result, folder.ok(&format!("clean graph.fa -k {K} --serial {options}")));
    sorted(&result)
}

/// The sorted unitigs of the graph of `parts`.
fn unitigs(parts: &[&str]) -> Vec<String> {
    let reads: Vec<String> = parts.iter().map(|&part| part.to_owned()).collect();
    sorted(&with_graph(&reads, K, "").read("graph.fa"))
}

fn sorted(fasta: &str) -> Vec<String> {
    let mut unitigs: Vec<String> = sequences(fasta).into_iter().map(canonical).collect();
    unitigs.sort();
    unitigs
}

/// `sequence` with another base at `at`.
fn misread(sequence: &str, at: usize) -> String {
    let other = if &sequence[at..=at] == "A" { "C" } else { "A" };
    format!("{}{other}{}", &sequence[..at], &sequence[at + 1..])
}

#[test]
fn a_tip_is_clipped_unless_it_is_too_long() {
    let genome = Rng(1).dna(600);
    let tip = misread(&genome[200..310], 100);
    let parts = [(&genome[..], 10), (&tip[..], 6)];
    assert_eq!(cleaned(&parts, ""), [canonical(&genome)]);
    assert_eq!(cleaned(&parts, "--tip-length 30"), [canonical(&genome)]);
    assert_eq!(cleaned(&parts, "--tip-length 29"), unitigs(&[&genome, &tip]));
}

#[test]
fn a_long_tip_goes_only_if_its_coverage_is_low() {
    let mut rng = Rng(2);
    let genome = rng.dna(900);
    let tip = misread(&genome[200..301], 100) + &rng.dna(100);
    assert_eq!(cleaned(&[(&genome, 20), (&tip, 2)], ""), [canonical(&genome)]);
    assert_eq!(cleaned(&[(&genome, 20), (&tip, 12)], ""), unitigs(&[&genome, &tip]));
}

#[test]
fn a_tip_that_appears_only_once_another_is_gone_is_removed() {
    let genome = Rng(3).dna(600);
    // The stem is no dead end while it forks into two of them.
    let stem = misread(&genome[200..320], 100);
    let fork = misread(&stem[80..], 30);
    let parts = [(&genome[..], 10), (&stem[..], 4), (&fork[..], 1)];
    assert_eq!(unitigs(&[&genome, &stem, &fork]).len(), 5);
    assert_eq!(cleaned(&parts, ""), [canonical(&genome)]);
}

#[test]
fn of_two_equal_tips_one_stays() {
    for seed in 0..4 {
        let one = Rng(seed).dna(300);
        let other = misread(&one, 290);
        let left = cleaned(&[(&one, 5), (&other, 5)], "");
        assert!(left == [canonical(&one)] || left == [canonical(&other)], "{left:?}");
    }
}

#[test]
fn the_branches_of_a_repeat_with_even_coverage_stay() {
    let mut rng = Rng(4);
    let (repeat, mut genome) = (rng.dna(120), rng.dna(400));
    // Short ways from one copy to the next, between copies with seven times their coverage.
    for copy in 0..7 {
        genome += &(if copy == 3 { misread(&repeat, 60) } else { repeat.clone() } + &rng.dna(12));
    }
    genome += &rng.dna(2000);
    // The one copy that differs is a bubble's weak arm, and is the only thing to go.
    let before = unitigs(&[&genome]);
    assert_eq!(cleaned(&[(&genome, 10)], "--bubble-length 0"), before);
    assert_eq!(cleaned(&[(&genome, 10)], "").len(), before.len() - 3);

    let twice = [rng.dna(400), repeat.clone(), rng.dna(30), misread(&repeat, 60), rng.dna(400)].concat();
    assert_eq!(cleaned(&[(&twice, 10)], ""), unitigs(&[&twice]));
}

#[test]
fn the_weaker_arm_of_a_bubble_is_popped() {
    let genome = Rng(5).dna(600);
    let (variant, deletion) = (misread(&genome, 300), format!("{}{}", &genome[100..200], &genome[202..280]));
    assert_eq!(cleaned(&[(&genome, 10), (&variant, 5), (&deletion, 5)], ""), [canonical(&genome)]);
    let even = [(&genome[..], 10), (&variant[..], 10)];
    assert_eq!(cleaned(&even, ""), unitigs(&[&genome, &variant]));
    let left = cleaned(&even, "--bubble-ratio 1");
    assert!(left == [canonical(&genome)] || left == [canonical(&variant)], "{left:?}");
}

#[test]
fn a_weak_connection_is_dropped() {
    let mut rng = Rng(6);
    let (one, other) = (rng.dna(500), rng.dna(500));
    let chimera = format!("{}{}", &one[200..250], &other[250..300]);
    assert_eq!(cleaned(&[(&one, 20), (&other, 20), (&chimera, 2)], ""), unitigs(&[&one, &other]));
    let all = unitigs(&[&one, &other, &chimera]);
    assert_eq!(cleaned(&[(&one, 20), (&other, 20), (&chimera, 2)], "--connection-length 0"), all);
    assert_eq!(cleaned(&[(&one, 20), (&other, 20), (&chimera, 9)], ""), all);
}

#[test]
fn only_an_island_that_is_both_short_and_faint_is_dropped() {
    let mut rng = Rng(7);
    let [genome, faint, solid, long] = [900, 60, 60, 200].map(|len| rng.dna(len));
    let parts = [(&genome[..], 20), (&faint[..], 2), (&solid[..], 18), (&long[..], 2)];
    assert_eq!(cleaned(&parts, ""), unitigs(&[&genome, &solid, &long]));
    assert_eq!(cleaned(&[(&faint, 2)], ""), [canonical(&faint)]);
}

#[test]
fn a_graph_without_counts_or_with_links_missing_gets_a_warning() {
    let folder = Folder::new();
    folder.write("graph.fa", ">a L:+:b:+\nAACCTGA\n>b L:-:a:-\nCTGAGTC\n>c\nCTGATTG\n");
    let output = folder.run("clean graph.fa -k 5 -q");
    let printed = stderr(&output);
    assert!(printed.contains("3 of 3 unitigs have no KC tag"), "{printed}");
    assert!(printed.contains("lists 2 of the 4 links"), "{printed}");
    assert_eq!(sequences(&String::from_utf8_lossy(&output.stdout)).len(), 1);
}

#[test]
fn what_is_no_graph_is_refused() {
    let folder = Folder::new();
    folder.write("doubled.fa", ">a\nAACCTGA\n>b\nGGGGC\n>c\nTCAGGA\n");
    folder.write("huge.fa", ">a KC:i:99999999999\nAACCTGA\n");
    folder.write("reads.fq", "@a\nAACCTGA\n+\nIIIIIII\n");
    for how in ["-w 2", "-n 2 -w 1", "--serial"] {
        for command in ["clean", "components"] {
            let refusal = |file: &str| folder.refused(&format!("{command} {file} -k 5 -o out {how}"));
            assert!(refusal("doubled.fa").contains("doubled.fa: records 1 and 3 share a k-mer"));
            assert!(refusal("huge.fa").contains("huge.fa: record 1: its count"));
            assert!(refusal("reads.fq").contains("no graph"));
            assert!(refusal("missing.fa").contains("missing.fa"));
        }
        assert!(
            folder.refused(&format!("clean doubled.fa -k 5 --kmer-counts {how}")).contains("no ab:Z: tag")
        );
    }
    for wrong in ["--weak-ratio 2", "--bubble-ratio nan", "--format abyss --kmer-counts", "--serial -n 2"] {
        assert_eq!(folder.run(&format!("clean doubled.fa -k 5 {wrong}")).status.code(), Some(2), "{wrong}");
    }
}

#[test]
fn an_empty_graph_stays_empty() {
    let folder = Folder::new();
    folder.write("empty.fa", "");
    for how in ["-w 3", "--serial"] {
        assert_eq!(folder.ok(&format!("clean empty.fa {how}")), "");
        assert_eq!(folder.ok(&format!("components empty.fa {how}")), "unitig\tcomponent\n");
    }
}
