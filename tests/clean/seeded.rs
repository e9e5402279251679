//! The dataflow against the serial version and against `build`, on seeded and awkward graphs.

use crate::common::dna::{Rng, canonical, reverse_complement};
use crate::common::{Folder, brute, graph_cases};
use crate::{awkward_reads, sequences, with_graph};

const LAYOUTS: [&str; 6] = ["-w 1", "-w 2", "-w 3", "-w 7", "-n 2 -w 1", "-n 3 -w 2"];

#[test]
fn every_layout_gives_the_bytes_of_the_serial_version() {
    let folder = with_graph(&awkward_reads(0, 21), 21, "");
    for command in ["clean", "components"] {
        let expected = folder.ok(&format!("{command} graph.fa -k 21 --serial"));
        for layout in LAYOUTS {
            assert_eq!(
                folder.ok(&format!("{command} graph.fa -k 21 {layout}")),
                expected,
                "{command} {layout}"
            );
        }
    }
}

#[test]
fn a_cleaned_graph_is_the_one_that_its_kmers_build_and_is_clean() {
    let options = ["", "--bubble-ratio 1 --weak-ratio 1 --low-ratio 1", "--weak-ratio 0.5 --tip-length 0"];
    let (mut before, mut after) = (0, 0);
    for (seed, k) in [4, 5, 6, 7, 8, 9, 12, 15, 32, 33, 34, 65].repeat(3).into_iter().enumerate() {
        let reads = awkward_reads(seed as u64, k);
        let folder = with_graph(&reads, k, "--kmer-counts");
        let options = format!("-k {k} --kmer-counts {}", options[seed / 12]);
        let cleaned = folder.ok(&format!("clean graph.fa {options} {}", LAYOUTS[seed % 5]));
        assert_eq!(cleaned, folder.ok(&format!("clean graph.fa {options} --serial")), "seed {seed}");
        let components = |how: &str| folder.ok(&format!("components graph.fa -k {k} {how}"));
        assert_eq!(components(LAYOUTS[seed % 5]), components("--serial"), "seed {seed}");

        let counts = brute::count(&reads, k, 1..=u64::MAX);
        let kmers =
            sequences(&cleaned).into_iter().flat_map(|u| (k..=u.len()).map(move |end| &u[end - k..end]));
        folder.write(
            "kmers.txt",
            kmers.map(|kmer| format!("{kmer} {}\n", counts[&canonical(kmer)])).collect::<String>(),
        );
        assert_eq!(cleaned, folder.ok(&format!("build kmers.txt -k {k} -a 1 --kmer-counts")), "seed {seed}");
        folder.write("cleaned.fa", &cleaned);
        assert_eq!(cleaned, folder.ok(&format!("clean cleaned.fa {options} -w 1")), "seed {seed}");
        before += sequences(&folder.read("graph.fa")).len();
        after += sequences(&cleaned).len();
    }
    assert!(0 < after && after < before / 2, "{after} of {before} unitigs are left");
}

#[test]
fn the_awkward_cases_agree_with_the_serial_version() {
    let folder = Folder::new();
    for (path, k, _) in graph_cases() {
        std::fs::copy(&path, folder.path("input")).unwrap();
        folder.ok(&format!("build input -k {k} -a 1 -w 1 -o graph.gfa"));
        for command in ["clean --bubble-ratio 1 --format gfa", "components"] {
            let run = |how: &str| folder.ok(&format!("{command} graph.gfa {how}"));
            assert_eq!(run("-w 2"), run("--serial"), "{command} on {path} at k = {k}");
        }
    }
}

#[test]
fn record_order_and_strands_do_not_change_the_result() {
    let folder = with_graph(&awkward_reads(9, 15), 15, "--no-links");
    let graph = folder.read("graph.fa");
    let records: Vec<_> = graph.lines().step_by(2).zip(sequences(&graph)).collect();
    let turned = |(index, (header, bases)): (usize, (&str, &str))| {
        format!("{header}\n{}\n", if index % 3 == 0 { bases.to_owned() } else { reverse_complement(bases) })
    };
    folder.write("turned.fa", records.into_iter().rev().enumerate().map(turned).collect::<String>());
    let clean = |file: &str| folder.ok(&format!("clean {file} -k 15 --bubble-ratio 1"));
    assert_eq!(clean("turned.fa"), clean("graph.fa"));
}

#[test]
fn long_unitigs_and_a_long_cycle_are_put_together_again() {
    let mut rng = Rng(10);
    let (line, ring) = (rng.dna(300_000), rng.dna(150_000));
    let ring = format!("{ring}{}", &ring[..30]);
    let tip =
        |of: &str, at: usize| format!("{}{}", &of[at - 30..at], if &of[at..=at] == "A" { "C" } else { "A" });
    let mut reads = vec![line.clone(), line.clone(), ring.clone(), ring.clone()];
    let expected = with_graph(&reads, 31, "--kmer-counts").read("graph.fa");
    reads.extend([tip(&line, 4127), tip(&line, 200_000), tip(&ring, 77_777)]);
    reads.extend((250_000..260_000).step_by(7).map(|at| tip(&line, at)));
    let folder = with_graph(&reads, 31, "--kmer-counts");
    for layout in ["-w 1", "-n 2 -w 2"] {
        assert!(folder.ok(&format!("clean graph.fa --kmer-counts {layout}")) == expected, "{layout}");
    }
}
