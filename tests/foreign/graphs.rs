//! The samples of graphs.

use crate::{Expected, figures, piped, printed, read_with_all_commands, samples, sequences_of};

#[test]
fn every_command_reads_each_tools_graph() {
    let folder = samples();
    for (graph, plain, k, kmers, sequences) in [
        ("logan.fa", "logan", 31, 529, "f7df136ab716"),
        ("cuttlefish.gfa1", "cuttlefish", 21, 359, "f9e489c45791"),
        ("ggcat-v2.gfa", "ggcat-v2", 21, 359, "db08d43531d0"),
        ("standard-v2.gfa", "ggcat-v2", 21, 359, "db08d43531d0"),
        ("ggcat-colours.fa -k 21", "ggcat-colours", 21, 359, "53005517cff3"),
        ("ggcat.fasta.lz4 -k 21", "ggcat", 21, 359, "1af112121927"),
        ("cuttlefish3.fa -k 31", "cuttlefish3", 31, 529, "643c009e3bb4"),
    ] {
        let expected = Expected {
            plain: &format!("plain/{plain}.gfa"),
            figures: [k, 11, kmers, 12],
            components: 2,
            sequences: &format!("unitigs=11 kmers={kmers} sequences={sequences}"),
        };
        read_with_all_commands(&folder, graph, &expected);
    }
}

#[test]
fn cleaning_goes_by_mean_coverage_under_any_tag() {
    let folder = samples();
    assert_eq!(sequences_of(&folder.ok("clean logan.fa"), 31), "unitigs=2 kmers=436 sequences=cb68f908efbc");
    for graph in ["ka.fa", "ka.fa --bubble-ratio 1", "km.fa", "dp.gfa", "ka.gfa"] {
        let cleaned = folder.ok(&format!("clean -k 21 coverage-{graph}"));
        assert_eq!(sequences_of(&cleaned, 21), "unitigs=2 kmers=296 sequences=18d667e0003b", "{graph}");
    }
}

#[test]
fn bifrost_and_spades_give_their_k_and_links() {
    let folder = samples();
    assert_eq!(figures(&folder, "bifrost-no-links.gfa"), [21, 3, 192, 0]);
    assert!(folder.refused("stats bifrost-no-links.gfa -k 25").contains("has k = 21"));
    assert_eq!(figures(&folder, "bifrost.gfa"), [21, 11, 359, 12]);
    folder.ok("verify bifrost.gfa");
    assert_eq!(figures(&folder, "spades.fastg -k 22"), [22, 11, 376, 12]);
    folder.ok("verify spades.fastg -k 22");
    assert!(folder.refused("stats spades.fastg -k 21").contains("one more than the assembler's"));
}

#[test]
fn a_missing_link_fails_verify() {
    let folder = samples();
    assert_eq!(figures(&folder, "edge-missing-v2.gfa"), [21, 11, 359, 11]);
    assert!(folder.refused("verify edge-missing-v2.gfa").contains("is missing"));
    let message = folder.refused("verify logan-link-missing.fa");
    assert!(message.contains(r#"from "SRR0000001_0"+ to "SRR0000001_2"- is missing"#), "{message}");
}

#[test]
fn refusals_name_the_file_and_the_cause() {
    let folder = samples();
    for (arguments, words) in [
        ("stats other-overlap.gfa1", ["other-overlap.gfa1: ", "7M"]),
        ("stats stars.gfa", ["stars.gfa: record 1: ", "no sequence"]),
        ("compare smaller-k.gfa larger-k.gfa", ["21 in smaller-k.gfa", "25 in larger-k.gfa"]),
        ("compare smaller-k.gfa larger-k.fa", ["larger-k.fa: ", "21, which is the k of smaller-k.gfa"]),
    ] {
        let message = folder.refused(arguments);
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn messages_and_tables_tell_apart_records_that_share_a_name() {
    let folder = samples();
    let text = folder.read("cuttlefish3.fa");
    let third = text.lines().nth(5).unwrap();
    folder.write("doubled.fa", format!("{text}>0\n{third}\n"));
    let message = folder.refused("verify doubled.fa -k 31");
    assert!(message.contains(r#""0" (#3)"#) && message.contains(r#""0" (#12)"#), "{message}");
    folder.write("fewer.fa", text.replace(&format!(">0\n{third}\n"), ""));
    let message = folder.refused("compare cuttlefish3.fa fewer.fa -k 31");
    assert!(message.contains(r#"unitig "0" (#3) of cuttlefish3.fa is not in fewer.fa"#), "{message}");

    folder.write("joined.fa", ">a\nAACCTG\n>b\nGGGATC\n>a\nCACACGA\n");
    let table = folder.ok("components joined.fa -k 6");
    let names: Vec<_> = table.lines().skip(1).map(|row| row.split('\t').next().unwrap()).collect();
    assert_eq!(names, ["a#1", "b", "a#3"]);
}

#[test]
fn a_mean_is_compared_as_far_as_its_digits_go() {
    let folder = samples();
    let bases = crate::common::dna::Rng(1).dna(320);
    for (first, second, is_same) in [
        ("ka:f:10.3", "KC:i:3100", true),
        ("ka:f:10.3", "KC:i:3110", false),
        ("DP:f:10", "km:f:10.3", true),
        ("ka:f:10.4", "km:f:10.3", false),
        ("DP:f:10", "DP:f:11", false),
        ("KC:i:3100 km:f:10.3", "KC:i:3101 km:f:10.3", false),
    ] {
        folder.write("first.fa", format!(">0 {first}\n{bases}\n"));
        folder.write("second.fa", format!(">0 {second}\n{bases}\n"));
        let status = folder.run("compare first.fa second.fa -k 21").status;
        assert_eq!(status.code(), Some((!is_same).into()), "{first} against {second}");
    }
}

#[test]
fn every_command_warns_of_a_graph_in_bgzf_with_no_end_block() {
    let folder = samples();
    let stored = crate::sequences::bgzf(folder.read("plain/logan.gfa").as_bytes());
    folder.write("cut.gfa.gz", &stored);
    for command in ["stats", "verify", "compare logan.fa", "components", "index -o graph.udx", "clean"] {
        for output in
            [folder.run(&format!("{command} cut.gfa.gz")), piped(&folder, &format!("{command} -"), &stored)]
        {
            assert_eq!(printed(output).1.matches("truncated").count(), 1, "{command}");
        }
    }
}
