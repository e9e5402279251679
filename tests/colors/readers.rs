//! The commands that read a coloured graph.

use crate::common::Folder;
use crate::common::dna::Rng;
use crate::model::*;

fn built(seed: u64) -> (Folder, Vec<String>) {
    let folder = Folder::new();
    let files = Samples::awkward(seed, 11, 5).write(&folder);
    folder.ok(&format!("build --colors {} -k 11 -o graph.fa", files.join(" ")));
    (folder, files)
}

#[test]
fn the_stored_colours_open_and_are_still_written() {
    let folder = Folder::new();
    folder.copy_fixtures(&["colors-v1.fa", "colors-v1.fa.colors"]);
    let samples = Samples::awkward(1, 9, 70);
    assert_graph(&folder, "colors-v1.fa", &samples.all_nodes(), 9, "the fixture");
    let build = format!("build --colors {} -k 9 --kmer-counts", samples.write(&folder).join(" "));
    assert_same_files(&folder, "colors-v1.fa", &build);
}

#[test]
fn compare_matches_samples_by_name_in_any_format() {
    let (folder, mut files) = built(1);
    files.reverse();
    folder.ok(&format!("build --colours {} -k 11 -o turned.gfa.gz", files.join(" ")));
    folder.ok("compare graph.fa turned.gfa.gz");
    folder.ok(&format!("build {} -k 11 -a 1 -o plain.fa", files.join(" ")));
    assert_eq!(folder.run("compare graph.fa plain.fa").status.code(), Some(1));
    folder.ok("compare graph.fa plain.fa --no-colors -k 11");
    folder.write("swapped.csv", "s0,s1.fa\ns1,s0.fa\ns2,s2.fa\ns3,s3.fa\ns4,s4.fa\n");
    folder.ok("build --samples swapped.csv -k 11 -o swapped.fa");
    assert_eq!(folder.run("compare graph.fa swapped.fa").status.code(), Some(1));
}

#[test]
fn stats_the_report_and_the_library_tell_the_colours() {
    let (folder, files) = built(2);
    let text = folder.read("graph.fa");
    let runs: Vec<_> =
        crate::common::digest::records(&text).iter().map(|record| runs(&record.tags)).collect();
    let stats: serde_json::Value = serde_json::from_str(&folder.ok("stats graph.fa --json")).unwrap();
    let expected = [5, sets(&folder, "graph.fa").len(), runs.concat().len()];
    assert_eq!(["samples", "sets", "runs"].map(|key| stats[key].as_u64().unwrap() as usize), expected);

    let unitigs = unitide::read_graph(folder.path("graph.fa"), &Default::default()).unwrap();
    let read = unitigs.map(|unitig| {
        unitig
            .unwrap()
            .runs
            .unwrap()
            .iter()
            .map(|run| (run.set as usize, run.kmers as usize))
            .collect::<Vec<_>>()
    });
    assert_eq!(read.collect::<Vec<_>>(), runs);

    folder.ok(&format!("build --colors {} -k 11 -o graph.fa --report report.html", files.join(" ")));
    assert!(folder.read("report.html").contains("samples that have"));
}

#[test]
fn missing_damaged_or_foreign_colours_are_refused() {
    let (folder, files) = built(3);
    folder.ok(&format!("build --colors {} -k 11 -o other.fa", files[1..].join(" ")));
    let commands = ["stats", "verify", "colors", "matrix -o out", "clean -o out", "build -o out --graph"];
    let good = std::fs::read(folder.path("graph.fa.colors")).unwrap();
    let foreign = std::fs::read(folder.path("other.fa.colors")).unwrap();
    for bad in [&good[..good.len() - 3], &foreign, b"text"] {
        folder.write("graph.fa.colors", bad);
        for command in commands {
            assert!(folder.refused(&format!("{command} graph.fa")).contains("graph.fa.colors"), "{command}");
        }
    }
    folder.ok("components other.fa");
    std::fs::remove_file(folder.path("graph.fa.colors")).unwrap();
    assert!(folder.refused("stats graph.fa").contains("--no-colors"));
    folder.ok("components graph.fa -k 11");
    folder.ok("verify graph.fa --no-colors -k 11");
    folder.write("elsewhere", good);
    folder.ok("verify graph.fa --colors-file elsewhere");
    assert!(folder.refused("verify graph.fa --colors-file elsewhere -k 12").contains("k = 11"));

    let text = folder.read("graph.fa");
    folder.write("cut.fa", &text[..text.rfind('>').unwrap()]);
    folder.refused("matrix cut.fa --colors-file elsewhere -o out");
}

#[test]
fn cleaning_keeps_each_kmers_set_and_only_the_sets_in_use() {
    let (folder, rng) = (Folder::new(), &mut Rng(4));
    let genome = rng.dna(6000);
    let sequences = (0..6).map(|sample| rng.reads(&genome[500 * sample..], 100, 6, 300)).collect();
    let samples = Samples { k: 21, sequences };
    folder.ok(&format!("build --colors {} -k 21 -o graph.fa", samples.write(&folder).join(" ")));
    folder.ok("clean graph.fa -o clean.fa -w 3");
    let (before, after) = (colors_in(&samples.all_nodes()), colors_of(&folder, "clean.fa", 21));
    assert!(after.len() < before.len() * 3 / 4 && after.iter().all(|(kmer, set)| &before[kmer] == set));
    assert_eq!(without_runs(&folder.read("clean.fa")), folder.ok("clean graph.fa --no-colors -k 21"));
    for layout in ["--serial", "-n 2 -w 1"] {
        assert_same_files(&folder, "clean.fa", &format!("clean graph.fa {layout}"));
    }
}
