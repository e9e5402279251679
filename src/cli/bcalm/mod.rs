//! `unitide bcalm`: BCALM 2's command line, turned into the options of a build.

mod given;
mod inputs;

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use dataflows::build::Cutoff;
use formats::shown_path;

use self::given::Given;
use super::clean::describe;
use super::cluster_args::ClusterArgs;
use super::run_args::RunArgs;
use super::{Cli, Failure, Outcome, print, usage};
use crate::build::build_list;
use crate::{BuildOptions, InputFormat};

/// Build a graph from BCALM 2's options. Running unitide through a symlink named bcalm does the same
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
  -abundance-min N|auto  [default: 2]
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

const LONGEST_MINIMIZER: u64 = 12;

/// The lowest abundance threshold that `-abundance-min auto` may choose. BCALM 2.2.3 has the option
/// `-abundance-min-threshold` for this floor, but always uses 3.
const AUTO_CUTOFF_FLOOR: u32 = 3;

const MOST_CORES: u64 = 1024;

/// This process's arguments, with the subcommand `bcalm` inserted if the program was started under that name.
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
            return Cli::from_words(["unitide", "help", "bcalm"]).run();
        }
        if given.has("-version") || given.has("--version") {
            let version = env!("CARGO_PKG_VERSION");
            return print(&format!("unitide {version}, with the command line of BCALM 2.2.3"));
        }
        let names = given.text("-in").ok_or_else(|| usage("-in FILE is missing; -help lists the options"))?;
        let mut options = graph_options(&mut given)?;
        let mut run = run_args(&given)?;
        let inputs = inputs::files(names).map_err(Failure::other)?;
        let last = inputs::split(names).pop().ok_or_else(|| usage("-in names no file"))?;
        let name = given.text("-out").or(last.file_stem()).unwrap_or_default();
        let wants_histogram = given.number("-histo")?.is_some_and(|wanted| wanted > 0);
        options.count.histogram = wants_histogram.then(|| with_suffix(name, ".histo"));
        run.tmp = working_folder(&mut given, name)?;
        for note in given.notes {
            super::progress::print_line(&format!("note: {note}"));
        }

        let process = run.start(Some(&ClusterArgs::default()))?;
        options.count.run = process.options.clone();
        let summary = build_list(inputs, &with_suffix(name, ".unitigs.fa"), &options)?;
        process.finish(&describe(&summary, false))
    }
}

fn graph_options(given: &mut Given<'_>) -> Result<BuildOptions, Failure> {
    let k = given.number("-kmer-size")?.unwrap_or(31);
    if !(3..=255).contains(&k) {
        return Err(usage(format!("-kmer-size must be from 3 to 255, not {k}")));
    }
    let count = |number: u64| number.clamp(1, u32::MAX.into()) as u32;
    let is_auto = given.text("-abundance-min").is_some_and(|value| value == "auto");
    let least = if is_auto { AUTO_CUTOFF_FLOOR } else { given.number("-abundance-min")?.map_or(2, count) };
    let most = given.number("-abundance-max")?;
    if let Some(most) = most.filter(|&most| most < least.into()) {
        return Err(usage(format!("-abundance-max {most} is below -abundance-min {least}")));
    }
    let mut l = given.number("-minimizer-size")?;
    if let Some(l) = l.take_if(|l| !(2..=LONGEST_MINIMIZER.min(k - 1)).contains(l)) {
        given.notes.push(format!("-minimizer-size {l} is out of range and ignored; the graph is the same"));
    }
    let mut options = BuildOptions::default();
    options.count.k = k as usize;
    options.count.min_count = least;
    options.count.max_count = most.map_or(u32::MAX, count);
    options.count.minimizer_length = l.map(|l| l as usize);
    // BCALM 2 never reads a numeric FASTA header as a k-mer count, so that detection is turned off.
    options.count.input_format = InputFormat::Sequences;
    options.kmer_counts = given.has("-all-abundance-counts");
    options.bcalm = Some(if is_auto { Cutoff::BcalmAuto { floor: least } } else { Cutoff::Fixed(least) });
    Ok(options)
}

fn run_args(given: &Given<'_>) -> Result<RunArgs, Failure> {
    let unless_0 = |option| Ok::<_, Failure>(given.number(option)?.filter(|&number| number > 0));
    let cores = unless_0("-nb-cores")?;
    if let Some(cores) = cores.filter(|&cores| cores > MOST_CORES) {
        return Err(usage(format!("-nb-cores must be at most {MOST_CORES}, not {cores}")));
    }
    Ok(RunArgs {
        workers: cores.map(|cores| cores as u16),
        memory: unless_0("-max-memory")?.map(|megabytes| megabytes.saturating_mul(1 << 20)),
        tmp: None,
        quiet: given.number("-verbose")? == Some(0),
    })
}

/// The folder for temporary files: `-out-tmp`, or else `-out-dir`. Creates `-out-dir`, as BCALM 2 does.
fn working_folder(given: &mut Given<'_>, output_name: &OsStr) -> Result<Option<PathBuf>, Failure> {
    if let Some(folder) = given.text("-out-dir").filter(|&folder| folder != ".") {
        std::fs::create_dir_all(folder)
            .map_err(|error| Failure::other(format!("{}: {error}", shown_path(folder.as_ref()))))?;
        if !Path::new(output_name).starts_with(folder) {
            given.notes.push("as in BCALM 2, -out-dir does not move the unitigs: -out DIR/NAME does".into());
        }
    }
    Ok(given.text("-out-tmp").or(given.text("-out-dir")).map(PathBuf::from))
}

fn with_suffix(name: &OsStr, suffix: &str) -> PathBuf {
    let mut path = name.to_owned();
    path.push(suffix);
    path.into()
}
