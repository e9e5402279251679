//! From reads to contigs.

use crate::common::dna::{Rng, reverse_complement};
use crate::common::{Folder, stderr};
use crate::{awkward_reads, sequences};

#[test]
fn noisy_reads_give_their_genome_at_a_cutoff_from_the_valley() {
    let (mut rng, folder) = (Rng(1), Folder::new());
    let genome = rng.dna(6000);
    folder.fasta("reads.fa", &rng.reads(&genome, 100, 60, 60));
    let output = folder.run("assemble reads.fa -k 25 --min-length 200 --report run.json");
    let (contigs, printed) = (String::from_utf8_lossy(&output.stdout), stderr(&output));
    let [contig] = sequences(&contigs)[..] else { panic!("{contigs}") };
    assert!(contig.len() > 5900 && (genome.contains(contig) || reverse_complement(&genome).contains(contig)));
    assert!(printed.contains(&format!("N50 {}", contig.len())), "{printed}");

    let report: serde_json::Value = serde_json::from_str(&folder.read("run.json")).unwrap();
    let cutoff = report["min_count"].as_u64().unwrap();
    assert!(
        (3..10).contains(&cutoff) && printed.contains(&format!("cut-off {cutoff}, from the valley")),
        "{printed}"
    );
    assert!(report["phases"].as_array().unwrap().iter().any(|phase| phase["name"] == "prune"));
}

#[test]
fn an_even_bubble_breaks_no_contig_unless_it_is_asked_to_stay() {
    let (mut rng, folder) = (Rng(3), Folder::new());
    let (left, right) = (rng.dna(300), rng.dna(300));
    let copies = ["A", "C"].map(|base| format!("{left}{base}{right}"));
    folder.fasta("reads.fa", &vec![copies.to_vec(); 5].concat());
    let lengths = |options: &str| {
        let contigs = folder.ok(&format!("assemble reads.fa -k 21 -a 2 {options}"));
        let mut lengths: Vec<usize> = sequences(&contigs).iter().map(|contig| contig.len()).collect();
        lengths.sort_unstable();
        lengths
    };
    assert_eq!(lengths(""), [601]);
    assert_eq!(lengths("--bubble-ratio 0.5"), [41, 41, 300, 300]);
}

#[test]
fn it_writes_what_build_and_clean_write() {
    let folder = Folder::new();
    folder.fasta("reads.fa", &awkward_reads(2, 21));
    folder.ok("build reads.fa -k 21 -a 1 --kmer-counts -o graph.gfa");
    for format in ["--format fasta", "--format gfa --kmer-counts", "--format abyss"] {
        let expected = folder.ok(&format!("clean graph.gfa --bubble-ratio 1 {format}"));
        for how in ["-w 1", "-n 2 -w 2", "--serial", "--resume"] {
            assert_eq!(
                folder.ok(&format!("assemble reads.fa -k 21 -a 1 {format} {how}")),
                expected,
                "{format} {how}"
            );
        }
    }
    let chosen = |how: &str| folder.ok(&format!("assemble reads.fa -k 21 --min-length 50 {how}"));
    assert_eq!(chosen("-n 2 -w 1"), chosen("--serial"));
    assert_eq!(folder.names(), ["graph.gfa", "reads.fa"]);
}
