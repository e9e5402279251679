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
fn it_writes_what_build_and_clean_write() {
    let folder = Folder::new();
    folder.fasta("reads.fa", &awkward_reads(2, 21));
    folder.ok("build reads.fa -k 21 -a 1 --kmer-counts -o graph.gfa");
    for format in ["--format fasta", "--format gfa --kmer-counts", "--format abyss"] {
        let expected = folder.ok(&format!("clean graph.gfa {format}"));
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
