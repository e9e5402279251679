//! `distance`, the report's distances, and the labels and bounds of `matrix`, against brute force.

use crate::common::Folder;
use crate::common::dna::Rng;
use crate::genomes::Genomes;

#[test]
fn every_metric_is_that_of_the_sets_of_kmers() {
    for (seed, k, samples) in [(0, 31, 4), (1, 6, 3), (2, 21, 70)] {
        let folder = Folder::new();
        let rng = &mut Rng(seed);
        let mut genomes = Genomes::new(rng, k, samples);
        genomes.0.extend([vec![], vec![], vec![rng.dna(k)]]);
        let samples = genomes.0.len();
        folder
            .ok(&format!("build --colors {} -k {k} -o pan.gfa --report report.json", genomes.write(&folder)));
        let sets = Vec::from_iter((0..samples).map(|sample| genomes.kmers_of(sample, k)));
        let shared = Vec::from_iter(
            sets.iter().map(|own| Vec::from_iter(sets.iter().map(|other| own.intersection(other).count()))),
        );
        let jaccard =
            |row: usize, column: usize| match sets[row].len() + sets[column].len() - shared[row][column] {
                0 => 1.0,
                either => shared[row][column] as f64 / either as f64,
            };
        let mash = |j: f64| (-(2.0 * j / (1.0 + j)).ln() / k as f64).min(1.0).abs();
        let metrics = [
            ("shared", &(|row: usize, column: usize| shared[row][column].to_string()) as &dyn Fn(_, _) -> _),
            ("jaccard", &|row, column| format!("{:.6}", 1.0 - jaccard(row, column))),
            ("mash", &|row, column| format!("{:.6}", mash(jaccard(row, column)))),
        ];
        for (workers, (metric, cell)) in (1..).zip(metrics) {
            let line = |start: String, cell: &dyn Fn(usize) -> String| {
                (0..samples).fold(start, |line, column| line + "\t" + &cell(column)) + "\n"
            };
            let mut expected = line(String::new(), &|column| format!("s{column}"));
            expected.extend((0..samples).map(|row| line(format!("s{row}"), &|column| cell(row, column))));
            assert!(
                folder.ok(&format!("distance pan.gfa --metric {metric} -w {workers}")) == expected,
                "{seed} {metric}"
            );
        }
        let report: serde_json::Value = serde_json::from_str(&folder.read("report.json")).unwrap();
        for (row, column) in (0..samples).flat_map(|row| (0..samples).map(move |column| (row, column))) {
            let reported = report["colors"]["distances"][row][column].as_f64().unwrap();
            assert!((reported + jaccard(row, column) - 1.0).abs() < 1e-9);
        }
    }
}

/// A coloured graph whose one unitig has three runs, in the samples `a`, then `a` and `<b>`, and then `a` again.
fn three_runs() -> Folder {
    let folder = Folder::new();
    folder.fasta("a.fa", &["AACCTGAGTC"]);
    folder.fasta("<b>.fa", &["CCTGAG"]);
    folder.ok("build --colors a.fa <b>.fa -k 5 -o pan.fa --report report.html");
    folder
}

#[test]
fn phylip_has_a_count_and_padded_names() {
    let expected = "2\na          0.000000 0.666667\n<b>        0.666667 0.000000\n";
    assert_eq!(three_runs().ok("distance pan.fa --format phylip"), expected);
}

#[test]
fn the_report_draws_distances_and_growth_with_names_as_text() {
    let page = three_runs().read("report.html");
    assert!(page.contains("a and &#60;b&#62;: 0.666667") && !page.contains("<b>.fa"));
    assert!(page.contains("pangenome, 6 k-mers") && page.contains("core, 2 k-mers"));
}

#[test]
fn a_matrix_takes_names_and_bounds_on_its_samples() {
    let folder = three_runs();
    let matrix = |flags: &str| folder.ok(&format!("matrix {flags} --label name")).replace('\t', " ");
    assert_eq!(matrix("pan.fa"), "name a <b>\n0 1 0.3333\n");
    assert_eq!(matrix("pan.fa --rows runs --max-samples 50%"), "name a <b>\n0:0 1 0\n0:2 1 0\n");
    assert_eq!(matrix("pan.fa --rows runs --min-samples 2 --format pyseer"), "0:1 | a:1 <b>:1\n");
    assert_eq!(matrix("pan.fa --min-samples 2"), "name a <b>\n");
    assert_eq!(matrix("pan.fa --min-samples 2 --threshold 0.3 --format rtab"), "Unitig_name a <b>\n0 1 1\n");
    folder.write("rows.fa", ">\"x\" gene\nCCTGA\n>y\nTTTTT\n>z\nGAGTC\n");
    folder.write("table.tsv", "a\ta.fa\n");
    assert_eq!(matrix("rows.fa -k 5 --samples table.tsv --min-samples 1"), "name a\n\"\"\"x\"\"\" 1\nz 1\n");
}
