//! What the end-to-end tests share: a folder to run the binary in, random DNA, and two references.

// Each test file uses its own part of this.
#![allow(dead_code)]

pub mod brute;
pub mod digest;
pub mod dna;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_unitide");

/// A file in `tests/cases`.
pub fn case(name: &str) -> String {
    format!("{}/tests/cases/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The rows of `graphs.tsv`: a file, its k, and the digest of its graph at `-a 1`.
pub fn graph_cases() -> Vec<(String, usize, String)> {
    let table = fs::read_to_string(case("graphs.tsv")).unwrap();
    let row = |line: &str| {
        let fields: Vec<_> = line.split('\t').collect();
        (case(fields[0]), fields[1].parse().unwrap(), fields[2].to_owned())
    };
    table.lines().skip(1).map(row).collect()
}

/// A temporary folder in which commands run.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn copy_fixtures(&self, names: &[&str]) {
        for name in names {
            fs::copy(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR")), self.path(name))
                .unwrap();
        }
    }

    /// Writes sequences as FASTA.
    pub fn fasta(&self, name: &str, sequences: &[impl AsRef<str>]) {
        let record = |(index, sequence): (usize, &str)| format!(">r{index}\n{sequence}\n");
        self.write(name, sequences.iter().map(AsRef::as_ref).enumerate().map(record).collect::<String>());
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The names in the folder, sorted.
    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.root()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The binary, with arguments that are split at white space.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.current_dir(self.root()).args(arguments.split_whitespace()).stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// Runs a command that must succeed, and returns its standard output.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert!(output.status.success(), "unitide {arguments}: {}\n{}", output.status, stderr(&output));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs a command that must exit 1 with one error line and change no name in the folder.
    /// Returns that line.
    #[track_caller]
    pub fn refused(&self, arguments: &str) -> String {
        let (before, output) = (self.names(), self.run(arguments));
        let printed = stderr(&output);
        assert_eq!(output.status.code(), Some(1), "unitide {arguments}:\n{printed}");
        assert_eq!(printed.matches("unitide: error: ").count(), 1, "{printed}");
        assert_eq!(self.names(), before, "unitide {arguments} left files");
        let last = printed.lines().last().unwrap();
        assert!(last.starts_with("unitide: error: ") && !printed.contains("panicked"), "{printed}");
        last.to_owned()
    }
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}
