//! `locate` for queries that differ from their places: identities, `--best`, the formats and `--gff`.

use crate::common::dna::{Rng, reverse_complement};
use crate::common::{Folder, stderr};
use crate::genomes::HEADER;

/// `sequence` with another base at each of `positions`.
fn substituted(sequence: &str, positions: impl IntoIterator<Item = usize>) -> String {
    let mut changed = sequence.to_owned();
    positions
        .into_iter()
        .for_each(|at| changed.replace_range(at..=at, &reverse_complement(&sequence[at..=at])));
    changed
}

/// A folder whose sample `a` has a gene of 1,000 bases at 500, and whose sample `b` has that gene's reverse complement
/// at 300, with 20 substitutions. Returns the gene and `a`'s genome too.
fn with_gene() -> (Folder, String, String) {
    let rng = &mut Rng(5);
    let folder = Folder::new();
    let gene = rng.dna(1000);
    let genome = format!("{}{gene}{}", rng.dna(500), rng.dna(20));
    let other = reverse_complement(&substituted(&gene, (25..1000).step_by(50)));
    folder.fasta("a.fa", &[&genome]);
    folder.fasta("b.fa", &[format!("{}{other}{}", rng.dna(300), rng.dna(300))]);
    folder.fasta("gene.fa", &[&gene]);
    folder.ok("build a.fa b.fa -o pan.fa --index pan.udx --paths");
    (folder, gene, genome)
}

#[test]
fn identity_and_coverage_are_those_of_the_planted_changes() {
    let (folder, gene, _) = with_gene();
    let rows = |query: String, flags: &str| {
        folder.fasta("query.fa", &[query]);
        folder
            .ok(&format!("locate pan.udx query.fa {flags}"))
            .strip_prefix(HEADER)
            .unwrap()
            .replace('\t', " ")
    };
    let in_a = "r0 a r0 500 1500 + 1.0000 1.0000\n";
    assert_eq!(
        rows(gene.clone(), "--min-identity 0.98"),
        format!("{in_a}r0 b r0 300 1300 - 0.9800 1.0000\n")
    );
    assert_eq!(rows(gene.to_lowercase(), "--min-identity 0.9801"), in_a);
    assert_eq!(rows(gene.clone(), "--exact"), in_a);
    // A gap of 60 letters is crossed, and each of its letters is a column.
    let shortened = format!("{}{}", &gene[..400], &gene[460..]);
    assert_eq!(rows(shortened, "--min-identity 0.93"), "r0 a r0 500 1500 + 0.9400 1.0000\n");
    let overhanging = format!("{gene}{}", "N".repeat(250));
    assert_eq!(rows(overhanging.clone(), ""), "");
    assert_eq!(
        rows(overhanging, "--min-coverage 0.8 --min-identity 1"),
        "r0 a r0 500 1500 + 1.0000 0.8000\n"
    );
    // With a change in every k-mer there is no seed.
    assert_eq!(rows(substituted(&gene, (10..1000).step_by(30)), ""), "");
}

#[test]
fn every_copy_of_a_repeat_is_found_once() {
    let rng = &mut Rng(8);
    let folder = Folder::new();
    let gene = rng.dna(2600);
    let copies = [gene.clone(), substituted(&gene, [100, 1300]), reverse_complement(&gene), gene.clone()];
    folder.fasta("a.fa", &[copies.concat()]);
    folder.fasta("gene.fa", &[&gene]);
    folder.ok("build a.fa -o pan.fa --index pan.udx --paths");
    let expected = "a#r0 0 2600 r0 1000 +\na#r0 2600 5200 r0 999 +\na#r0 5200 7800 r0 1000 -\na#r0 7800 10400 r0 1000 +\n";
    assert_eq!(folder.ok("locate pan.udx gene.fa --format bed").replace('\t', " "), expected);
}

#[test]
fn a_long_query_is_aligned_whole_on_any_number_of_threads() {
    let rng = &mut Rng(2);
    let folder = Folder::new();
    let genome = rng.dna(120_000);
    for sample in 0..5 {
        folder.fasta(
            &format!("s{sample}.fa"),
            &[substituted(&genome, (500..120_000).step_by(1000).take(12 * sample))],
        );
    }
    folder.fasta("query.fa", &[reverse_complement(&genome)]);
    folder.ok("build s0.fa s1.fa s2.fa s3.fa s4.fa -o pan.fa --index pan.udx --paths");
    let row = |sample| {
        format!("r0\ts{sample}\tr0\t0\t120000\t-\t{:.4}\t1.0000\n", 1.0 - 0.0001 * f64::from(sample))
    };
    for workers in [1, 3] {
        let found = folder.ok(&format!("locate pan.udx query.fa -w {workers}"));
        assert_eq!(found, HEADER.to_owned() + &String::from_iter((0..5).map(row)));
    }
}

#[test]
fn best_keeps_one_allele_for_each_locus() {
    let (folder, gene, genome) = with_gene();
    let near_b = substituted(&gene, (25..800).step_by(50));
    // The fourth query overlaps the gene by exactly half of itself, and the fifth by one letter more.
    folder.fasta("alleles.fa", &[&near_b, &gene, &gene, &genome[300..700], &genome[401..601]]);
    let found = folder.ok("locate pan.udx alleles.fa --best -w 2");
    let kept = Vec::from_iter(found.lines().skip(1).map(|row| &row[..4]));
    assert_eq!(kept, ["r0\tb", "r1\ta", "r3\ta"]);
}

#[test]
fn each_format_has_its_columns() {
    let (folder, _, genome) = with_gene();
    let paf = folder.ok("locate pan.udx gene.fa --format paf").replace('\t', " ");
    assert_eq!(paf.lines().last(), Some("r0 1000 0 1000 - b#r0 1600 300 1300 980 1000 255"));
    let fasta = folder.ok("locate pan.udx gene.fa --format fasta --flank 30");
    let other = reverse_complement(&folder.read("b.fa").lines().last().unwrap()[270..1330]);
    assert_eq!(fasta, format!(">a#r0:470-1520(+) r0\n{}\n>b#r0:270-1330(-) r0\n{other}\n", &genome[470..]));
    assert_eq!(folder.run("locate pan.udx gene.fa --flank 30").status.code(), Some(2));
}

#[test]
fn a_table_of_hits_is_placed_among_genes() {
    let (folder, gene, _) = with_gene();
    folder.write("hits.txt", format!("variant\taf\n{}\t0.5\nACGT\t0.1\n", &gene[30..70]));
    let feature = |kind, range, attributes| format!("r0\t.\t{kind}\t{range}\t.\t+\t.\t{attributes}\n");
    let of_a = [
        feature("gene", "1\t530", "Name=before"),
        feature("gene", "570\t900", "ID=1;Name=late"),
        feature("CDS", "570\t900", "Parent=1;Name=protein"),
        feature("CDS", "2\t531", "locus_tag=early"),
    ];
    folder.write("a.gff", format!("##gff-version 3\n{}##FASTA\n>r0\nACGT\n", of_a.concat()));
    let output = folder.run("locate pan.udx hits.txt --exact --gff a.gff");
    let query = &gene[30..70];
    let expected = format!(
        "{}\tgenes\n{query}\ta\tr0\t530\t570\t+\t1.0000\t1.0000\tearly,late\n{query}\tb\tr0\t1230\t1270\t-\t1.0000\t1.0000\t.\n",
        HEADER.trim_end()
    );
    assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
    assert!(stderr(&output).contains("1 of 2 queries have no k-mer of 31 bases"));
    folder.write("bad.gff", feature("gene", "9\t5", "ID=1"));
    assert!(
        folder.refused("locate pan.udx gene.fa --gff bad.gff").contains("bad.gff: record 1: a feature needs")
    );
}

#[test]
fn a_common_repeat_in_a_query_hides_no_place_and_is_itself_found_everywhere() {
    let rng = &mut Rng(26);
    let folder = Folder::new();
    let repeat = rng.dna(100);
    let gene = format!("{}{repeat}{}", rng.dna(450), rng.dna(450));
    let copies: String = (0..600).map(|_| rng.dna(60) + &repeat).collect();
    // Seventy samples make two blocks of samples.
    let mut genomes = vec![format!("{gene}{copies}{}", reverse_complement(&gene))];
    genomes.extend((1..70).map(|sample| rng.dna(sample) + &substituted(&gene, [300 + sample])));
    folder.fasta("genomes.fa", &genomes);
    folder.fasta("gene.fa", &[&gene]);
    folder.fasta("repeat.fa", &[&repeat]);
    folder.ok("build genomes.fa --color-by record -o pan.fa --index pan.udx --paths");
    let places = |arguments: &str| folder.ok(&format!("locate pan.udx {arguments}")).lines().count() - 1;
    assert_eq!(places("gene.fa"), 2 + 69);
    assert_eq!(places("gene.fa --exact"), 2);
    assert_eq!(places("gene.fa --min-coverage 0.1"), 600 + 2 + 69);
    assert_eq!(places("repeat.fa"), 600 + 2 + 69);
    assert_eq!(places("repeat.fa --exact"), 600 + 2 + 69);
}
