//! The steps that many workers share give the bytes and the errors that one worker does.

mod common;

use std::io::Read;

use common::Folder;
use common::dna::Rng;

/// A folder with `in.fa`: reads with many errors, whose graph has enough unitigs for several slices.
fn noisy_reads() -> Folder {
    let (folder, rng) = (Folder::new(), &mut Rng(1));
    let genomes: Vec<_> = (0..40).map(|_| rng.dna(2500)).collect();
    let reads: Vec<_> = genomes.iter().flat_map(|genome| rng.reads(genome, 100, 15, 100)).collect();
    folder.fasta("in.fa", &reads);
    folder
}

fn bytes(folder: &Folder, name: &str) -> Vec<u8> {
    std::fs::read(folder.path(name)).unwrap()
}

fn report(folder: &Folder) -> serde_json::Value {
    serde_json::from_str(&folder.read("run.json")).unwrap()
}

#[test]
fn compressed_bytes_are_the_same_from_any_layout_and_gzip_is_bgzf() {
    let folder = noisy_reads();
    let plain = folder.ok("build in.fa -a 1");
    assert!(plain.len() > 2 << 20);
    for name in ["g.fa.gz", "g.fa.zst"] {
        folder.ok(&format!("build in.fa -a 1 -w 1 -o {name}"));
        let expected = bytes(&folder, name);
        for layout in ["-w 5", "-w 10", "-w 3 -m 40M", "-n 2 -w 2", "--serial"] {
            folder.ok(&format!("build in.fa -a 1 {layout} -o {name}"));
            assert!(bytes(&folder, name) == expected, "{name} {layout}");
        }
    }
    assert!(zstd::decode_all(&bytes(&folder, "g.fa.zst")[..]).unwrap() == plain.as_bytes());

    let file = bytes(&folder, "g.fa.gz");
    let (mut rest, mut text, mut last) = (&file[..], String::new(), usize::MAX);
    while !rest.is_empty() {
        assert_eq!(rest[10..16], *b"\x06\0BC\x02\0");
        let (block, later) = rest.split_at(usize::from(u16::from_le_bytes([rest[16], rest[17]])) + 1);
        last = flate2::read::GzDecoder::new(block).read_to_string(&mut text).unwrap();
        rest = later;
    }
    assert!(text == plain && last == 0);
}

#[test]
fn an_empty_graph_is_a_whole_compressed_file() {
    let folder = Folder::new();
    folder.write("in.fa", "");
    folder.ok("build in.fa -q -w 2 -o g.fa.gz");
    folder.ok("build in.fa -q -w 2 -o g.fa.zst");
    assert_eq!(bytes(&folder, "g.fa.gz").len(), 28);
    let zstd = bytes(&folder, "g.fa.zst");
    assert!(!zstd.is_empty() && zstd::decode_all(&zstd[..]).unwrap().is_empty());
}

#[test]
fn a_graph_that_is_read_in_ranges_and_taken_in_slices_gives_the_references_results() {
    let folder = noisy_reads();
    folder.ok("build in.fa -a 1 -o g.fa");
    folder.ok("index g.fa -w 1 --locate -o one.udx");
    let cleaned = folder.ok("clean g.fa --serial");
    let components = folder.ok("components g.fa --serial");
    assert!(components.lines().count() > 15_000 && cleaned.lines().count() < 5000);
    for (name, layout) in
        [("g.fa", "-w 3"), ("g.gfa", "-n 2 -w 2"), ("g.fa.gz", "-w 2"), ("g.gfa.gz", "-w 4")]
    {
        folder.ok(&format!("build in.fa -a 1 -o {name}"));
        folder.ok(&format!("index {name} {layout} --locate -o many.udx"));
        assert!(bytes(&folder, "many.udx") == bytes(&folder, "one.udx"), "{name}");
        assert!(folder.ok(&format!("clean {name} {layout}")) == cleaned, "{name}");
        assert!(folder.ok(&format!("components {name} {layout}")) == components, "{name}");
    }
}

#[test]
fn a_fault_in_a_late_range_is_named_as_one_reader_names_it() {
    let folder = noisy_reads();
    let graph = folder.ok("build in.fa -a 1");
    folder.write("bad.fa", graph.replacen(">20000 LN:i:", ">20000 LN:i:9", 1));
    let refusal = folder.refused("index bad.fa -w 4 -o g.udx");
    assert!(
        refusal.contains("record 20001") && refusal == folder.refused("index bad.fa -w 1 -o g.udx"),
        "{refusal}"
    );

    // With no counts, only the links can show that k is wrong.
    let bare = |line: &str| {
        line.split(' ').filter(|tag| !tag.starts_with(['K', 'k'])).collect::<Vec<_>>().join(" ") + "\n"
    };
    folder.write("k33.fa", folder.ok("build in.fa -a 1 -k 33").lines().map(bare).collect::<String>());
    let refusal = folder.refused("index k33.fa -w 4 -o g.udx");
    assert!(
        refusal.contains("no overlap") && refusal == folder.refused("index k33.fa -w 1 -o g.udx"),
        "{refusal}"
    );
}

#[test]
fn a_small_input_starts_one_worker_unless_more_are_asked_for() {
    let folder = Folder::new();
    folder.fasta("in.fa", &[Rng(1).dna(20_000)]);
    let graph = folder.ok("build in.fa -a 1 --report run.json");
    assert_eq!(report(&folder)["workers"].as_array().unwrap().len(), 1);
    assert!(folder.ok("build in.fa -a 1 -w 48 --report run.json") == graph);
    assert_eq!(report(&folder)["workers"].as_array().unwrap().len(), 48);
}

#[test]
fn the_report_has_each_workers_cpu_time_in_each_phase() {
    let folder = noisy_reads();
    folder.ok("build in.fa -a 1 -w 3 -o g.fa --index g.udx --report run.json");
    let report = report(&folder);
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    let workers = report["workers"].as_array().unwrap();
    for (index, phase) in report["phases"].as_array().unwrap().iter().enumerate() {
        let each: Vec<_> = workers.iter().map(|worker| number(&worker["phase_cpu_seconds"][index])).collect();
        assert!(each.iter().all(|&seconds| seconds > 0.0), "{phase}");
        assert!((each.iter().sum::<f64>() - number(&phase["cpu_seconds"])).abs() < 1e-6, "{phase}");
        assert!((each.into_iter().fold(0.0, f64::max) - number(&phase["busiest_cpu_seconds"])).abs() < 1e-6);
    }
    folder.ok("build in.fa -a 1 -w 3 -o g.fa --report run.html");
    assert!(folder.read("run.html").contains("The phase that bounds the gain most is <b>"));
}
