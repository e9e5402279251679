//! Inputs and file systems on which a run once hung, panicked, failed or passed its memory limit.

use std::fs::File;
use std::io::Write;
use std::process::{Command, Output, Stdio};

use crate::common::dna::Rng;
use crate::common::{BINARY, Folder, stderr};

/// Runs the binary with `arguments` behind the command `wrapper`, which must end it within two minutes.
fn wrapped(folder: &Folder, wrapper: &str, arguments: &str) -> Output {
    let mut command = Command::new("timeout");
    command.arg("120").args(wrapper.split_whitespace()).arg(BINARY).args(arguments.split_whitespace());
    command.current_dir(folder.root()).stdin(Stdio::null()).output().unwrap()
}

/// The exit status of a run with `arguments`, its messages, and its peak memory in MiB.
fn measured(folder: &Folder, arguments: &str) -> (Option<i32>, String, f64) {
    let output = wrapped(folder, "time -f %M -o peak", arguments);
    let kib: f64 = folder.read("peak").lines().last().unwrap().parse().unwrap();
    (output.status.code(), stderr(&output), kib / 1024.0)
}

fn records(folder: &Folder, name: &str, count: usize, bases: usize) {
    let mut rng = Rng(count as u64);
    folder.fasta(name, &Vec::from_iter((0..count).map(|_| rng.dna(bases))));
}

#[test]
fn homopolymers_of_many_lengths_are_counted_as_without_colours() {
    let folder = Folder::new();
    let mut rng = Rng(3);
    folder.fasta(
        "one.fa",
        &[String::from_iter((0..3000).map(|_| rng.dna(50) + &"A".repeat(31 + rng.below(70))))],
    );
    assert!(wrapped(&folder, "", "build --colors one.fa -m 20M -w 1 --kmer-counts -o g.fa").status.success());
    folder.ok("build one.fa -a 1 --kmer-counts -o plain.fa");
    assert!(folder.ok("compare g.fa plain.fa --no-colors").contains("and counts"));
}

#[test]
fn the_matrix_of_a_long_unitig_keeps_its_limit() {
    let folder = Folder::new();
    let genome = Rng(4).dna(9_000_000);
    folder.fasta("a.fa", &[&genome]);
    folder.fasta("b.fa", &[&genome[..100]]);
    folder.ok("build --colors a.fa b.fa -o g.fa");
    for (form, file) in [("", "m"), ("--rows runs", "m"), ("--format fulgor", "m.unitigs.fa")] {
        let (status, messages, mib) = measured(&folder, &format!("matrix g.fa {form} -w 1 -m 20M -o m"));
        assert!(status == Some(0) && mib <= 20.0, "{form}: {mib} MiB: {messages}");
        let letters = folder.read(file).bytes().filter(|letter| b"ACGT".contains(letter)).count();
        assert_eq!(letters, genome.len() + if form.is_empty() { 0 } else { 30 });
    }
}

#[test]
fn with_many_samples_a_refusal_keeps_its_limit_and_names_one_that_is_enough() {
    let folder = Folder::new();
    records(&folder, "r.fa", 100_000, 40);
    records(&folder, "q.fa", 1, 100);
    folder.ok("build --color-by record r.fa -o g.fa.zst --index g.udx");
    for command in [
        "pseudoalign g.udx q.fa --format hits",
        "build --color-by record r.fa -o h.fa",
        "colors g.fa.zst --sets",
    ] {
        let (_, refusal, _) = measured(&folder, &format!("{command} -w 1 -m 8M"));
        let least: f64 =
            refusal.split_once("at least -m ").unwrap().1.trim().trim_end_matches('M').parse().unwrap();
        let (status, messages, mib) = measured(&folder, &format!("{command} -w 1 -m {least}M"));
        assert!(status == Some(0) && mib <= least, "{command}: {mib} of {least} MiB: {messages}");
    }
    folder.write(
        "long.fa",
        String::from_iter((0..300_000).map(|number| format!(">sample_{number:053}\nACGT\n"))),
    );
    let (status, _, mib) = measured(&folder, "build --color-by record long.fa -w 1 -m 20M -o h.fa");
    assert!(status == Some(1) && mib <= 20.0, "{mib} MiB");
    // Each k-mer is in one record, so each set has one sample.
    let sets = folder.ok("colors g.udx --sets");
    assert!(sets.lines().skip(1).eq((0..100_000).map(|set| format!("{set}\t1\t{set}"))));
}

#[test]
fn a_name_that_starts_with_a_quote_is_quoted_and_is_no_sample() {
    let folder = Folder::new();
    folder.write("r.fa", ">\"=1\"\nAACCTGA\n>b\"\nAACCT\n");
    assert!(folder.refused("build --color-by record r.fa -k 5 -o g.fa").contains("record 1"));
    folder.ok("build r.fa -k 5 -a 1 -o g.fa --index g.udx");
    assert_eq!(folder.ok("query g.udx r.fa"), "name\tkmers\tfound\n\"\"\"=1\"\"\"\t3\t3\nb\"\t1\t1\n");
    folder.write("one.fa", ">\"a\nAACCTGA\n");
    for layout in ["--serial", "-w 2"] {
        assert_eq!(
            folder.ok(&format!("components one.fa -k 5 {layout}")),
            "unitig\tcomponent\n\"\"\"a\"\t0\n"
        );
    }
}

#[test]
fn standard_input_is_read_once() {
    let folder = Folder::new();
    folder.write("t.csv", "a,-\n");
    assert!(folder.refused("matrix - -k 31 --samples t.csv").contains("only once"));
}

#[test]
fn a_file_that_is_cut_while_in_use_is_harmless_or_an_error() {
    let folder = Folder::new();
    records(&folder, "r.fa", 10_000, 60);
    folder.ok("build --color-by record r.fa -o g.fa --index g.udx");
    let graph = folder.read("g.fa");
    for (command, file, status) in [
        ("matrix - --colors-file g.fa.colors --format fulgor -o f", "g.fa.colors", 0),
        ("query g.udx - -o q", "g.udx", 1),
    ] {
        let mut child = folder.command(command).stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        // More than a pipe holds, so the command has opened the file by the time that this returns.
        input.write_all("\n".repeat(4 << 20).as_bytes()).unwrap();
        File::create(folder.path(file)).unwrap();
        let _ = input.write_all(graph.as_bytes());
        drop(input);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{command}: {}", stderr(&output));
        assert!(status == 0 || stderr(&output).contains("g.udx: the file was cut"));
    }
    assert!(!folder.names().iter().any(|name| name.contains("unitide-") || name == "q"));
}

#[test]
fn a_file_system_may_refuse_links_syncs_and_locks() {
    let folder = Folder::new();
    records(&folder, "a.fa", 1, 1000);
    let expected = folder.ok("build a.fa -a 1");
    for (calls, error) in [
        ("linkat", "EPERM"),
        ("fsync,fdatasync", "EINVAL"),
        ("fsync,fdatasync", "EOPNOTSUPP"),
        ("flock", "ENOLCK"),
    ] {
        let strace = format!("strace -f -qq -o /dev/null -e trace={calls} -e inject={calls}:error={error}");
        let output = wrapped(&folder, &strace, "build a.fa -a 1 --resume -o g.fa");
        assert!(output.status.success(), "{calls}: {}", stderr(&output));
        assert_eq!(
            (folder.read("g.fa"), folder.names()),
            (expected.clone(), vec!["a.fa".into(), "g.fa".into()])
        );
        std::fs::remove_file(folder.path("g.fa")).unwrap();
    }
}
