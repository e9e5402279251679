//! A folder with reads in it, a folder `out` for outputs and a folder `tmp` for scratch.

use std::collections::BTreeMap;
use std::fs;
use std::process::Output;

use crate::common::dna::Rng;
use crate::common::{Folder, stderr};

/// What an output holds before a run, and must still hold after one that fails.
pub const EARLIER: &[u8] = b"an earlier result";

/// Each file's name and bytes.
pub type Files = BTreeMap<String, Vec<u8>>;

/// Makes the folders, and `reads.fa` from a genome of `bases`, with errors that make branches.
pub fn workplace(bases: usize, depth: usize) -> Folder {
    let folder = Folder::new();
    let mut rng = Rng(11);
    let genome = rng.dna(bases);
    folder.fasta("reads.fa", &rng.reads(&genome, 100, depth, 100));
    for name in ["out", "tmp"] {
        fs::create_dir(folder.path(name)).unwrap();
    }
    folder
}

/// What is in one of the folders. A folder within it has no bytes.
pub fn files(folder: &Folder, name: &str) -> Files {
    let entries = fs::read_dir(folder.path(name)).unwrap().map(Result::unwrap);
    let file = |entry: fs::DirEntry| {
        (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap_or_default())
    };
    entries.map(file).collect()
}

/// Checks that a quiet run exited with 1 and printed just one line, and returns that line.
#[track_caller]
pub fn error_line(output: &Output, context: &str) -> String {
    let printed = stderr(output);
    assert_eq!(output.status.code(), Some(1), "{context}: {}: {printed}", output.status);
    let lines: Vec<_> = printed.lines().filter(|line| !line.starts_with("unitide: warning: ")).collect();
    assert!(lines.len() == 1 && lines[0].starts_with("unitide: error: "), "{context}: {printed}");
    assert!(!printed.contains("internal error"), "{context}: {printed}");
    lines[0].to_owned()
}
