//! The contigs' headers, the final graph, the report, and the options that are refused.

use crate::common::dna::{Rng, reverse_complement};
use crate::common::{Folder, stderr};
use crate::libraries::genome;
use crate::sequencer::Sequencer;
use crate::{MATES, sequences, write_pairs};

/// A folder with 50× pairs of a genome whose repeat is too long to settle.
fn folder_of_pairs() -> Folder {
    let rng = &mut Rng(1);
    let genome = genome(rng, 900);
    let folder = Folder::new();
    write_pairs(&folder, &Sequencer::default().pairs(rng, &genome));
    folder
}

#[test]
fn contigs_come_longest_first_with_their_length_and_coverage() {
    let folder = folder_of_pairs();
    let fasta = folder.ok(&format!("assemble {MATES}"));
    let contigs = sequences(&fasta);
    assert!(contigs.len() > 2 && contigs.is_sorted_by(|one, next| one.len() >= next.len()));
    for (number, (header, contig)) in fasta.lines().step_by(2).zip(&contigs).enumerate() {
        assert!(
            header.starts_with(&format!(">{number} LN:i:{} ", contig.len())) && header.contains(" km:f:")
        );
    }
    let long: Vec<_> = contigs.iter().filter(|contig| contig.len() >= 2000).cloned().collect();
    assert!(long.len() < contigs.len());
    assert_eq!(sequences(&folder.ok(&format!("assemble {MATES} --min-length 2000"))), long);
}

#[test]
fn phases_that_repeat_do_not_flood_the_log() {
    let folder = folder_of_pairs();
    let log = stderr(&folder.run(&format!("assemble {MATES} -o contigs.fa")));
    for phase in ["order", "scatter", "load", "clean", "follow", "settle"] {
        let times = log.lines().filter_map(|line| {
            line.strip_prefix(&format!("unitide: {phase}"))?.strip_suffix(" s")?.trim().parse::<f64>().ok()
        });
        let times: Vec<_> = times.collect();
        assert!(!times.is_empty() && times[1..].iter().all(|&seconds| seconds >= 5.0), "{log}");
    }
}

#[test]
fn the_final_graph_has_true_links_and_the_depth_of_the_reads() {
    let folder = folder_of_pairs();
    let contigs = sequences(&folder.ok(&format!("assemble {MATES} --graph-out final.gfa")));
    let graph = folder.read("final.gfa");
    let rows = |kind: &str| -> Vec<Vec<&str>> {
        graph.lines().filter(|line| line.starts_with(kind)).map(|line| line.split('\t').collect()).collect()
    };
    assert_eq!(rows("S").iter().map(|cells| cells[2]).collect::<Vec<_>>(), contigs);
    for cells in rows("S") {
        let depth: f64 = cells.iter().find_map(|cell| cell.strip_prefix("DP:f:")).unwrap().parse().unwrap();
        let copies = if cells[2].len() < 2000 { 3.0 } else { 1.0 };
        assert!((40.0..60.0).contains(&(depth / copies)), "{depth} for {} bases", cells[2].len());
    }
    let strand = |name: &str, sign: &str| {
        let contig = &contigs[name.parse::<usize>().unwrap()];
        if sign == "+" { contig.clone() } else { reverse_complement(contig) }
    };
    assert!(rows("L").len() >= 6);
    for cells in rows("L") {
        let overlap: usize = cells[5].trim_end_matches('M').parse().unwrap();
        assert!(strand(cells[1], cells[2]).ends_with(&strand(cells[3], cells[4])[..overlap]));
    }
}

#[test]
fn the_report_plots_each_k_the_coverage_and_the_insert_sizes() {
    let folder = folder_of_pairs();
    folder.ok(&format!("assemble {MATES} -k 21,41,61 --report report.html"));
    let page = folder.read("report.html");
    for words in ["k = 21", "k = 41", "k = 61", "Length against coverage", "Insert size"] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn bad_options_and_mates_are_refused() {
    let folder = folder_of_pairs();
    folder.fasta("short.fa", &["ACGT"]);
    for (options, cause) in [
        (format!("{MATES} -k 41,21"), "ascend"),
        (format!("{MATES} --serial"), "--serial"),
        (format!("{MATES} --graph-out r1.fa"), "r1.fa"),
        ("r1.fa -k 31 --graph-out g.gfa".into(), "--graph-out"),
        ("-1 r1.fa -2 short.fa".into(), "short.fa"),
    ] {
        let output = folder.run(&format!("assemble {options} -o out.fa"));
        let message = crate::common::stderr(&output);
        assert!(!output.status.success() && message.contains(cause), "{options}: {message}");
        assert_eq!(folder.names(), ["r1.fa", "r2.fa", "short.fa"]);
    }
}
