//! Writes the colours file, with the sample names and the colour sets, that goes with an output graph.

use std::path::{Path, PathBuf};

use cluster::Budget;
use dataflows::Executor;
use dataflows::colors::{self, SetTable, Sets};
use dataflows::monitor::Event;
use dataflows::unitigs::Unitigs;
use dataflows::write::Writer;
use debruijn::color::{Names, SetTotals, jaccard};
use debruijn::threads::lock;
use formats::graph::Source;
use formats::paths::is_stream;
use formats::style::Format;
use formats::{quoted, shown_path};
use serde::{Deserialize, Serialize};

use crate::output::Output;
use crate::{Error, Result};

/// The totals of a graph's colours: samples, colour sets and colour runs. The field names are the report's JSON keys.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ColorTotals {
    pub samples: u64,
    pub sets: u64,
    pub runs: u64,
    /// A histogram: each pair is a number of samples, and the number of k-mers that occur in exactly that many.
    pub sharing: Vec<(u32, u64)>,
    /// The names of the samples that a build has compared with each other: all, or 100 evenly spaced ones.
    pub compared: Vec<String>,
    /// For each two compared samples, 1 less the Jaccard index of their k-mers.
    pub distances: Vec<Vec<f64>>,
}

impl ColorTotals {
    pub fn new(totals: &SetTotals, runs: u64, names: &Names) -> Self {
        let compared = || totals.compared.iter().map(|&sample| totals.sample_kmers[sample]).enumerate();
        let row = |(row, own_kmers)| {
            let distance =
                |(other, kmers)| 1.0 - jaccard([own_kmers, kmers], totals.overlaps.differing(row, other));
            compared().map(distance).collect()
        };
        Self {
            compared: totals
                .compared
                .iter()
                .map(|&sample| String::from_utf8_lossy(names.get(sample)).into())
                .collect(),
            distances: compared().map(row).collect(),
            samples: totals.sample_kmers.len() as u64,
            sets: totals.sets,
            runs,
            sharing: totals.sizes.clone(),
        }
    }
}

/// The path of the colours file to write beside a graph, or `None` without colours. `given` is the user's choice.
pub(crate) fn colors_path(
    is_colored: bool,
    (graph, format): (&Path, Format),
    given: Option<&Path>,
) -> Result<Option<PathBuf>> {
    Err(Error::options(match given {
        None if !is_colored => return Ok(None),
        Some(_) if !is_colored => "--colors-out names a file for colours, but this graph has none".into(),
        _ if format == Format::Abyss => "--format abyss has no place for colours".into(),
        None if is_stream(graph) => {
            "a coloured graph needs a file: name one with -o, or its colours' with --colors-out".into()
        }
        None => return Ok(Some(Source::colors_path(graph))),
        Some(path) if Output::codec(path).is_some() => {
            format!("{}: colours are read as they are stored, so they can't be compressed", shown_path(path))
        }
        Some(path) if path == graph => "-o and --colors-out name the same file".into(),
        Some(path) => return Ok(Some(path.into())),
    }))
}

/// Runs one worker's part in numbering a graph's colour `sets` and writing the colours file. Only process 0 needs the
/// sample `names`. Only worker 0 returns the table of sets, whose totals compare the samples if `are_compared`.
pub(crate) fn number_and_write(
    executor: &mut Executor<'_>,
    (unitigs, sets): (Unitigs, Sets),
    (names, are_compared): (&Names, bool),
    excluded: &[usize],
    writer: &Option<Writer>,
    budget: Budget,
) -> cluster::Result<(Unitigs, Option<SetTable>)> {
    let samples = colors::Samples { count: names.len(), are_compared };
    let (unitigs, table) = colors::number(executor, unitigs, sets, samples, budget)?;
    if let Some((table, writer)) = table.as_ref().zip(writer.as_ref()) {
        table.write(names, &mut *lock(writer)).map_err(cluster::Error::output)?;
        let warning = empty_samples_warning(names, excluded, |sample| table.totals.sample_kmers[sample]);
        if let Some(text) = warning.filter(|_| table.totals.sets > 0) {
            executor.monitor.announce(Event::Warning(text));
        }
    }
    Ok((unitigs, table))
}

/// Returns a warning that names the samples with no k-mers (for which `kmers_of` gives 0), if there are any. The
/// samples of `--none-of`, which are `excluded`, are meant to have none.
pub(crate) fn empty_samples_warning(
    names: &Names,
    excluded: &[usize],
    kmers_of: impl Fn(usize) -> u64,
) -> Option<String> {
    const NAMED: usize = 5;
    let mut empty = (0..names.len()).filter(|&sample| kmers_of(sample) == 0 && !excluded.contains(&sample));
    let named: Vec<_> = empty.by_ref().take(NAMED).map(|sample| quoted(names.get(sample))).collect();
    let others = Some(empty.count()).filter(|&count| count > 0).map(|count| format!(" and {count} others"));
    let samples = named.join(", ") + &others.unwrap_or_default();
    let noun = if named.len() == 1 { "sample" } else { "samples" };
    (!named.is_empty())
        .then(|| format!("no k-mer is left in the {noun} {samples}: check the cut-offs (-a) and the filters"))
}
