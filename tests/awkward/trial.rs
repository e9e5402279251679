//! Runs a command in several layouts, each at the least memory limit that the command names.

use std::process::{Command, Stdio};
use std::{env, fs};

use crate::common::{BINARY, Folder, stderr};

/// The seconds after which a command counts as hung.
const TIMEOUT: &str = "120";

/// The layouts of a command that can run on several processes.
pub const PROCESSES: &[&str] = &["-w 1", "-w 3", "-n 2 -w 1"];
/// The layouts of a command that runs on the threads of one process.
pub const THREADS: &[&str] = &["-w 1", "-w 3"];
/// The layout of a command that runs on one thread.
pub const ONE_THREAD: &[&str] = &["-w 1"];
/// The layouts of `bcalm`, in that command's own flags.
pub const BCALM_CORES: &[&str] = &["-nb-cores 1", "-nb-cores 3"];

/// A folder of inputs, and the faults that commands have shown in that folder.
pub struct Trial {
    pub folder: Folder,
    pub faults: Vec<String>,
}

/// How one run of the binary ended.
struct Ending {
    /// The exit status. It is 124 or 137 after a timeout.
    status: Option<i32>,
    stdout: Vec<u8>,
    stderr: String,
    /// The peak resident memory of the largest process.
    peak_kib: u64,
}

impl Trial {
    /// Runs `command` with no memory limit, and then in each of `layouts` at the least limit. Every run must
    /// succeed, keep its limit, leave no scratch, and give the same standard output and the same `files`.
    pub fn check(&mut self, command: &str, layouts: &[&str], files: &[&str]) {
        let expected = match self.result(command, None, files) {
            Ok(expected) => expected,
            Err(fault) => return self.faults.push(fault),
        };
        for layout in layouts {
            let command = format!("{command} {layout}");
            match self.least_limit(&command).and_then(|mib| self.result(&command, Some(mib), files)) {
                Ok(result) if result == expected => {}
                Ok(_) => self.faults.push(format!("{command}: the result differs at the least limit")),
                Err(fault) => self.faults.push(fault),
            }
        }
    }

    /// The memory limit, in MiB, that `command` names when it refuses a limit of 1 MiB.
    fn least_limit(&self, command: &str) -> Result<u64, String> {
        let Ending { status, stderr, .. } = self.run(&with_limit(command, 1));
        let named = stderr.rsplit_once("at least ").and_then(|(_, rest)| rest.split_whitespace().nth(1));
        let mib = named.and_then(|size| size.trim_end_matches('M').parse().ok());
        mib.filter(|_| status == Some(1)).ok_or(format!("{command}: no least limit is named: {stderr}"))
    }

    /// The standard output of `command` and then the content of each of `files`, or the fault of the run.
    fn result(&self, command: &str, limit_mib: Option<u64>, files: &[&str]) -> Result<Vec<Vec<u8>>, String> {
        let command = limit_mib.map_or(command.to_owned(), |mib| with_limit(command, mib));
        let Ending { status, stdout, stderr, peak_kib } = self.run(&command);
        if status != Some(0) || stderr.contains("panicked") {
            return Err(format!("{command}: exit status {status:?}: {}", stderr.trim()));
        }
        if limit_mib.is_some_and(|mib| peak_kib > mib << 10) {
            return Err(format!("{command}: the peak is {peak_kib} KiB"));
        }
        if self.folder.names().iter().any(|name| name.starts_with("unitide-")) {
            return Err(format!("{command}: scratch is left"));
        }
        let read =
            |name: &&str| fs::read(self.folder.path(name)).map_err(|error| format!("{command}: {error}"));
        [Ok(stdout)].into_iter().chain(files.iter().map(read)).collect()
    }

    /// Runs the binary under GNU `time`. A child of the test itself would inherit the test's peak memory.
    fn run(&self, command: &str) -> Ending {
        let output = Command::new("time")
            .args(["-f", "%M", "-o", "peak.txt", "timeout", "-k", "5", TIMEOUT])
            .arg(env::var("UNITIDE_BINARY").unwrap_or(BINARY.to_owned()))
            .args(command.split_whitespace())
            .current_dir(self.folder.root())
            .stdin(Stdio::null())
            .output()
            .expect("this test needs GNU time");
        let peak_kib = self.folder.read("peak.txt").lines().last().unwrap().parse().unwrap();
        Ending { status: output.status.code(), stderr: stderr(&output), stdout: output.stdout, peak_kib }
    }
}

fn with_limit(command: &str, mib: u64) -> String {
    match command.starts_with("bcalm") {
        true => format!("{command} -max-memory {mib}"),
        false => format!("{command} -m {mib}M"),
    }
}
