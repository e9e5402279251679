//! BCALM 2's command line. The names of the outputs are those that BCALM 2.2.3 gives.

mod common;

use std::fs;
use std::process::Command;

use common::digest::{Record, digest, records};
use common::dna::Rng;
use common::{BINARY, Folder, case, stderr};

/// A graph's text with single spaces, and each record's tags sorted, without those in `left_out`.
fn plain(graph: &str, left_out: &[&str]) -> String {
    let record = |mut record: Record<'_>| {
        record.tags.retain(|tag| !tag.is_empty() && !left_out.iter().any(|name| tag.starts_with(name)));
        record.tags.sort_unstable();
        format!(">{} {}\n{}\n", record.name, record.tags.join(" "), record.sequence)
    };
    records(graph).into_iter().map(record).collect()
}

fn folder() -> Folder {
    let folder = Folder::new();
    fs::create_dir_all(folder.path("data/more")).unwrap();
    for name in ["data/a.b.fa", "data/more/c.fa"] {
        fs::copy(case("inputs/same/clean.fa"), folder.path(name)).unwrap();
    }
    folder
}

#[test]
fn the_options_mean_what_those_of_build_do() {
    let folder = folder();
    folder.ok("bcalm -in data/a.b.fa -kmer-size 21 -abundance-min 1 -abundance-max 1 -all-abundance-counts \
               -nb-cores 1 -max-memory 100 -minimizer-size 8 -out-tmp data -out x -histo 1");
    let built = folder.ok("build data/a.b.fa -k 21 -a 1 --max-count 1 --kmer-counts --histogram spectrum");
    assert!(built.contains("ab:Z:1"));
    assert_eq!(plain(&folder.read("x.unitigs.fa"), &[]), plain(&built, &["KC", "km"]));
    assert_eq!(folder.read("x.histo"), folder.read("spectrum"));
    assert!(folder.refused("bcalm -in data/a.b.fa -out-tmp missing").contains("missing"));
    assert!(folder.refused("bcalm -in data/a.b.fa -max-memory 1").contains("too little"));
}

#[test]
fn commas_and_lists_name_the_inputs_and_the_output() {
    let folder = folder();
    folder.write("data/list.txt", "a.b.fa\r\nmore/c.fa\r\n");
    folder.write("nested", "data/list.txt");
    let expected = folder.ok("build data/a.b.fa data/more/c.fa");
    for (inputs, name) in
        [("data/more/c.fa,data/a.b.fa", "a.b"), ("data/list.txt", "list"), ("nested", "nested")]
    {
        folder.ok(&format!("bcalm -in {inputs}"));
        assert_eq!(plain(&folder.read(&format!("{name}.unitigs.fa")), &[]), plain(&expected, &[]));
    }
    folder.write("broken", "data/a.b.fa\nlost.fa\n");
    folder.write("loop", "loop\n");
    assert!(folder.refused("bcalm -in broken").contains("broken: line 2"));
    assert!(folder.refused("bcalm -in loop").contains("names itself"));
    assert!(folder.refused("bcalm -in absent.fa").contains("absent.fa"));
}

#[test]
fn a_link_named_bcalm_is_the_command() {
    let folder = folder();
    std::os::unix::fs::symlink(BINARY, folder.path("bcalm")).unwrap();
    let run = |arguments: &str| {
        let mut command = Command::new(folder.path("bcalm"));
        let output = command.current_dir(folder.root()).args(arguments.split(' ')).output().unwrap();
        assert!(output.status.success(), "{}", stderr(&output));
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert_eq!(run("-in data/a.b.fa -abundance-min 1 -verbose 0 -out x"), "");
    assert_eq!(plain(&folder.read("x.unitigs.fa"), &[]), plain(&folder.ok("build data/a.b.fa -a 1"), &[]));
    assert!(run("-help").contains("-abundance-min") && run("-version").contains("BCALM 2"));
}

#[test]
fn tuning_gets_a_note_and_other_results_a_refusal() {
    let folder = folder();
    let output =
        folder.run("bcalm -in data/a.b.fa -max-disk 9 -no-mphf -minimizer-size 40 -out-dir new -histo2D 0");
    let notes = stderr(&output);
    assert!(
        ["-max-disk, -no-mphf", "-minimizer-size 40", "-out-dir"].iter().all(|note| notes.contains(note))
    );
    assert_eq!(folder.names(), ["a.b.unitigs.fa", "data", "new"]);
    for wrong in ["-bogus", "-histo2D 1", "-kmer-size 2", "-kmer-size x", "-abundance-max 1", "-out"] {
        let output = folder.run(&format!("bcalm -in data/a.b.fa {wrong}"));
        assert_eq!(output.status.code(), Some(2), "{wrong}");
        assert!(stderr(&output).contains(wrong.split(' ').next().unwrap()), "{wrong}");
    }
}

/// The graph that `bcalm` writes at k = 21, when it is run in a folder of the foreign cases.
fn foreign(place: &str, arguments: &str) -> String {
    let folder = Folder::new();
    let mut command = folder.command(&format!("bcalm -kmer-size 21 {arguments} -out"));
    command.arg(folder.path("x")).current_dir(case(&format!("foreign/{place}")));
    let output = command.output().unwrap();
    assert!(output.status.success() && !stderr(&output).contains("Jellyfish"), "{}", stderr(&output));
    folder.read("x.unitigs.fa")
}

#[test]
fn the_graphs_are_those_of_bcalm() {
    let cases = [
        (
            "",
            "bcalm-reads.fa",
            "1",
            "unitigs=10 kmers=198 sequences=61f07a03c650 counts=845c6e585ccb links=d7f5bb243566",
        ),
        ("", "lists/dot.txt", "1", "unitigs=2 kmers=86 sequences=7f58d7e2dd3f counts=d52acfc735cf links=-"),
        (
            "lists",
            "deeper/up.txt",
            "1",
            "unitigs=1 kmers=43 sequences=1f89ea36af23 counts=f5c5cdc91db2 links=-",
        ),
        (
            "",
            "lists/only-here.txt",
            "1",
            "unitigs=1 kmers=43 sequences=5fceedac2e1c counts=df6501fe181d links=-",
        ),
        ("", "valley.fa", "auto", "unitigs=1 kmers=85 sequences=1442e9da7a98 counts=23354069d88f links=-"),
        (
            "",
            "numbered-twice.fa",
            "1",
            "unitigs=1 kmers=40 sequences=aac45fe7c448 counts=21f18593b881 links=-",
        ),
        ("", "jellyfish.fa", "1", "unitigs=1 kmers=40 sequences=6b1a244c0e27 counts=d4e8a632e405 links=-"),
    ];
    for (place, input, least, expected) in cases {
        assert_eq!(
            digest(&foreign(place, &format!("-in {input} -abundance-min {least}")), 21),
            expected,
            "{input}"
        );
    }
}

#[test]
fn headers_have_bcalms_spacing() {
    let folder = Folder::new();
    folder.write("reads.fa", fs::read(case("foreign/bcalm-reads.fa")).unwrap());
    let built = folder.ok("build reads.fa -k 21 -a 1 --kmer-counts");
    assert!(!built.contains("  ") && !built.contains(" \n"));
    for (option, left_out) in [("", &["ab"][..]), ("-all-abundance-counts", &["KC", "km"])] {
        let expected = records(&built).into_iter().map(|record| {
            let (links, mut tags): (Vec<&str>, Vec<&str>) =
                record.tags.iter().partition(|tag| tag.starts_with("L:"));
            // Only the first of the k-mers' counts has the tag's name.
            tags.retain(|tag| !left_out.contains(&if tag.contains(':') { &tag[..2] } else { "ab" }));
            let end = |sign: &str| -> String {
                links.iter().filter(|link| link.starts_with(sign)).map(|link| format!("{link} ")).collect()
            };
            format!(
                ">{} {}   {} {}\n{}\n",
                record.name,
                tags.join(" "),
                end("L:-"),
                end("L:+"),
                record.sequence
            )
        });
        let graph = foreign("", &format!("-in bcalm-reads.fa -abundance-min 1 {option}"));
        assert_eq!(graph, expected.collect::<String>());
        folder.write("graph.fa", graph);
        folder.ok("verify -k 21 graph.fa");
    }
}

#[test]
fn the_mean_is_rounded_as_a_32_bit_float() {
    let folder = Folder::new();
    let unitig = Rng(5).dna(40);
    folder.fasta("reads.fa", &[&unitig[..], &unitig[..21]]);
    folder.ok("bcalm -in reads.fa -kmer-size 21 -abundance-min 1 -out x");
    assert!(folder.read("x.unitigs.fa").starts_with(">0 LN:i:40 KC:i:21 km:f:1.0    \n"));
    assert!(folder.ok("build reads.fa -k 21 -a 1").starts_with(">0 LN:i:40 KC:i:21 km:f:1.1\n"));
}

#[test]
fn a_list_of_kmers_and_a_gfa_are_still_read() {
    let folder = folder();
    let graph = folder.ok("build data/a.b.fa -a 1");
    folder.ok("count data/a.b.fa -a 1 -o kmers.txt");
    folder.ok("build data/a.b.fa -a 1 -o graph.gfa");
    folder.ok("bcalm -in kmers.txt -abundance-min 1");
    assert_eq!(plain(&folder.read("kmers.unitigs.fa"), &[]), plain(&graph, &[]));
    folder.ok("bcalm -in graph.gfa");
    assert_eq!(plain(&folder.read("graph.unitigs.fa"), &["KC", "km"]), plain(&graph, &["KC", "km"]));
}
