//! Runs under `ulimit -v` and `ulimit -d`, and with scratch in memory.

use std::io::{BufRead, BufReader};
use std::process::{Command, Output, Stdio};

use crate::common::{BINARY, Folder, stderr};
use crate::workplace::{EARLIER, error_line, files, workplace};

fn limited(folder: &Folder, limit: &str, arguments: &str) -> Output {
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(format!("ulimit {limit} && exec \"$0\" \"$@\"")).arg(BINARY);
    shell.args(arguments.split_whitespace()).current_dir(folder.root()).output().unwrap()
}

const BUILD: &str = "build reads.fa -a 1 -q --tmp tmp -o out/graph.fa";

#[test]
fn eight_workers_fit_in_half_a_gigabyte_of_addresses() {
    let folder = workplace(50_000, 4);
    let expected = folder.ok("build reads.fa -a 1");
    for (limit, options) in [("-v 500000", "-w 8 -m 100M"), ("-v 200000", ""), ("-d 200000", "")] {
        let output = limited(&folder, limit, &format!("{BUILD} {options}"));
        assert!(output.status.success(), "{limit}: {}", stderr(&output));
        assert!(folder.read("out/graph.fa") == expected);
    }
}

#[test]
fn under_any_limit_a_build_runs_or_names_the_cause() {
    let folder = workplace(50_000, 4);
    let expected = folder.ok("build reads.fa -a 1").into_bytes();
    for options in ["-w 8 -m 100M", "-n 2 -w 2 -m 1G"] {
        let mut refusals = 0;
        for megabytes in (8..).step_by(6) {
            let context = format!("{options} in {megabytes}M");
            folder.write("out/graph.fa", EARLIER);
            let output = limited(&folder, &format!("-d {}", megabytes << 10), &format!("{BUILD} {options}"));
            let outputs: Vec<_> = files(&folder, "out").into_values().collect();
            assert!(files(&folder, "tmp").is_empty(), "{context}: scratch is left");
            if output.status.success() {
                assert!(outputs == [expected.clone()], "{context}");
                break;
            }
            let line = error_line(&output, &context);
            assert!(line.contains("out of memory") && line.contains("ulimit"), "{context}: {line}");
            assert!(outputs == [EARLIER] && megabytes < 400, "{context}");
            refusals += 1;
        }
        assert!(refusals > 1, "{options}: the limits did not bind");
    }
}

#[test]
fn scratch_in_memory_gets_a_warning() {
    let folder = workplace(1000, 4);
    let in_memory = tempfile::tempdir_in("/dev/shm").unwrap();
    let on_disk = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    folder.ok("build reads.fa -a 1 -o graph.fa");
    for command in ["build reads.fa", "assemble reads.fa", "clean graph.fa", "index graph.fa -o index.udx"] {
        let warns = |tmp: &tempfile::TempDir| {
            let output = folder.command(&format!("{command} -q --tmp")).arg(tmp.path()).output().unwrap();
            assert!(output.status.success(), "{}", stderr(&output));
            stderr(&output).matches("memory file system").count()
        };
        assert_eq!([warns(&in_memory), warns(&on_disk)], [1, 0], "{command}");
    }
}

#[test]
fn a_disk_that_is_clearly_too_small_gets_a_warning() {
    let folder = workplace(50_000, 4);
    let first_line = || {
        let mut command = folder.command("build reads.fa -w 1 -o out/graph.fa --tmp");
        let on_disk = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let mut child = command.arg(on_disk.path()).stderr(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stderr.take().unwrap()).lines().next();
        child.kill().and_then(|()| child.wait()).unwrap();
        line.unwrap().unwrap()
    };
    assert!(!first_line().contains("warning"));
    // A hole makes the file look huge, and the run is ended before it gets there.
    let reads = std::fs::File::options().write(true).open(folder.path("reads.fa")).unwrap();
    reads.set_len(15 << 40).unwrap();
    assert!(first_line().contains("free disk space"));
}
