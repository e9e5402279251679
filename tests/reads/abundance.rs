//! `--min-hits`, `--format classes` and `--format abundance` against brute force and a plain EM.

use std::collections::{BTreeMap, HashSet};

use crate::common::Folder;
use crate::common::dna::Rng;
use crate::records::kmers;

const K: usize = 15;

/// Strains of unequal lengths, each a copy of an earlier one with a few substitutions.
fn strains(rng: &mut Rng, count: usize) -> Vec<String> {
    let mut strains = vec![rng.dna(1500)];
    while strains.len() < count {
        let mut strain = strains[rng.below(strains.len())].clone();
        for _ in 0..12 {
            let at = rng.below(strain.len());
            strain.replace_range(at..=at, &rng.dna(1));
        }
        strain.truncate(strain.len() - rng.below(40));
        strains.push(strain);
    }
    strains
}

/// The records that come from each sample, by the EM with nothing to speed it up.
fn plain_em(classes: &BTreeMap<Vec<usize>, u64>, sizes: &[f64]) -> Vec<f64> {
    (0..20_000).fold(sizes.to_vec(), |records, _| {
        let mut next = vec![0.0; sizes.len()];
        for (samples, &count) in classes {
            let whole: f64 = samples.iter().map(|&sample| records[sample] / sizes[sample]).sum();
            samples
                .iter()
                .for_each(|&sample| next[sample] += count as f64 * records[sample] / sizes[sample] / whole);
        }
        next
    })
}

#[test]
fn classes_and_abundances_are_those_of_brute_force() {
    for (seed, count, min_hits) in [(1, 5, 1), (2, 70, 50)] {
        let rng = &mut Rng(seed);
        let folder = Folder::new();
        let strains = strains(rng, count);
        let fasta: String =
            strains.iter().enumerate().map(|(number, strain)| format!(">s{number}\n{strain}\n")).collect();
        folder.write("strains.fa", fasta);
        folder.ok(&format!("build --color-by record strains.fa -k {K} -o pan.fa --index pan.udx"));
        let depths = [(count - 1, 30), (count / 2, 15), (1, 5)];
        let reads: Vec<_> =
            depths.iter().flat_map(|&(strain, depth)| rng.reads(&strains[strain], 70, depth, 300)).collect();
        folder.fasta("reads.fa", &reads);

        let sets: Vec<HashSet<_>> =
            strains.iter().map(|strain| kmers(strain, K).into_iter().collect()).collect();
        let mut classes = BTreeMap::<Vec<usize>, u64>::new();
        for read in &reads {
            let found: Vec<_> =
                kmers(read, K).into_iter().filter(|kmer| sets.iter().any(|set| set.contains(kmer))).collect();
            let matches = |&sample: &usize| {
                found.len() >= min_hits && found.iter().all(|kmer| sets[sample].contains(kmer))
            };
            *classes.entry((0..count).filter(matches).collect()).or_default() += 1;
        }
        let mut sorted: Vec<_> = classes.iter().collect();
        sorted.sort_by_key(|&(_, &records)| std::cmp::Reverse(records));
        let line = |&(samples, records): &(&Vec<usize>, &u64)| {
            let names: Vec<_> = samples.iter().map(|sample| format!("s{sample}")).collect();
            format!("{records}\t{}\n", if names.is_empty() { ".".into() } else { names.join(",") })
        };
        let command = format!("pseudoalign pan.udx reads.fa --min-hits {min_hits}");
        let expected = format!("records\tsamples\n{}", sorted.iter().map(line).collect::<String>());
        assert_eq!(folder.ok(&format!("{command} --format classes")), expected);

        let table = folder.ok(&format!("{command} --format abundance -w 1 --report run.html"));
        assert_eq!(folder.ok(&format!("{command} --format abundance -w 3")), table);
        assert!(folder.read("run.html").contains(&format!("<td>s{}<td>", count - 1)));
        let sizes: Vec<f64> = sets.iter().map(|set| set.len() as f64).collect();
        let records = plain_em(&classes, &sizes);
        let whole: f64 = records.iter().zip(&sizes).map(|(records, size)| records / size).sum();
        assert_eq!(table.lines().count(), count + 1);
        for (sample, row) in table.lines().skip(1).enumerate() {
            let cells: Vec<f64> = row.split('\t').skip(1).map(|cell| cell.parse().unwrap()).collect();
            let matched: u64 =
                classes.iter().filter(|(samples, _)| samples.contains(&sample)).map(|(_, n)| n).sum();
            assert_eq!(
                cells[..2],
                [classes.get(&vec![sample]).map_or(0.0, |&n| n as f64), matched as f64],
                "{row}"
            );
            assert!((cells[2] - records[sample]).abs() < 0.05, "{row}: {}", records[sample]);
            assert!((cells[3] - records[sample] / sizes[sample] / whole).abs() < 1e-4, "{row}");
        }
    }
}

#[test]
fn with_no_match_every_share_is_zero() {
    let folder = Folder::new();
    folder.write("a.fa", ">a\nAACCTGAGTC\n");
    folder.write("none.fa", "");
    folder.ok("build --colors a.fa -k 5 -o pan.fa --index pan.udx");
    let table = folder.ok("pseudoalign pan.udx none.fa --format abundance --report run.html");
    assert_eq!(table, "sample\tunique\tmatched\testimated\tshare\na\t0\t0\t0.00\t0.000000000\n");
    assert_eq!(folder.ok("pseudoalign pan.udx none.fa --format classes"), "records\tsamples\n");
}
