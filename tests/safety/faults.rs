//! Makes each `write`, `fsync` and `close` of a run fail in turn, through the library in `faults.c`.

use std::fs;
use std::process::{Command, Output};

use crate::common::{Folder, stderr};
use crate::workplace::{EARLIER, Files, error_line, files, workplace};

/// One command, with what it leaves in `out` and prints when nothing fails.
struct Trial {
    folder: Folder,
    arguments: String,
    expected: Files,
    printed: Vec<u8>,
}

impl Trial {
    fn new(folder: Folder, arguments: &str) -> Self {
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-o"]).arg(folder.path("faults.so"));
        compiler.args([concat!(env!("CARGO_MANIFEST_DIR"), "/tests/safety/faults.c"), "-ldl"]);
        assert!(compiler.status().unwrap().success());
        let arguments = format!("{arguments} --tmp tmp -q");
        let printed = folder.ok(&arguments).into_bytes();
        Self { expected: files(&folder, "out"), folder, arguments, printed }
    }

    /// Makes every call of one kind in the folder `place` fail in turn. Returns how many there were,
    /// and how many of them ended the run.
    fn fail_each(&self, kind: &str, place: &str) -> (usize, usize) {
        let mut failures = 0;
        for number in 1.. {
            let context = format!("{}, with fault {number} of kind {kind} in {place}", self.arguments);
            let earlier = self.put_back_earlier_outputs();
            let output = self.run(kind, place, number);
            let has_struck = fs::remove_file(self.folder.path("struck")).is_ok();
            if output.status.success() {
                self.assert_right(&output, &context);
            } else {
                let line = error_line(&output, &context);
                assert!(has_struck && line.contains(place), "{context}: {line}");
                assert!(files(&self.folder, "out") == earlier, "{context}: the outputs changed");
                self.assert_only_checkpoints_are_left(&context);
                failures += 1;
            }
            if !has_struck {
                return (number - 1, failures);
            }
        }
        unreachable!()
    }

    /// Every second output replaces an earlier file, and the others are new.
    fn put_back_earlier_outputs(&self) -> Files {
        for (index, name) in self.expected.keys().enumerate() {
            let path = self.folder.path("out").join(name);
            if index % 2 == 0 { fs::write(path, EARLIER).unwrap() } else { drop(fs::remove_file(path)) }
        }
        files(&self.folder, "out")
    }

    fn run(&self, kind: &str, place: &str, number: usize) -> Output {
        let root = self.folder.root().canonicalize().unwrap();
        let mut command = self.folder.command(&self.arguments);
        command.env("LD_PRELOAD", root.join("faults.so")).env("FAULT_MARK", root.join("struck"));
        command.env("FAULT_KIND", kind).env("FAULT_NUMBER", number.to_string());
        command.env("FAULT_FOLDER", root.join(place)).output().unwrap()
    }

    fn assert_right(&self, output: &Output, context: &str) {
        let found = files(&self.folder, "out");
        assert!(found.keys().eq(self.expected.keys()), "{context}: {:?}", found.keys());
        for (name, bytes) in found {
            // A report holds times, which differ from run to run.
            let is_right = match name.ends_with(".json") {
                true => serde_json::from_slice::<serde_json::Value>(&bytes).is_ok(),
                false => bytes == self.expected[&name],
            };
            assert!(is_right, "{context}: {name} is wrong");
        }
        assert!(output.stdout == self.printed, "{context}");
        assert_eq!(files(&self.folder, "tmp"), Files::new(), "{context}");
    }

    /// A run with `--resume` may keep its folder, and the same command must then finish the job.
    fn assert_only_checkpoints_are_left(&self, context: &str) {
        let left = files(&self.folder, "tmp");
        if !left.is_empty() {
            assert!(self.arguments.contains("--resume"), "{context}: {:?} is left", left.keys());
            self.assert_right(&self.run("none", "tmp", 0), &format!("the run after {context}"));
        }
    }

    /// No failure on an output may pass unnoticed, and each output must be synced and closed.
    fn fail_on_outputs(&self) {
        for kind in ["write", "sync", "close"] {
            let (calls, failures) = self.fail_each(kind, "out");
            assert!(calls >= self.expected.len() && failures == calls, "{kind}: {failures} of {calls}");
        }
    }

    /// A run may outlive a fault in scratch that it never reads again, but not all of them.
    fn fail_on_scratch(&self) {
        for kind in ["write", "lost", "sync", "close"] {
            let (calls, failures) = self.fail_each(kind, "tmp");
            println!("{kind}: {failures} of {calls} faults ended the run");
            let must_matter =
                ["write", "lost"].contains(&kind) || kind == "sync" && self.arguments.contains("--resume");
            assert!(failures > 0 || !must_matter, "{kind}: none of {calls} faults ended the run");
        }
    }
}

/// A folder that also has `graph.fa`.
fn with_graph(bases: usize) -> Folder {
    let folder = workplace(bases, 4);
    folder.ok("build reads.fa -a 1 -o graph.fa");
    folder
}

/// Adds the least `-m` that the command takes, so that it spills to scratch as early as it can.
fn in_least_memory(folder: Folder, arguments: &str) -> Trial {
    let mut least = "1M".to_owned();
    // A command may learn only from its input that it needs more than it first said.
    while let Some((_, named)) =
        stderr(&folder.run(&format!("{arguments} -m {least}"))).split_once("at least -m ")
    {
        let named = named.split_inclusive('M').next().unwrap();
        assert_ne!(named, least);
        least = named.to_owned();
    }
    Trial::new(folder, &format!("{arguments} -m {least}"))
}

const BUILD_ALL: &str = "build reads.fa -a 1 -w 1 -o out/graph.fa.gz --index out/index.udx \
                         --histogram out/histogram --report out/report.json";

#[test]
fn build_with_every_side_output() {
    let trial = Trial::new(workplace(3000, 4), BUILD_ALL);
    trial.fail_on_outputs();
    trial.fail_on_scratch();
}

#[test]
fn build_that_can_resume() {
    let trial = Trial::new(workplace(1000, 4), "build reads.fa -a 1 -w 1 -o out/graph.gfa --resume");
    trial.fail_on_outputs();
    trial.fail_on_scratch();
}

#[test]
fn outputs_of_many_blocks() {
    let folder = workplace(20_000, 2);
    Trial::new(folder, "count reads.fa -a 1 -w 2 -o out/kmers --histogram out/histogram.zst")
        .fail_on_outputs();
}

#[test]
fn index() {
    let trial = in_least_memory(with_graph(20_000), "index graph.fa -w 1 --ids -o out/index.udx");
    trial.fail_on_outputs();
    trial.fail_on_scratch();
}

#[test]
fn clean() {
    let trial = in_least_memory(with_graph(120_000), "clean graph.fa -w 1 -o out/clean.fa");
    trial.fail_on_outputs();
    trial.fail_on_scratch();
}

#[test]
fn verify() {
    in_least_memory(with_graph(200_000), "verify graph.fa -w 1").fail_on_scratch();
}

#[test]
fn a_thread_that_cannot_start() {
    let trial = Trial::new(workplace(1000, 4), "build reads.fa -a 1 -w 3 -o out/graph.fa");
    let earlier = trial.put_back_earlier_outputs();
    for number in 1.. {
        let context = format!("thread {number}");
        let output = trial.run("thread", "tmp", number);
        if output.status.success() {
            trial.assert_right(&output, &context);
        } else {
            assert!(error_line(&output, &context).contains("cannot "));
            assert!(files(&trial.folder, "out") == earlier && files(&trial.folder, "tmp").is_empty());
        }
        if fs::remove_file(trial.folder.path("struck")).is_err() {
            return assert!(number > 3 && output.status.success());
        }
        trial.put_back_earlier_outputs();
    }
}
