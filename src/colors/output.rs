//! The colours file of a graph that is written.

use std::path::{Path, PathBuf};

use cluster::Budget;
use dataflows::Executor;
use dataflows::colors::{self, SetTable, Sets};
use dataflows::unitigs::Unitigs;
use debruijn::color::{Names, SetTotals};
use formats::graph::Source;
use formats::shown_path;
use formats::style::Format;
use serde::{Deserialize, Serialize};

use crate::job::Writers;
use crate::ordered::lock;
use crate::output::{Output, is_stream};
use crate::{Error, Result};

/// The figures of a graph's colours. Its field names are those of the report.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Palette {
    pub samples: u64,
    pub sets: u64,
    pub runs: u64,
    /// Each number of samples that some k-mer is in, with the k-mers that are in so many.
    pub sharing: Vec<(u32, u64)>,
}

impl Palette {
    pub fn new(totals: &SetTotals, runs: u64) -> Self {
        Self {
            samples: totals.sample_kmers.len() as u64,
            sets: totals.sets,
            runs,
            sharing: totals.sizes.clone(),
        }
    }
}

/// Where the colours of a graph in `format` go, if it has any. `given` is the place that the user named.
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
            format!("{}: colours are mapped into memory, so they can't be compressed", shown_path(path))
        }
        Some(path) if path == graph => "-o and --colors-out name the same file".into(),
        Some(path) => return Ok(Some(path.into())),
    }))
}

/// One worker's part in numbering the `sets` of a graph and writing them. Only process 0 needs the `names`,
/// and only worker 0 returns the table.
pub(crate) fn number_and_write(
    executor: &mut Executor<'_>,
    (unitigs, sets): (Unitigs, Sets),
    names: &Names,
    writers: &Writers,
    budget: Budget,
) -> cluster::Result<(Unitigs, Option<SetTable>)> {
    let (unitigs, table) = colors::number(executor, unitigs, sets, names.len(), budget)?;
    if let Some((table, writer)) = table.as_ref().zip(writers.colors.as_ref()) {
        table
            .write(names, &mut *lock(writer))
            .map_err(|error| error.downcast().unwrap_or_else(cluster::Error::job))?;
    }
    Ok((unitigs, table))
}
