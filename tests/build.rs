//! What `build` does around the graph: its files, its refusals and what it tells the user.

mod common;

use std::io::Read;
use std::os::unix::fs::symlink;

use common::digest::records;
use common::dna::Rng;
use common::{Folder, stderr};

fn with_reads() -> Folder {
    let folder = Folder::new();
    std::fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/reads.fq.gz"), folder.path("reads.fq.gz"))
        .unwrap();
    folder
}

#[test]
fn a_build_prints_a_line_for_each_phase_and_a_summary_and_leaves_only_its_output() {
    let folder = with_reads();
    let printed = stderr(&folder.run("build reads.fq.gz -o graph.fa"));
    let firsts: Vec<_> = printed.lines().map(|line| line.split_whitespace().nth(1).unwrap()).collect();
    let unitigs = records(&folder.read("graph.fa")).len().to_string();
    assert_eq!(firsts, ["order", "scatter", "compact", "link", "write", &unitigs]);
    assert_eq!(folder.names(), ["graph.fa", "reads.fq.gz"]);
    assert_eq!(stderr(&folder.run("build reads.fq.gz -q -o graph.fa")), "");
}

#[test]
fn the_name_chooses_the_format_and_the_compression() {
    let folder = with_reads();
    let gfa = folder.ok("build reads.fq.gz --format gfa");
    assert!(gfa.starts_with("H\tVN:Z:1.0\tks:i:31\nS\t0\t"));
    for name in ["graph.gfa", "graph.gfa.gz", "graph.GFA.zst"] {
        folder.ok(&format!("build reads.fq.gz -w 1 -o {name}"));
        let (bytes, mut text) = (std::fs::read(folder.path(name)).unwrap(), String::new());
        match name.rsplit('.').next() {
            Some("gz") => flate2::read::GzDecoder::new(&bytes[..]).read_to_string(&mut text),
            Some("zst") => zstd::Decoder::new(&bytes[..]).unwrap().read_to_string(&mut text),
            _ => (&bytes[..]).read_to_string(&mut text),
        }
        .unwrap();
        assert_eq!(text, gfa, "{name}");
        folder.ok(&format!("build reads.fq.gz -w 3 -m 30M -o {name}"));
        assert_eq!(std::fs::read(folder.path(name)).unwrap(), bytes, "{name}");
    }
    folder.ok("build reads.fq.gz --format fasta --no-links -o graph.gfa");
    assert!(folder.read("graph.gfa").starts_with(">0 LN:i:") && !folder.read("graph.gfa").contains(" L:"));
}

#[test]
fn gfa_has_each_link_of_the_fasta_once() {
    let folder = with_reads();
    let mirror = |link: &[String; 4]| {
        let flip = |sign: &str| if sign == "+" { "-" } else { "+" }.to_owned();
        [link[2].clone(), flip(&link[3]), link[0].clone(), flip(&link[1])]
    };
    // At k=6 there are palindromes, hairpins and loops.
    let (fasta, gfa) =
        (folder.ok("build reads.fq.gz -k 6"), folder.ok("build reads.fq.gz -k 6 --format gfa"));
    let mut listed = Vec::new();
    for record in records(&fasta) {
        let links = record.tags[3..].iter().map(|tag| tag.split(':').collect::<Vec<_>>());
        listed.extend(links.map(|link| [record.name, link[1], link[2], link[3]].map(str::to_owned)));
    }
    let mut doubled = Vec::new();
    for line in gfa.lines().filter(|line| line.starts_with('L') && line.ends_with("\t5M")) {
        let link: [String; 4] =
            std::array::from_fn(|field| line.split('\t').nth(field + 1).unwrap().to_owned());
        doubled.extend(Some(mirror(&link)).filter(|other| *other != link).into_iter().chain([link.clone()]));
    }
    listed.sort();
    doubled.sort();
    assert!(listed.len() > 1000);
    assert_eq!(doubled, listed);
}

#[test]
fn what_cannot_be_read_or_written_is_refused_by_name() {
    let folder = with_reads();
    std::fs::create_dir(folder.path("folder")).unwrap();
    for (arguments, expected) in [
        ("missing.fq -o graph.fa", "missing.fq"),
        (
            "reads.fq.gz -o nowhere/graph.fa",
            "nowhere/graph.fa: cannot write: the folder nowhere does not exist",
        ),
        ("reads.fq.gz -o folder", "folder: cannot write: it is a folder"),
        ("reads.fq.gz -o reads.fq.gz", "reads.fq.gz: is an input too"),
        ("reads.fq.gz -o graph.fa --tmp nowhere", "scratch folder nowhere"),
        ("reads.fq.gz -o graph.fa --report nowhere/run.json", "nowhere/run.json"),
        ("reads.fq.gz -o /dev/full", "/dev/full: cannot write: No space left"),
    ] {
        let message = folder.refused(&format!("build {arguments}"));
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_run_that_fails_late_leaves_the_earlier_output_as_it_was() {
    let folder = with_reads();
    let reads = std::fs::read(folder.path("reads.fq.gz")).unwrap();
    folder.write("cut.fq.gz", &reads[..reads.len() - 100]);
    folder.write("graph.fa", "earlier");
    for way in ["-w 1", "-w 3", "--serial"] {
        assert!(folder.refused(&format!("build cut.fq.gz -o graph.fa {way}")).contains("cut.fq.gz"));
        assert_eq!(folder.read("graph.fa"), "earlier");
    }
}

#[test]
fn an_output_that_is_a_link_is_written_through() {
    let folder = with_reads();
    folder.write("real.fa", "earlier");
    symlink("real.fa", folder.path("link.fa")).unwrap();
    folder.ok("build reads.fq.gz -o link.fa");
    assert!(folder.path("link.fa").is_symlink() && folder.read("real.fa").starts_with(">0 "));
}

#[test]
fn a_wrong_command_line_exits_2() {
    let folder = with_reads();
    for wrong in [
        "-k 2",
        "-k 256",
        "-l 13",
        "-k 9 -l 9",
        "-a 0",
        "-a 5 --max-count 4",
        "-w 0",
        "-m lots",
        "--report x",
    ] {
        assert_eq!(folder.run(&format!("build reads.fq.gz {wrong}")).status.code(), Some(2), "{wrong}");
    }
}

#[test]
fn no_kmers_give_an_empty_graph_and_a_warning() {
    let folder = Folder::new();
    folder.write("empty.fa", "");
    folder.fasta("short.fa", &["ACGT", "NNNN"]);
    for arguments in ["empty.fa", "short.fa", "short.fa --serial", "short.fa -n 2"] {
        let output = folder.run(&format!("build {arguments} -q -o graph.fa"));
        assert!(output.status.success());
        assert_eq!(
            stderr(&output),
            "unitide: warning: the input has no k-mers of 31 bases, so the output is empty\n"
        );
        assert_eq!(folder.read("graph.fa"), "");
    }
}

#[test]
fn genomes_that_lose_most_kmers_get_a_warning_and_reads_do_not() {
    let (folder, rng) = (Folder::new(), &mut Rng(1));
    let genome = rng.dna(300).repeat(2) + &rng.dna(5000);
    folder.fasta("genome.fa", &[&genome]);
    folder.fasta("reads.fa", &rng.reads(&genome, 100, 1, 100));
    assert!(stderr(&folder.run("build genome.fa -q")).contains("use -a 1"));
    assert_eq!(stderr(&folder.run("build genome.fa -q -a 1")), "");
    assert_eq!(stderr(&folder.run("build reads.fa -q")), "");
}

#[test]
fn version_1_graphs_are_read_and_written_unchanged() {
    let (folder, fixtures) = (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"));
    std::fs::copy(common::case("inputs/same/clean.fa"), folder.path("reads.fa")).unwrap();
    folder.ok("build reads.fa -k 21 -a 1 --kmer-counts -o new.gfa");
    for (ending, options) in
        [("fa", "--kmer-counts"), ("gfa", "--kmer-counts --format gfa"), ("abyss", "--format abyss")]
    {
        std::fs::copy(format!("{fixtures}/graph-v1.{ending}"), folder.path("old")).unwrap();
        folder.ok("compare old new.gfa");
        assert_eq!(folder.ok(&format!("build reads.fa -k 21 -a 1 {options}")), folder.read("old"));
    }
}
