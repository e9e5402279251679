//! Building indexes: the same bytes however the work is split, the ceiling, and bad input.

mod common;

use std::fs;

use common::digest::records;
use common::dna::{Rng, reverse_complement};
use common::{Folder, stderr};

fn bytes(folder: &Folder, name: &str) -> Vec<u8> {
    fs::read(folder.path(name)).unwrap()
}

fn sequences(fasta: &str) -> Vec<&str> {
    records(fasta).iter().map(|record| record.sequence).collect()
}

/// A folder with `reads.fa`, whose graph at k = 21 has many short unitigs and one that is cut twice.
fn with_reads() -> Folder {
    let (folder, mut rng) = (Folder::new(), Rng(5));
    let genome = rng.dna(4000);
    let mut reads = rng.reads(&genome, 100, 8, 200);
    reads.push(rng.dna(70_000));
    folder.fasta("reads.fa", &reads);
    folder
}

#[test]
fn the_bytes_depend_on_neither_workers_nor_processes_nor_the_way_there() {
    let folder = with_reads();
    let build = "build reads.fa -k 21 -a 1 --ids --locate --index built.udx";
    folder.ok(&format!("{build} --serial -o graph.fa"));
    let expected = bytes(&folder, "built.udx");
    for run in ["-w 1", "-w 2", "-w 3", "-w 7", "-n 2 -w 1", "-n 3 -w 2", "-w 1 -m 14M"] {
        folder.ok(&format!("index graph.fa -k 21 --ids --locate -o graph.udx {run}"));
        assert!(bytes(&folder, "graph.udx") == expected, "index {run}");
    }
    let ways = [
        "-w 3 -o g.gfa --kmer-counts",
        "-n 2 -w 2 -o g.fa.gz --kmer-counts",
        "--format abyss",
        "--resume -o r.fa",
    ];
    for way in ways {
        fs::remove_file(folder.path("built.udx")).unwrap();
        folder.ok(&format!("{build} {way}"));
        assert!(bytes(&folder, "built.udx") == expected, "build {way}");
    }
    assert!(folder.run("index g.gfa --ids --locate").stdout == expected);
    let mut piped = folder.command("index - -k 21 --ids --locate");
    assert!(
        piped.stdin(fs::File::open(folder.path("g.fa.gz")).unwrap()).output().unwrap().stdout == expected
    );
    assert_eq!(sequences(&folder.ok("dump graph.udx")), sequences(&folder.read("graph.fa")));
}

#[test]
fn a_long_unitig_is_indexed_within_the_least_ceiling() {
    let folder = Folder::new();
    folder.fasta("long.fa", &[Rng(1).dna(4_000_000)]);
    let command = "index long.fa -k 31 --ids --locate -w 1 -o";
    let refusal = folder.refused(&format!("{command} small.udx -m 2M"));
    let least: u64 = refusal.rsplit("-m ").next().unwrap().trim_end_matches('M').parse().unwrap();
    folder.ok(&format!("{command} small.udx -m {least}M --report run.json"));
    let report: serde_json::Value = serde_json::from_str(&folder.read("run.json")).unwrap();
    assert!(report["processes"][0]["peak_memory_bytes"].as_u64().unwrap() <= least << 20, "{report}");
    folder.ok(&format!("{command} large.udx"));
    assert!(bytes(&folder, "small.udx") == bytes(&folder, "large.udx"));
    assert!(folder.refused("query large.udx long.fa -m 10M").contains("needs at least -m"));
}

/// Nearly every suffix of this graph starts with a run of A, so one worker gets nearly all rows in one bin.
#[test]
fn a_graph_of_low_complexity_is_indexed_alike_under_a_low_ceiling() {
    let (folder, mut rng) = (Folder::new(), Rng(2));
    let sequence: String = (0..12_000).map(|_| rng.dna(2) + &"A".repeat(14)).collect();
    folder.fasta("in.fa", &[sequence]);
    let layout = "-k 255 --locate --counts";
    folder.ok(&format!("build in.fa -a 1 {layout} --kmer-counts -o graph.fa --index built.udx"));
    for run in ["-w 1 -m 14M", "-n 2 -w 2"] {
        folder.ok(&format!("index graph.fa {layout} -o graph.udx {run}"));
        assert!(bytes(&folder, "graph.udx") == bytes(&folder, "built.udx"), "index {run}");
    }
}

#[test]
fn larger_blocks_are_smaller_and_give_the_same_answers() {
    let folder = with_reads();
    folder.ok("build reads.fa -k 21 -a 1 --simplitigs -o graph.fa");
    folder.fasta(
        "queries.fa",
        &Rng(9).reads(&folder.read("reads.fa").replace(|c| !"ACGT".contains(c), "")[..9000], 80, 2, 40),
    );
    let outcomes = [64, 128, 256, 512].map(|block| {
        folder.ok(&format!("index graph.fa -k 21 --ids --locate --block {block} -o graph.udx"));
        (bytes(&folder, "graph.udx").len(), folder.ok("query graph.udx queries.fa --per-kmer"))
    });
    assert!(outcomes.windows(2).all(|pair| pair[0].0 > pair[1].0 && pair[0].1 == pair[1].1));
}

#[test]
fn an_empty_graph_has_an_empty_index() {
    let folder = Folder::new();
    folder.write("empty.fa", "");
    assert!(stderr(&folder.run("index empty.fa -k 5 --ids --locate -w 3 -o empty.udx")).contains("warning"));
    folder.fasta("read.fa", &["ACGTACGT"]);
    assert_eq!(folder.ok("query empty.udx read.fa"), "name\tkmers\tfound\nr0\t4\t0\n");
    assert_eq!(folder.ok("dump empty.udx"), "");
    assert!(folder.ok("neighbors empty.udx ACGTA").ends_with("ACGTA\t0\t\t\n"));
    assert!(!folder.ok("stats empty.udx --json").contains("null"));
}

#[test]
fn what_is_no_graph_is_refused() {
    let (folder, mut rng) = (Folder::new(), Rng(3));
    let mut unitigs: Vec<_> = (0..40).map(|_| rng.dna(100)).collect();
    folder.fasta("graph.fa", &unitigs);
    assert!(folder.refused("index graph.fa -o x.udx").contains("pass -k"));
    assert!(folder.refused("index graph.fa -k 101 -o x.udx").contains("graph.fa: record 1"));
    assert!(folder.refused("index graph.fa -k 31 -o graph.fa").contains("overwritten"));
    assert!(folder.refused("index missing.fa -k 31 -n 2 -o x.udx").contains("missing.fa"));

    let kmer = unitigs[0][10..41].to_owned();
    unitigs.push(reverse_complement(&kmer));
    folder.fasta("twice.fa", &unitigs);
    for run in ["-w 1", "-w 4", "-n 2 -w 1"] {
        let refusal = folder.refused(&format!("index twice.fa -k 31 -o x.udx {run}"));
        assert!(
            refusal.contains("twice.fa: ") && (refusal.contains(&kmer) || refusal.contains(&unitigs[40])),
            "{refusal}"
        );
    }
    let wrong = [
        "index graph.fa --block 100",
        "index graph.fa -o x.udx.gz",
        "build graph.fa --ids",
        "build graph.fa -o x --index ./x",
    ];
    for command in wrong {
        assert_eq!(folder.run(command).status.code(), Some(2), "{command}");
    }
}

#[test]
fn a_cut_off_damaged_or_newer_file_is_refused() {
    let folder = with_reads();
    folder.ok("build reads.fa -k 21 -a 1 -o graph.fa --index graph.udx");
    let sound = bytes(&folder, "graph.udx");
    let changed = |at: usize, by: u8| [&sound[..at], &[sound[at] ^ by], &sound[at + 1..]].concat();
    let files = [
        (sound[..sound.len() - 1].to_vec(), "cut off"),
        (sound[..50].to_vec(), "cut off"),
        (changed(sound.len() / 2, 4), "checksum"),
        ([&sound[..], b"\n"].concat(), "longer"),
        (changed(8, 2), "version 3"),
    ];
    for (file, cause) in files {
        folder.write("bad.udx", file);
        for command in ["query bad.udx reads.fa", "dump bad.udx", "stats bad.udx", "neighbors bad.udx A"] {
            let refusal = folder.refused(command);
            assert!(refusal.contains("bad.udx: ") && refusal.contains(cause), "{refusal}");
        }
    }
    assert!(folder.refused("dump graph.fa").contains("not an index"));
    assert!(folder.refused("dump .").contains("regular file"));
    assert!(folder.refused("dump graph.udx -k 31").contains("k = 21"));
}

/// A file of each released version must stay readable, and the current one must be written the same.
#[test]
fn version_1_files_are_read_and_written_unchanged() {
    let (folder, fixtures) = (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"));
    fs::copy(format!("{fixtures}/index-v1.gfa"), folder.path("graph.gfa")).unwrap();
    let graph = folder.read("graph.gfa");
    let segments: Vec<_> =
        graph.lines().filter_map(|line| line.strip_prefix("S\t")?.split('\t').nth(1)).collect();
    for (name, options) in [("index-v1.udx", "--ids --locate"), ("index-v1-block-256.udx", "--block 256")] {
        fs::copy(format!("{fixtures}/{name}"), folder.path("old.udx")).unwrap();
        assert!(sequences(&folder.ok("dump old.udx")) == segments);
        assert!(folder.run(&format!("index graph.gfa {options}")).stdout == bytes(&folder, "old.udx"));
    }
}

#[test]
fn stats_account_for_every_byte() {
    let folder = with_reads();
    folder.ok("build reads.fa -k 21 -a 1 -o graph.fa --index graph.udx --ids");
    let [graph, index] = ["graph.fa -k 21", "graph.udx"].map(|file| {
        serde_json::from_str::<serde_json::Value>(&folder.ok(&format!("stats {file} --json"))).unwrap()
    });
    for field in ["k", "unitigs", "kmers", "bases"] {
        assert_eq!(graph[field].as_u64().unwrap(), index[field], "{field}");
    }
    let parts = ["symbols", "ranks", "ends", "ids", "locations", "framing"]
        .map(|part| index["bytes"][part].as_u64().unwrap());
    assert!(parts.iter().sum::<u64>() == bytes(&folder, "graph.udx").len() as u64 && parts[5] < 512);
    assert!(folder.ok("stats graph.udx").contains("3.24"));
}
