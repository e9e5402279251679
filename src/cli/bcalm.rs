//! BCALM 2's command line, turned into that of `unitide build`.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::Parser;
use clap::error::ErrorKind;
use debruijn::input::{self, Cause, Inputs, MAX_FILES, is_pipe, read_list, shown_path};

use super::inspect_args::print;
use super::{Cli, Failure, Outcome};

/// Build a graph from BCALM 2's command line, as a link to unitide that is named bcalm does too
#[derive(Debug, clap::Args)]
#[command(disable_help_flag = true, disable_version_flag = true, override_usage = USAGE)]
#[command(after_help = OPTIONS, help_template = "{about}\n\nUsage: {usage}{after-help}")]
pub struct Args {
    #[arg(hide = true, trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

const USAGE: &str = "unitide bcalm -in FILE[,FILE...] [OPTIONS]";

const OPTIONS: &str = "\
Options:
  -in FILE[,FILE...]     Reads, genomes, or files that list their paths
  -kmer-size K           [default: 31]
  -abundance-min N       [default: 2]
  -abundance-max N       [default: none]
  -out NAME              Write NAME.unitigs.fa [default: the last input's name, less its extension]
  -out-tmp DIR           Where scratch files go [default: -out-dir]
  -out-dir DIR           As in BCALM 2, a folder for working files, not for the unitigs [default: .]
  -nb-cores N            Worker threads [default: 0, for all]
  -max-memory MB         A ceiling on peak memory [default: from the machine]
  -minimizer-size L      [default: chosen]
  -all-abundance-counts  Add each k-mer's count
  -histo 1               Also write the counts' spectrum to NAME.histo
  -verbose N             0 for errors and warnings only [default: 1]
  -version, -help

BCALM 2's other tuning options are accepted with a note.

Example:
  unitide bcalm -in reads.fq -kmer-size 31 -abundance-min 2 -out x";

/// What one of BCALM 2's options means here.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Used,
    /// It cannot change the graph.
    Tuning,
    /// It asks for a result that we do not make, unless it has this value.
    RefusedUnless(&'static str),
    Refused,
}

/// The meaning of an option, and whether it takes a value.
fn meaning(option: &str) -> Option<(Meaning, bool)> {
    Some(match option {
        "-in" | "-kmer-size" | "-abundance-min" | "-abundance-max" | "-out" | "-out-dir" | "-out-tmp"
        | "-nb-cores" | "-max-memory" | "-minimizer-size" | "-histo" | "-verbose" => (Meaning::Used, true),
        "-all-abundance-counts" | "-version" | "--version" | "-help" | "--help" | "-h" => {
            (Meaning::Used, false)
        }
        "-max-disk"
        | "-out-compress"
        | "-storage-type"
        | "-minimizer-type"
        | "-repartition-type"
        | "-bloom"
        | "-debloom"
        | "-debloom-impl"
        | "-branching-nodes"
        | "-topology-stats"
        | "-integer-precision"
        | "-nb-glue-partitions"
        | "-histo-max"
        | "-abundance-min-threshold" => (Meaning::Tuning, true),
        "-no-mphf" | "-redo-bcalm" | "-redo-bglue" | "-redo-links" => (Meaning::Tuning, false),
        "-histo2D" | "-edge-km" => (Meaning::RefusedUnless("0"), true),
        "-solidity-kind" => (Meaning::RefusedUnless("sum"), true),
        "-solidity-custom" => (Meaning::RefusedUnless(""), true),
        "-config-only" | "-skip-bcalm" | "-skip-bglue" | "-skip-links" => (Meaning::Refused, false),
        _ => return None,
    })
}

/// The longest minimizer that `build` takes.
const LONGEST_MINIMIZER: u64 = 12;

/// How deep lists may name lists. Only one that names itself goes further.
const DEEPEST_LIST: usize = 8;

/// This process's command line, with the command put in if the program was called as `bcalm`.
pub fn command_line() -> Vec<OsString> {
    let mut words: Vec<_> = std::env::args_os().collect();
    if words.first().and_then(|program| Path::new(program).file_name()).is_some_and(|name| name == "bcalm") {
        words.splice(..1, ["unitide".into(), "bcalm".into()]);
    }
    words
}

impl Args {
    pub fn run(self) -> Outcome {
        let mut given = Given::parse(&self.arguments)?;
        if ["-help", "--help", "-h"].iter().any(|option| given.has(option)) {
            return Cli::parse_from(["unitide", "help", "bcalm"]).run();
        }
        if given.has("-version") || given.has("--version") {
            let version = env!("CARGO_PKG_VERSION");
            return print(&format!("unitide {version}, with the command line of BCALM 2.2.3"));
        }
        let names = given.text("-in").ok_or_else(|| usage("-in FILE is missing; -help lists the options"))?;
        let mut build: Vec<OsString> = vec!["unitide".into(), "build".into()];
        build.extend(given.graph_options()?);
        let mut inputs = Vec::new();
        for path in split(names) {
            expand(path.to_owned(), 0, &mut inputs).map_err(Failure::other)?;
        }
        build.extend(given.file_options(names)?);
        build.push("--".into());
        build.extend(inputs.into_iter().map(OsString::from));

        for note in given.notes {
            let _ = writeln!(std::io::stderr(), "unitide: note: {note}");
        }
        Cli::try_parse_from(build).map_err(Failure::Usage)?.run()
    }
}

struct Given<'a> {
    values: HashMap<&'a str, &'a OsStr>,
    notes: Vec<String>,
}

impl<'a> Given<'a> {
    fn parse(arguments: &'a [OsString]) -> Result<Self, Failure> {
        let mut given = Self { values: HashMap::new(), notes: Vec::new() };
        let mut ignored = Vec::new();
        let mut arguments = arguments.iter();
        while let Some(argument) = arguments.next() {
            let option = argument.to_str().unwrap_or_default();
            let (meaning, takes_value) = meaning(option)
                .ok_or_else(|| usage(format!("{argument:?} is no option of BCALM 2; -help lists them")))?;
            let value = match takes_value {
                true => arguments.next().ok_or_else(|| usage(format!("{option} needs a value")))?,
                false => OsStr::new(""),
            };
            match meaning {
                Meaning::Used if given.has(option) => {
                    given.notes.push(format!("{option} is given twice; as in BCALM 2, the first counts"));
                }
                Meaning::Used => drop(given.values.insert(option, value)),
                Meaning::Tuning => ignored.push(option),
                Meaning::RefusedUnless(default) if value == default => {}
                Meaning::RefusedUnless(_) | Meaning::Refused => {
                    return Err(usage(format!("{option} asks for a result that unitide does not make")));
                }
            }
        }
        if !ignored.is_empty() {
            given.notes.push(format!("ignored, as there is nothing here to tune: {}", ignored.join(", ")));
        }
        Ok(given)
    }

    fn has(&self, option: &str) -> bool {
        self.values.contains_key(option)
    }

    fn text(&self, option: &str) -> Option<&'a OsStr> {
        self.values.get(option).copied().filter(|value| !value.is_empty())
    }

    fn number(&self, option: &str) -> Result<Option<u64>, Failure> {
        let parse = |value: &&OsStr| {
            let number = value.to_str().and_then(|text| text.trim().parse().ok());
            number.ok_or_else(|| usage(format!("{option} takes a whole number, not {value:?}")))
        };
        self.values.get(option).map(parse).transpose()
    }

    fn graph_options(&mut self) -> Result<Vec<OsString>, Failure> {
        let k = self.number("-kmer-size")?.unwrap_or(31);
        if !(3..=255).contains(&k) {
            return Err(usage(format!("-kmer-size must be from 3 to 255, not {k}")));
        }
        let count = |number: u64| number.clamp(1, u32::MAX.into());
        let least = count(self.number("-abundance-min")?.unwrap_or(2));
        let most = self.number("-abundance-max")?;
        if let Some(most) = most.filter(|&most| most < least) {
            return Err(usage(format!("-abundance-max {most} is below -abundance-min {least}")));
        }
        let mut l = self.number("-minimizer-size")?;
        if let Some(l) = l.take_if(|l| !(2..=LONGEST_MINIMIZER.min(k - 1)).contains(l)) {
            self.notes
                .push(format!("-minimizer-size {l} is out of range and ignored; the graph is the same"));
        }
        let unless_0 = |option| Ok::<_, Failure>(self.number(option)?.filter(|&number| number > 0));
        let options = [
            Some(format!("-k{k}")),
            Some(format!("--min-count={least}")),
            most.map(|most| format!("--max-count={}", count(most))),
            l.map(|l| format!("-l{l}")),
            unless_0("-nb-cores")?.map(|cores| format!("--workers={cores}")),
            unless_0("-max-memory")?.map(|megabytes| format!("--memory={megabytes}M")),
            self.has("-all-abundance-counts").then(|| "--kmer-counts".to_owned()),
            (self.number("-verbose")? == Some(0)).then(|| "--quiet".to_owned()),
        ];
        Ok(options.into_iter().flatten().map(OsString::from).collect())
    }

    /// It makes `-out-dir`, as BCALM 2 does.
    fn file_options(&mut self, names: &OsStr) -> Result<Vec<OsString>, Failure> {
        let last = split(names).pop().ok_or_else(|| usage("-in names no file"))?;
        let name = self.text("-out").or(last.file_stem()).unwrap_or_default();
        let join = |parts: &[&OsStr]| parts.iter().copied().collect::<OsString>();
        let mut options = vec![join(&["--output=".as_ref(), name, ".unitigs.fa".as_ref()])];
        if self.number("-histo")?.is_some_and(|wanted| wanted > 0) {
            options.push(join(&["--histogram=".as_ref(), name, ".histo".as_ref()]));
        }
        if let Some(folder) = self.text("-out-dir").filter(|&folder| folder != ".") {
            std::fs::create_dir_all(folder)
                .map_err(|error| Failure::other(format!("{}: {error}", shown_path(folder.as_ref()))))?;
            if !Path::new(name).starts_with(folder) {
                self.notes
                    .push("as in BCALM 2, -out-dir does not move the unitigs: -out DIR/NAME does".into());
            }
        }
        let scratch = self.text("-out-tmp").or(self.text("-out-dir"));
        options.extend(scratch.map(|folder| join(&["--tmp=".as_ref(), folder])));
        Ok(options)
    }
}

fn usage(message: impl Into<String>) -> Failure {
    Failure::Usage(clap::Error::raw(ErrorKind::InvalidValue, message.into() + "\n"))
}

/// The paths between the commas, unless the whole is the name of a file.
fn split(names: &OsStr) -> Vec<&Path> {
    if Path::new(names).exists() {
        return vec![Path::new(names)];
    }
    let parts = names.as_bytes().split(|&byte| byte == b',').filter(|part| !part.is_empty());
    parts.map(|part| Path::new(OsStr::from_bytes(part))).collect()
}

/// Adds `path`, or the files that it lists. BCALM 2 tells a list by its content.
fn expand(path: PathBuf, depth: usize, inputs: &mut Vec<PathBuf>) -> Result<(), input::Error> {
    let in_no_format = || {
        let opened = Inputs::open(std::slice::from_ref(&path), input::Options::new(31));
        opened.is_err_and(|error| matches!(error.cause(), Cause::UnknownFormat(_)))
    };
    match (!is_pipe(&path)).then(|| read_list(&path)) {
        Some(Ok(_)) if depth == DEEPEST_LIST => {
            return Err(input::Error::new(&path, Cause::List("the list names itself".into())));
        }
        Some(Ok(listed)) => return listed.into_iter().try_for_each(|path| expand(path, depth + 1, inputs)),
        Some(Err(error)) if in_no_format() => return Err(error),
        _ if inputs.len() == MAX_FILES => {
            return Err(input::Error::new(&path, Cause::TooManyFiles(MAX_FILES)));
        }
        _ => inputs.push(path),
    }
    Ok(())
}
