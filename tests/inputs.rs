//! Whatever form reads come in, the binary gives the graph of the clean file or one clear refusal.

mod common;

use std::fs;
use std::io::Read;
use std::process::{Command, Output, Stdio};

use common::digest::digest;
use common::dna::Rng;
use common::{BINARY, Folder, case, stderr};

const BUILD: &str = "build -q -k 21 -a 1";
/// From `tests/cases/inputs/README.md`.
const CLEAN: &str = "unitigs=16 kmers=511 sequences=732f2507a9cf counts=87ababd7b30a links=9ca58b0fd0b7";

/// A folder with copies of some of `tests/cases/inputs`, and their names.
fn folder_of(cases: &str) -> (Folder, Vec<String>) {
    let folder = Folder::new();
    for entry in fs::read_dir(case(&format!("inputs/{cases}"))).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.root().join(entry.file_name())).unwrap();
    }
    let names = folder.names();
    assert!(!names.is_empty());
    (folder, names)
}

/// Runs a script in which `unitide` is the binary.
fn shell(folder: &Folder, script: &str) -> Output {
    let script = format!("set -o pipefail; unitide() {{ \"$0\" \"$@\"; }}; {script}");
    Command::new("bash").args(["-c", &script, BINARY]).current_dir(folder.root()).output().unwrap()
}

#[track_caller]
fn shell_ok(folder: &Folder, script: &str) -> String {
    let output = shell(folder, script);
    assert!(output.status.success(), "{script}: {}", stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_form_gives_the_clean_graph_from_a_file_and_from_a_pipe() {
    let (folder, names) = folder_of("same");
    let clean = folder.ok(&format!("{BUILD} clean.fa"));
    assert_eq!(digest(&clean, 21), CLEAN);
    for name in names {
        assert!(folder.ok(&format!("{BUILD} {name}")) == clean, "{name}");
        assert!(shell_ok(&folder, &format!("cat {name} | unitide {BUILD} -")) == clean, "{name}, piped");
    }
}

#[test]
fn forms_without_counts_keep_their_kmers_whatever_the_cut_offs() {
    let (folder, names) = folder_of("same-kmers");
    for name in names {
        for cut_off in [1, 5] {
            let graph = folder.ok(&format!("build -q -k 21 -a {cut_off} {name}"));
            assert_eq!(digest(&graph, 21).split(" counts").next(), CLEAN.split(" counts").next(), "{name}");
        }
    }
}

#[test]
fn what_cannot_be_read_is_refused_by_name_from_a_file_and_from_a_pipe() {
    let (folder, names) = folder_of("refused");
    for name in &names {
        let message = folder.refused(&format!("{BUILD} {name} -o graph.fa"));
        let (_, cause) = message.split_once(&format!("{name}: ")).unwrap();
        let piped = shell(&folder, &format!("unitide {BUILD} - -o graph.fa < <(cat {name})"));
        assert_eq!(piped.status.code(), Some(1), "{name}");
        assert_eq!(stderr(&piped), format!("unitide: error: standard input: {cause}\n"));
        assert_eq!(folder.names(), names);
    }
    assert!(folder.refused("build missing.fq").contains("missing.fq: No such file"));
    assert!(Folder::new().refused("build .").contains("this is a folder"));
    assert!(folder.refused("build - -").contains("named twice"));
}

#[test]
fn pipes_files_and_empty_files_mix() {
    let (folder, _) = folder_of("same");
    folder.write("empty.fq", "");
    let thrice = folder.ok(&format!("{BUILD} clean.fa clean.fa clean.fa"));
    for script in [
        format!("unitide {BUILD} <(cat members.fq.xz) empty.fq utf16.fa - /dev/null < members.fq.zst"),
        format!("unitide {BUILD} -n 2 -w 1 <(cat members.fq.gz) crlf.fa - < <(cat cr.fa)"),
        // One writer fills the pipes in turn, so the second must not be waited for too soon.
        format!("mkfifo a b; (cat clean.fq > a; cat bom.fa > b) & unitide {BUILD} -w 1 a b bgzf.fq.gz"),
        format!("printf '%s\\n' rna.fa empty.fq wrapped.fq | unitide {BUILD} --list - iupac.fa"),
    ] {
        assert!(shell_ok(&folder, &script) == thrice, "{script}");
    }
}

#[test]
fn thousands_of_listed_files_need_few_descriptors() {
    let (folder, mut rng) = (Folder::new(), Rng(1));
    let reads: Vec<_> = (0..3000).map(|_| rng.dna(40)).collect();
    fs::create_dir(folder.path("my reads")).unwrap();
    for (index, read) in reads.iter().enumerate() {
        folder.fasta(&format!("my reads/read {index}.fa"), &[read]);
    }
    folder.write(
        "my reads/list",
        (0..reads.len()).map(|index| format!("read {index}.fa\r\n")).collect::<String>(),
    );
    folder.fasta("all.fa", &reads);
    let listed = shell_ok(&folder, &format!("ulimit -n 64; unitide {BUILD} -w 3 --list 'my reads/list'"));
    assert!(listed == folder.ok(&format!("{BUILD} all.fa")));
    assert!(folder.refused("build --list all.fa").contains("without --list"));
}

#[test]
fn a_fault_deep_in_a_file_or_a_pipe_names_its_record() {
    let (folder, mut rng) = (Folder::new(), Rng(2));
    let mut reads = vec![rng.dna(100); 120_000];
    reads[99_999].replace_range(50..51, "?");
    folder.fasta("reads.fa", &reads);
    assert!(folder.refused("build -w 3 reads.fa -o graph.fa").contains("reads.fa: record 100000: '?'"));
    let piped = shell(&folder, "unitide build -q -w 3 - -o graph.fa < reads.fa");
    assert!(stderr(&piped).contains("standard input: record 100000: '?'"), "{}", stderr(&piped));
}

#[test]
fn a_window_that_does_not_fit_the_memory_is_refused() {
    let (folder, _) = folder_of("same");
    let mut frame = fs::read(folder.path("members.fq.zst")).unwrap();
    // The window descriptor, as `zstd --long` sets it: 128 MiB.
    frame[5] = 17 << 3;
    folder.write("long.zst", frame);
    let message = folder.refused(&format!("{BUILD} -w 1 -m 40M long.zst"));
    assert!(message.contains("long.zst") && message.contains("at least -m"), "{message}");
    assert_eq!(digest(&folder.ok(&format!("{BUILD} -w 1 -m 160M long.zst")), 21), CLEAN);
    let piped = shell(&folder, &format!("unitide {BUILD} -w 1 -m 40M - < long.zst"));
    assert!(stderr(&piped).contains("zstd window needs 129 MiB"), "{}", stderr(&piped));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::new();
    folder.fasta("genome.fa", &[Rng(3).dna(300_000)]);
    for command in ["build", "count"] {
        let mut command = folder.command(&format!("{command} -q -a 1 genome.fa"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), stderr(&output).as_str()), (Some(0), ""));
        assert_eq!(folder.names(), ["genome.fa"]);
    }
}
