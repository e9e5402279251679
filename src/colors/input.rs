//! Finds the colours file, which holds the sample names and colour sets, of each graph that a command reads.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use debruijn::color::Colors;
use formats::graph::{ColorFiles, Source};
use formats::{Cause, input};

use crate::input::check_k;
use crate::{Error, Result};

/// Where to find the colours files of the graphs that a command reads.
///
/// A graph is coloured if its records have `cr:Z:` tags. By default its colours file is the graph's path with `.colors`
/// added, or else the same with any compression extension such as `.gz` removed first.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ColorInput {
    /// The paths of the colours files: one for each coloured graph, in the order of the graphs.
    pub files: Vec<PathBuf>,
    /// Ignore all colours, and read every graph as if it had none.
    pub ignore: bool,
}

impl ColorInput {
    /// Pairs each of `graphs` with its colours file, if it is coloured. `k` is the k-mer length that the user gave.
    pub(crate) fn find(&self, graphs: &[impl AsRef<Path>], k: Option<usize>) -> Result<Vec<Source>> {
        k.map(check_k).transpose()?;
        if self.ignore && !self.files.is_empty() {
            return Err(Error::options("--colors-file does not go with --no-colors"));
        }
        let mut files = ColorFiles { are_ignored: self.ignore, named: &self.files };
        let found =
            graphs.iter().map(|graph| Source::find(graph.as_ref(), k, &mut files).map_err(Error::input));
        let sources = found.collect::<Result<Vec<_>>>()?;
        let why = "is named by --colors-file, but no graph that is left for it has cr:Z: tags";
        files.named.first().map_or(Ok(sources), |file| Err(Error::blame(file, crate::ErrorKind::Input, why)))
    }

    pub(crate) fn find_one(&self, graph: &Path, k: Option<usize>) -> Result<Source> {
        self.find(&[graph], k).map(|mut sources| sources.swap_remove(0))
    }
}

/// Returns the colours of the graph `source`, or an error that explains why the graph has none.
pub(crate) fn required(source: &Source) -> Result<&Arc<Colors>> {
    let why = match input::is_pipe(&source.path) {
        true => "the colours of a piped graph need --colors-file",
        false => "the graph has no colours; `unitide build --colors` makes one that has",
    };
    source.colors().ok_or_else(|| Error::input(formats::Error::new(&source.path, Cause::Graph(why.into()))))
}
