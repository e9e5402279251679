//! Every sample comes back letter for letter, and `--exact` finds what brute force finds.

use std::fs;

use crate::common::dna::{Rng, reverse_complement};
use crate::common::{Folder, graph_cases};
use crate::genomes::Genomes;

fn check(folder: &Folder, genomes: &Genomes, queries: &[String], k: usize, context: &str) {
    let flags: String = (0..genomes.0.len()).map(|sample| format!(" --sample s{sample}")).collect();
    let files: String = (0..genomes.0.len()).map(|sample| folder.read(&format!("s{sample}.fa"))).collect();
    assert!(folder.ok(&format!("dump pan.udx {flags}")) == files, "{context}");
    folder.fasta("queries.fa", queries);
    let expected = genomes.exact_places(queries, k);
    let found = folder.ok("locate pan.udx queries.fa --exact -q -w 3");
    let difference = found.lines().zip(expected.lines()).find(|(found, expected)| found != expected);
    assert!(found == expected, "{context}: {difference:?}");
}

#[test]
fn samples_come_back_and_exact_places_are_those_of_brute_force() {
    let seeds = std::env::var("UNITIDE_GRAPHS").map_or(30, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let rng = &mut Rng(seed as u64);
        let k = [31, 4, 5, 6, 12, 21, 32, 33, 34, 3, 64, 65, 8, 127, 255][seed % 15];
        let folder = Folder::new();
        let samples = [1, 3, 5, 66][if seed % 10 == 4 { 3 } else { seed % 3 }];
        let genomes = Genomes::new(rng, k, samples);
        let files = genomes.write(&folder);
        let kind = ["", "--simplitigs"][seed / 15 % 2];
        folder.ok(&format!("build {files} -k {k} {kind} -o pan.gfa --index pan.udx --paths -q"));
        let half = rng.dna(k.div_ceil(2));
        let mut queries = vec![
            rng.dna(k),
            format!("{half}{}", reverse_complement(&half)),
            "AT".repeat(k),
            "T".repeat(k + 1),
        ];
        for len in [k - 1, k, k + 1, 2 * k, 300, 2500].repeat(6) {
            queries.push(genomes.excerpt(rng, len));
        }
        check(&folder, &genomes, &queries, k, &format!("seed {seed}, k = {k} {kind}"));
    }
}

#[test]
fn the_awkward_graphs_come_back() {
    for (file, k, _) in graph_cases() {
        let folder = Folder::new();
        let text = fs::read_to_string(&file).unwrap().to_uppercase();
        let records: Vec<String> =
            text.split('>').skip(1).map(|record| record.lines().skip(1).collect()).collect();
        let genomes = Genomes(vec![records.clone(), records.iter().rev().step_by(2).cloned().collect()]);
        let files = genomes.write(&folder);
        let rng = &mut Rng(k as u64);
        let queries =
            Vec::from_iter([k, k + 1, 3 * k].repeat(5).into_iter().map(|len| genomes.excerpt(rng, len)));
        for kind in ["", "--simplitigs"] {
            folder.ok(&format!("build {files} -k {k} {kind} -o pan.fa --index pan.udx --paths -q"));
            check(&folder, &genomes, &queries, k, &format!("{file} {kind}"));
        }
    }
}

#[test]
fn every_layout_and_a_later_index_write_the_same_bytes() {
    let folder = Folder::new();
    let rng = &mut Rng(7);
    let mut genomes = Genomes::new(rng, 31, 5);
    // One record is longer than the reader's batches and the index's pieces.
    genomes.0[2].push(rng.dna(300_000));
    let files = genomes.write(&folder);
    let index = |command: String| {
        folder.ok(&format!("{command} --paths -q"));
        fs::read(folder.path("pan.udx")).unwrap()
    };
    let build = |layout: &str| index(format!("build {files} -o pan.gfa --index pan.udx {layout}"));
    let expected = build("-w 1");
    check(&folder, &genomes, &[genomes.0[2].last().unwrap()[1000..200_000].to_owned()], 31, "a long record");
    for layout in ["-w 4", "-n 3 -w 2", "--serial"] {
        assert!(build(layout) == expected, "{layout}");
    }
    folder.write(
        "table.tsv",
        String::from_iter([3, 0, 4, 2, 1].map(|sample| format!("s{sample}\ts{sample}.fa\n"))),
    );
    for layout in ["-w 2", "-n 2 -w 2"] {
        assert!(
            index(format!("index pan.gfa --samples table.tsv -o pan.udx {layout}")) == expected,
            "{layout}"
        );
    }
}

#[test]
fn any_region_is_that_part_of_its_record() {
    let folder = Folder::new();
    let rng = &mut Rng(3);
    let genomes = Genomes::new(rng, 21, 2);
    folder.ok(&format!("build {} -k 21 -o pan.fa --index pan.udx --paths -q", genomes.write(&folder)));
    let index = unitide::Index::open(folder.path("pan.udx")).unwrap();
    for (contig, record) in genomes.0[1].iter().enumerate().filter(|(_, record)| !record.is_empty()) {
        for _ in 0..if contig == 0 { 300 } else { 20 } {
            let start = rng.below(record.len());
            let most = [3, 30, 3000][rng.below(3)];
            let end = start + 1 + rng.below(most);
            let region = format!("r{contig}:{}-{end}", start + 1);
            let expected = (region.clone(), record[start..end.min(record.len())].to_owned());
            assert_eq!(index.spell("s1", Some(&region), &Default::default()).unwrap(), [expected]);
        }
    }
}
