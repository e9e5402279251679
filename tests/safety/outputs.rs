//! Closed pipes, permissions and symbolic links.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use crate::common::{Folder, stderr};
use crate::workplace::{EARLIER, files, workplace};

fn mode(path: impl AsRef<Path>) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

/// Runs a command whose standard output has no reader. It must succeed without a word.
fn run_into_closed_pipe(folder: &Folder, arguments: &str) {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = folder.command(&format!("{arguments} -q")).stdout(writer).output().unwrap();
    assert!(output.status.success() && !stderr(&output).contains("error"), "{}", stderr(&output));
}

#[test]
fn the_other_outputs_outlive_the_reader_of_a_pipe() {
    // One graph fits in the output's last block, and the other takes many.
    for bases in [1000, 60_000] {
        let folder = workplace(bases, 4);
        let graph = folder.ok("build reads.fa -a 1 --index index --histogram histogram");
        let same = |name: &str| files(&folder, "out").get(name) == fs::read(folder.path(name)).ok().as_ref();
        run_into_closed_pipe(&folder, "build reads.fa -a 1");
        run_into_closed_pipe(&folder, "build reads.fa -a 1 --index out/index");
        run_into_closed_pipe(&folder, "build reads.fa -a 1 -n 2 -w 1 --histogram out/histogram");
        assert!(same("index") && same("histogram"));
        for command in ["build", "count", "assemble", "build --serial"] {
            run_into_closed_pipe(&folder, &format!("{command} reads.fa -a 1 --report out/report.json"));
            serde_json::from_str::<serde_json::Value>(&folder.read("out/report.json")).unwrap();
            fs::remove_file(folder.path("out/report.json")).unwrap();
        }
        run_into_closed_pipe(&folder, "build reads.fa -a 1 -o out/graph.fa --histogram -");
        assert!(folder.read("out/graph.fa") == graph);
    }
}

#[test]
fn two_outputs_may_not_be_one_file() {
    let folder = workplace(1000, 4);
    assert!(folder.refused("build reads.fa -o same --histogram ./same").contains("two outputs"));
    folder.ok("build reads.fa -o /dev/null --histogram /dev/null");
}

#[test]
fn a_replaced_output_keeps_its_mode() {
    let folder = workplace(1000, 4);
    let modes = [("graph.fa", 0o600), ("index", 0o640), ("histogram", 0o666), ("report.json", 0o400)];
    for (name, mode) in modes {
        folder.write(name, EARLIER);
        fs::set_permissions(folder.path(name), Permissions::from_mode(mode)).unwrap();
    }
    folder.ok("build reads.fa -o graph.fa --index index --histogram histogram --report report.json");
    for (name, expected) in modes {
        assert_eq!(mode(folder.path(name)), expected, "{name}");
        assert_ne!(fs::read(folder.path(name)).unwrap(), EARLIER);
    }
    folder.ok("build reads.fa -o new.fa");
    assert_eq!(mode(folder.path("new.fa")), mode(folder.path("reads.fa")));
}

#[test]
fn scratch_and_the_draft_of_a_private_output_are_private() {
    let folder = workplace(1000, 4);
    folder.write("out/graph.fa", EARLIER);
    fs::set_permissions(folder.path("out/graph.fa"), Permissions::from_mode(0o600)).unwrap();
    let mut command = folder.command("build - -q --tmp tmp -o out/graph.fa");
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    let out = folder.path("out").canonicalize().unwrap();
    let descriptors = format!("/proc/{}/fd", child.id());
    let draft = || {
        let mut open = fs::read_dir(&descriptors).unwrap().flatten().map(|entry| entry.path());
        open.find(|path| fs::read_link(path).is_ok_and(|file| file.parent() == Some(&out)))
    };
    while files(&folder, "tmp").is_empty() || draft().is_none() {
        assert_eq!(child.try_wait().unwrap(), None);
        thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(mode(draft().unwrap()), 0o600);
    for name in files(&folder, "tmp").keys() {
        assert_eq!(mode(folder.path("tmp").join(name)), 0o700);
    }
    child.stdin.take().unwrap().write_all(folder.read("reads.fa").as_bytes()).unwrap();
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_link_is_written_through_even_when_it_dangles() {
    let folder = workplace(1000, 4);
    let graph = folder.ok("build reads.fa");
    symlink("out/second", folder.path("first")).unwrap();
    symlink("graph.fa", folder.path("out/second")).unwrap();
    for _ in ["dangling", "whole"] {
        folder.ok("build reads.fa -o first");
        assert!(folder.path("first").is_symlink() && folder.path("out/second").is_symlink());
        assert_eq!(folder.read("out/graph.fa"), graph);
        folder.write("out/graph.fa", EARLIER);
    }
    symlink("nowhere/graph.fa", folder.path("astray")).unwrap();
    assert!(folder.refused("build reads.fa -o astray").contains("nowhere does not exist"));
    symlink("loop", folder.path("loop")).unwrap();
    assert!(folder.refused("build reads.fa -o loop").contains("loop: cannot write"));
}
