//! `matrix` in all its forms.

use crate::common::Folder;
use crate::common::digest::records;
use crate::common::dna::canonical;
use crate::model::*;

const K: usize = 9;

fn built(count: usize) -> (Folder, Nodes) {
    let (folder, samples) = (Folder::new(), Samples::awkward(count as u64, K, count));
    let line = |(sample, file)| format!("s{sample},{file}\n");
    folder.write("samples.csv", samples.write(&folder).into_iter().enumerate().map(line).collect::<String>());
    folder.ok(&format!("build --samples samples.csv -k {K} -o graph.fa"));
    (folder, samples.all_nodes())
}

/// A sample's count of each k-mer of a sequence.
fn counts(nodes: &Nodes, sequence: &str, sample: usize) -> Vec<u64> {
    let count = |at| *nodes[&canonical(&sequence[at..at + K])].get(&sample).unwrap_or(&0);
    (0..=sequence.len() - K).map(count).collect()
}

#[test]
fn every_cell_matches_brute_force() {
    for count in [1, 6, 70] {
        let (folder, nodes) = built(count);
        let graph = folder.read("graph.fa");
        let [shares, means, present, pyseer] = [
            "",
            "--samples samples.csv --value count",
            "--format rtab --threshold 0.6",
            "--format pyseer --threshold 0.6",
        ]
        .map(|options| folder.ok(&format!("matrix graph.fa -w 3 {options}")));
        let names: String = (0..count).map(|sample| format!("\ts{sample}")).collect();
        assert!(
            shares.starts_with(&format!("sequence{names}\n"))
                && present.starts_with(&format!("Unitig_sequence{names}\n"))
        );
        let [shares_rows, means, present_rows] = [&shares, &means, &present].map(|table| rows(table));
        assert_eq!(shares_rows.len(), records(&graph).len());
        let mut expected_pyseer = String::new();
        for (row, record) in records(&graph).iter().enumerate() {
            assert_eq!(shares_rows[row][0], record.sequence);
            let mut listed = String::new();
            for sample in 0..count {
                let counts = counts(&nodes, record.sequence, sample);
                let had = counts.iter().filter(|&&count| count > 0).count();
                let is_near = |cell: &str, sum: f64| {
                    (cell.parse::<f64>().unwrap() - sum / counts.len() as f64).abs() < 1e-4
                };
                assert!(is_near(shares_rows[row][1 + sample], had as f64));
                assert!(is_near(means[row][1 + sample], counts.iter().sum::<u64>() as f64));
                let is_present = 10 * had >= 6 * counts.len();
                assert_eq!(present_rows[row][1 + sample], if is_present { "1" } else { "0" });
                listed.extend(is_present.then(|| format!(" s{sample}:1")));
            }
            expected_pyseer.extend((!listed.is_empty()).then(|| format!("{} |{listed}\n", record.sequence)));
        }
        assert_eq!(pyseer, expected_pyseer);
        assert_eq!(folder.ok("matrix graph.fa --samples samples.csv"), shares);
        assert_eq!(
            folder.ok("matrix graph.fa --samples samples.csv --format rtab --threshold 0.6 -w 1"),
            present
        );
    }
}

#[test]
fn runs_and_fulgors_files_hold_every_kmer_once_with_its_set() {
    let (folder, nodes) = built(70);
    let spread = |runs: Vec<(&str, Vec<usize>)>| {
        let kmers = runs
            .iter()
            .flat_map(|(run, set)| (0..=run.len() - K).map(|at| (canonical(&run[at..at + K]), set.clone())));
        let mut kmers: Vec<_> = kmers.collect();
        kmers.sort();
        assert!(kmers == colors_in(&nodes).into_iter().collect::<Vec<_>>());
    };
    let table = folder.ok("matrix graph.fa --rows runs");
    spread(
        rows(&table)
            .iter()
            .map(|row| (row[0], (0..70).filter(|sample| row[1 + sample] == "1").collect()))
            .collect(),
    );

    folder.ok("matrix graph.fa --format fulgor -o f");
    let (unitigs, sets) = (folder.read("f.unitigs.fa"), folder.read("f.color_sets.txt"));
    let sets: Vec<Vec<usize>> = sets
        .lines()
        .map(|line| line.split(' ').skip(1).map(|sample| sample.parse().unwrap()).collect())
        .collect();
    let runs: Vec<(usize, &str)> = records(&unitigs)
        .iter()
        .map(|run| (run.tags[0]["color_set_id=".len()..].parse().unwrap(), run.sequence))
        .collect();
    assert!(runs.is_sorted_by_key(|run| run.0));
    assert!(folder.read("f.metadata.txt").contains(&format!("num_unitigs={}\n", runs.len())));
    assert_eq!(folder.read("f.filenames.txt").lines().count(), 70);
    spread(runs.into_iter().map(|(set, run)| (run, sets[set].clone())).collect());
}

#[test]
fn a_share_is_whole_only_when_exactly_so_and_any_fasta_has_rows() {
    let (folder, long) = (Folder::new(), crate::common::dna::Rng(2).dna(60_000));
    folder.fasta("most.fa", &[&long[1..]]);
    folder.fasta("one.fa", &[&long[..31]]);
    folder.write("samples.csv", "most,most.fa\none,one.fa\n");
    folder.fasta("genes.fa", &[&long, "ACNGT"]);
    let table = folder.ok("matrix genes.fa -k 31 --samples samples.csv");
    assert_eq!(rows(&table), [[&long, "0.9999", "0.0001"], ["ACNGT", "0", "0"]]);
}

#[test]
fn a_name_that_a_format_cannot_carry_is_refused() {
    let folder = Folder::new();
    folder.fasta("a.fa", &["AACCTGA"]);
    folder.write("samples.csv", "E. coli <K:12>,a.fa\n");
    folder.ok("build --samples samples.csv -k 5 -o graph.fa");
    assert_eq!(folder.ok("matrix graph.fa"), "sequence\tE. coli <K:12>\nAACCTGA\t1\n");
    assert!(folder.refused("matrix graph.fa --format pyseer -o out").contains("E. coli <K:12>"));
}
