//! `-m` is a ceiling. Each input here takes far more than its ceiling if any part is held whole.

#![cfg(target_os = "linux")]

mod common;

use std::process::Command;

use common::dna::Rng;
use common::{BINARY, Folder, stderr};

/// Builds `in.fa` under the lowest ceiling that is accepted and with 256 descriptors, checks the peak
/// that the kernel reports, and returns the run's report.
#[track_caller]
fn build_under_least_ceiling(folder: &Folder, options: &str) -> serde_json::Value {
    let command = format!("{options} in.fa -q -o out.fa --report report.json");
    let refusal = folder.refused(&format!("{command} -m 1M"));
    let least: u64 = refusal.rsplit_once("at least -m ").unwrap().1.trim_end_matches('M').parse().unwrap();
    assert!(least <= 40, "{refusal}");
    folder.refused(&format!("{command} -m {}M", least - 1));

    let script = format!("ulimit -n 256 && exec \"$0\" {command} -m {least}M");
    let output =
        Command::new("sh").args(["-c", &script, BINARY]).current_dir(folder.root()).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    let report: serde_json::Value = serde_json::from_str(&folder.read("report.json")).unwrap();
    for process in report["processes"].as_array().unwrap() {
        let peak = process["peak_memory_bytes"].as_u64().unwrap();
        assert!((1 << 20..=least << 20).contains(&peak), "{options}: {} KiB under -m {least}M", peak >> 10);
    }
    report
}

fn size(report: &serde_json::Value) -> [u64; 2] {
    ["unitigs", "kmers"].map(|field| report["graph"][field].as_u64().unwrap())
}

/// The output must be that of a run with all the memory it wants.
#[track_caller]
fn same_with_no_ceiling(folder: &Folder, options: &str) {
    assert!(folder.ok(&format!("{options} in.fa")) == folder.read("out.fa"), "{options}");
}

#[test]
fn reads() {
    let (folder, rng) = (Folder::new(), &mut Rng(1));
    let genome = rng.dna(800_000);
    folder.fasta("in.fa", &rng.reads(&genome, 150, 12, 300));
    for options in
        ["build -k 55 -a 3 -w 1", "build -k 31 -a 1 -w 3", "build -k 31 -n 2 -w 2", "count -k 55 -w 1"]
    {
        assert!(size(&build_under_least_ceiling(&folder, options))[1] > 700_000);
        same_with_no_ceiling(&folder, options);
    }
    std::fs::rename(folder.path("out.fa"), folder.path("list.txt")).unwrap();
    let graph = folder.ok("build in.fa -k 55");
    std::fs::rename(folder.path("list.txt"), folder.path("in.fa")).unwrap();
    build_under_least_ceiling(&folder, "build -k 55 -w 1");
    assert!(folder.read("out.fa") == graph);
}

#[test]
fn one_long_unitig_and_the_same_as_a_cycle() {
    let (folder, line) = (Folder::new(), Rng(2).dna(5_000_000));
    folder.fasta("in.fa", &[&line]);
    assert_eq!(size(&build_under_least_ceiling(&folder, "build -a 1 -w 1 --kmer-counts")), [1, 4_999_970]);
    assert!(folder.read("out.fa").ends_with(&format!("\n{}\n", common::dna::canonical(&line))));
    folder.fasta("in.fa", &[line.clone() + &line[..30]]);
    assert_eq!(size(&build_under_least_ceiling(&folder, "build -a 1 -w 2 --kmer-counts")), [1, 5_000_000]);
}

#[test]
fn low_complexity_and_one_deep_read() {
    let (folder, rng) = (Folder::new(), &mut Rng(3));
    let repeats = (0..1000).map(|i| rng.dna(1 + i % 6).repeat(3000));
    folder.fasta("in.fa", &repeats.chain(["A".repeat(20_000_000)]).collect::<Vec<_>>());
    let report = build_under_least_ceiling(&folder, "build -a 1 -w 1");
    assert_eq!(report["graph"]["occurrences"], report["occurrences"]);
    folder.fasta("in.fa", &vec![rng.dna(150); 200_000]);
    assert_eq!(size(&build_under_least_ceiling(&folder, "build -w 2")), [1, 120]);
    assert!(folder.read("out.fa").contains("KC:i:24000000 km:f:200000.0"));
}

#[test]
fn every_kmer_of_ten_bases() {
    let folder = Folder::new();
    let spell =
        |number: usize| (0..10).map(|i| ['A', 'C', 'G', 'T'][number >> (2 * i) & 3]).collect::<String>();
    folder.fasta("in.fa", &(0..1 << 20).map(spell).collect::<Vec<_>>());
    assert_eq!(
        size(&build_under_least_ceiling(&folder, "build -k 10 -a 1 -w 1")),
        [((1 << 20) + (1 << 10)) / 2; 2]
    );
}

#[test]
fn huge_buckets_and_the_longest_kmers() {
    let (folder, rng) = (Folder::new(), &mut Rng(4));
    let genome = rng.dna(1_500_000);
    folder.fasta("in.fa", &rng.reads(&genome, 2000, 1, 1000));
    for (k, way) in [(31, "-l 2 --order lex -w 1"), (12, "-l 2 -w 2"), (255, "-w 1"), (255, "-l 3 -w 1")] {
        let report = build_under_least_ceiling(&folder, &format!("build -a 1 -k {k} {way}"));
        let splits = report["workers"].as_array().unwrap().iter().any(|worker| worker["splits"] != 0);
        assert!(splits || !way.contains("-l"));
        same_with_no_ceiling(&folder, &format!("build -a 1 -k {k}"));
    }
}
