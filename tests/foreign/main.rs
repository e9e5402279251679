//! Files as other tools write them: the samples in `tests/cases/foreign`, and the same forms of
//! other graphs.

#[path = "../common/mod.rs"]
mod common;
mod dialects;
mod graphs;
mod many_files;
mod sequences;

use std::io::Write;
use std::process::{Output, Stdio};

use common::digest::digest;
use common::{Folder, case, stderr};

/// The options with which `clean` removes nothing.
const KEEP_ALL: &str = "--tip-length 0 --bubble-length 0 --connection-length 0 --island-length 0";

/// A folder with a link to each of the samples.
fn samples() -> Folder {
    let folder = Folder::new();
    for entry in std::fs::read_dir(case("foreign")).unwrap().map(Result::unwrap) {
        std::os::unix::fs::symlink(entry.path(), folder.root().join(entry.file_name())).unwrap();
    }
    folder
}

/// Runs a command with `input` in a pipe to its standard input.
fn piped(folder: &Folder, arguments: &str, input: &[u8]) -> Output {
    let mut command = folder.command(arguments);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        // A command that refuses its input need not read all of it.
        scope.spawn(move || drop(pipe.write_all(input)));
        child.wait_with_output().unwrap()
    })
}

/// The standard output and standard error of a command that must have succeeded.
#[track_caller]
fn printed(output: Output) -> (String, String) {
    let messages = stderr(&output);
    assert!(output.status.success(), "{messages}");
    (String::from_utf8(output.stdout).unwrap(), messages)
}

/// A graph's digest without its counts and links.
fn sequences_of(fasta: &str, k: usize) -> String {
    digest(fasta, k).split(" counts").next().unwrap().into()
}

/// The k, unitigs, k-mers and links that `stats` finds.
#[track_caller]
fn figures(folder: &Folder, arguments: &str) -> [u64; 4] {
    let json: serde_json::Value =
        serde_json::from_str(&folder.ok(&format!("stats --json {arguments}"))).unwrap();
    ["k", "unitigs", "kmers", "links"].map(|key| json[key].as_u64().unwrap())
}

/// What the six commands that read a graph must find in it.
struct Expected<'a> {
    /// The same graph in a plain form.
    plain: &'a str,
    figures: [u64; 4],
    components: usize,
    sequences: &'a str,
}

/// Runs the six commands on `graph`, which is a file's name and any options. None may warn,
/// except that the graph has no counts.
#[track_caller]
fn read_with_all_commands(folder: &Folder, graph: &str, expected: &Expected<'_>) {
    let run = |arguments: String| {
        let (result, messages) = printed(folder.run(&format!("{arguments} -q -w 2")));
        assert!(messages.lines().all(|line| line.contains("count 1 each")), "{arguments}: {messages}");
        result
    };
    let k = expected.figures[0] as usize;
    assert_eq!(figures(folder, graph), expected.figures, "{graph}");
    run(format!("verify {graph}"));
    run(format!("compare {graph} {}", expected.plain));

    let table = run(format!("components {graph}"));
    let distinct = |column: usize| {
        let cells = table.lines().skip(1).map(|row| row.split('\t').nth(column).unwrap());
        cells.collect::<std::collections::HashSet<_>>().len()
    };
    let unitigs = expected.figures[1] as usize;
    assert_eq!(
        [table.lines().count() - 1, distinct(0), distinct(1)],
        [unitigs, unitigs, expected.components],
        "{graph}"
    );

    run(format!("index {graph} -o graph.udx"));
    assert_eq!(sequences_of(&folder.ok("dump graph.udx"), k), expected.sequences, "{graph}");
    assert_eq!(sequences_of(&run(format!("clean {graph} {KEEP_ALL}")), k), expected.sequences, "{graph}");
}
