//! BCALM 2's options, as they were given on the command line.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};

use crate::cli::{Failure, usage};

/// How `unitide bcalm` treats one of BCALM 2's command-line options.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Used,
    /// The option only tunes BCALM 2 and cannot change the graph, so it is ignored with a note.
    Tuning,
    /// The BCALM 2 option asks for a result that unitide does not make. Only its default, stored here, is accepted.
    RefusedUnless(&'static str),
    Refused,
}

/// How the BCALM 2 `option` is treated and whether it takes a value, or `None` if BCALM 2 has no such option.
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

/// The BCALM 2 options on the command line that unitide uses, each with the first value that was given.
pub struct Given<'a> {
    values: HashMap<&'a str, &'a OsStr>,
    /// Notes for the user about options that were ignored, repeated, or otherwise may not do what the user expects.
    pub notes: Vec<String>,
}

impl<'a> Given<'a> {
    pub fn parse(arguments: &'a [OsString]) -> Result<Self, Failure> {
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

    pub fn has(&self, option: &str) -> bool {
        self.values.contains_key(option)
    }

    pub fn text(&self, option: &str) -> Option<&'a OsStr> {
        self.values.get(option).copied().filter(|value| !value.is_empty())
    }

    pub fn number(&self, option: &str) -> Result<Option<u64>, Failure> {
        let parse = |value: &&OsStr| {
            let number = value.to_str().and_then(|text| text.trim().parse().ok());
            number.ok_or_else(|| usage(format!("{option} takes a whole number, not {value:?}")))
        };
        self.values.get(option).map(parse).transpose()
    }
}
