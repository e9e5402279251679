//! Pairs as real libraries give them: with adapters, N, unequal lengths, duplicates and overlaps.

use serde_json::Value;

use crate::common::dna::{Rng, reverse_complement};
use crate::common::{Folder, stderr};
use crate::sequencer::Sequencer;
use crate::{MATES, assemble, assert_whole, sequences, write_pairs};

/// A genome with three copies of a repeat of `length` bases.
pub fn genome(rng: &mut Rng, length: usize) -> String {
    let repeat = rng.dna(length);
    [0; 4].map(|_| rng.dna(3000)).join(&repeat)
}

#[test]
fn adapters_join_nothing() {
    let unknown = ["TTGACCATGCGGATCAAGTCCGATTGCAAT", "CCAGTTAGCATCGGTACTTAGGCAATCGGA"];
    for adapters in [crate::sequencer::TRUSEQ, unknown] {
        let rng = &mut Rng(1);
        let genome = genome(rng, 50);
        let sequencer = Sequencer { insert_size: 130, spread: 90, adapters, ..Sequencer::default() };
        assert_whole(&genome, &assemble(&sequencer.pairs(rng, &genome)));
    }
}

#[test]
fn mates_may_overlap() {
    let rng = &mut Rng(2);
    let genome = genome(rng, 110);
    let sequencer = Sequencer { insert_size: 170, spread: 40, ..Sequencer::default() };
    assert_whole(&genome, &assemble(&sequencer.pairs(rng, &genome)));
}

#[test]
fn reads_may_have_n_and_any_length() {
    let rng = &mut Rng(3);
    let genome = genome(rng, 150);
    let mut pairs = Sequencer { depth: 70, ..Sequencer::default() }.pairs(rng, &genome);
    for read in pairs.iter_mut().flatten() {
        let at = rng.below(read.len());
        match rng.below(6) {
            0 => read.replace_range(at..=at, "N"),
            1 => read.truncate(at),
            _ if at == 0 => *read = "N".repeat(read.len()),
            _ => {}
        }
    }
    assert_whole(&genome, &assemble(&pairs));
}

#[test]
fn duplicates_of_chimeric_pairs_join_nothing() {
    let rng = &mut Rng(4);
    let genome = genome(rng, 800);
    let mut pairs = Sequencer::default().pairs(rng, &genome);
    // The first mate lies before the first copy of the repeat, and the second mate after the third copy.
    let chimera = [genome[2880..2980].to_owned(), reverse_complement(&genome[11_420..11_520])];
    pairs.extend(vec![chimera; 30]);
    for _ in 0..pairs.len() / 10 {
        pairs.extend(vec![pairs[rng.below(pairs.len())].clone(); 1 + rng.below(4)]);
    }
    let contigs = assemble(&pairs);
    assert!(contigs.iter().all(|contig| crate::is_in(&genome, contig)));
    assert!(contigs.iter().filter(|contig| contig.len() > 2700).count() >= 3);
}

#[test]
fn the_orientation_and_the_insert_size_are_learnt() {
    let rng = &mut Rng(5);
    let genome = genome(rng, 200);
    let inward = Sequencer::default().pairs(rng, &genome);
    for (orientation, flips) in
        [("inward", [false, false]), ("outward", [true, true]), ("forward", [false, true])]
    {
        let mut pairs = inward.clone();
        for (read, _) in
            pairs.iter_mut().flat_map(|pair| pair.iter_mut().zip(flips)).filter(|&(_, flip)| flip)
        {
            *read = reverse_complement(read);
        }
        let folder = Folder::new();
        write_pairs(&folder, &pairs);
        let output = folder.run(&format!("assemble {MATES} -o contigs.fa --report report.json"));
        assert!(stderr(&output).contains(&format!("the mates point {orientation}")), "{}", stderr(&output));
        assert_whole(&genome, &sequences(&folder.read("contigs.fa")));
        let report: Value = serde_json::from_str(&folder.read("report.json")).unwrap();
        let library = &report["assembly"]["libraries"][0];
        assert_eq!(library["orientation"], orientation);
        assert!(library["insert_size"].as_u64().unwrap().abs_diff(400) <= 4, "{library}");
    }
}

#[test]
fn each_library_has_its_own_insert_size() {
    let rng = &mut Rng(6);
    let genome = genome(rng, 700);
    let folder = Folder::new();
    write_pairs(&folder, &Sequencer::default().pairs(rng, &genome));
    let long =
        Sequencer { insert_size: 1500, spread: 150, depth: 15, ..Sequencer::default() }.pairs(rng, &genome);
    for (mate, name) in ["long1.fa", "long2.fa"].into_iter().enumerate() {
        folder.fasta(name, &long.iter().map(|pair| &pair[mate]).collect::<Vec<_>>());
    }
    assert!(sequences(&folder.ok(&format!("assemble {MATES}")))[0].len() < 9000);
    assert_whole(&genome, &sequences(&folder.ok(&format!("assemble {MATES} -1 long1.fa -2 long2.fa"))));
}

#[test]
fn libraries_beyond_the_sixteenth_are_pooled_with_a_warning() {
    let rng = &mut Rng(6);
    let genome = rng.dna(2000);
    let folder = Folder::new();
    write_pairs(&folder, &Sequencer { depth: 3, ..Sequencer::default() }.pairs(rng, &genome));
    let log = |libraries| stderr(&folder.run(&format!("assemble {}", vec![MATES; libraries].join(" "))));
    assert!(!log(16).contains("taken as one"));
    assert!(log(18).contains("warning: libraries 16 to 18 are taken as one"));
}

#[test]
fn single_reads_settle_the_repeats_that_they_span() {
    let rng = &mut Rng(7);
    let genome = genome(rng, 75);
    let folder = Folder::new();
    folder.fasta("reads.fa", &Sequencer::default().pairs(rng, &genome).concat());
    assert_whole(&genome, &sequences(&folder.ok("assemble reads.fa -k auto")));
    let one_k = folder.run("assemble reads.fa");
    assert!(stderr(&one_k).contains("-k auto"));
    assert!(sequences(&String::from_utf8(one_k.stdout).unwrap()).iter().all(|contig| contig.len() < 4000));
}
