//! Finding the colours of the graphs that are read.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use debruijn::color::Colors;
use formats::graph::{ColorFiles, Source};
use formats::{Cause, input};

use crate::input::check_k;
use crate::{Error, Result};

/// Where the colours of the graphs that are read come from.
///
/// A graph is coloured if its records have `cr:Z:` tags. By default its colours are in a file of its name
/// and `.colors`, or else of its name without the extension of a compression.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ColorInput {
    /// The files of the colours, one for each coloured graph in order.
    pub files: Vec<PathBuf>,
    /// Read every graph as plain.
    pub ignore: bool,
}

impl ColorInput {
    /// Each of some graphs with its colours. `k` is the one that the user gave, if any.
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

    /// As [`find`](Self::find), for one graph.
    pub(crate) fn find_one(&self, graph: &Path, k: Option<usize>) -> Result<Source> {
        self.find(&[graph], k).map(|mut sources| sources.swap_remove(0))
    }
}

/// The colours of a graph, or the refusal of a plain one.
pub(crate) fn required(source: &Source) -> Result<&Arc<Colors>> {
    let why = match input::is_pipe(&source.path) {
        true => "the colours of a piped graph need --colors-file",
        false => "the graph has no colours; `unitide build --colors` makes one that has",
    };
    source.colors().ok_or_else(|| Error::input(formats::Error::new(&source.path, Cause::Graph(why.into()))))
}
