//! A graph file together with its colours.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::read::{Coloring, Ranges, Reader};
use crate::compress::Codec;
use crate::input::is_pipe;
use crate::{Cause, Error, shown_path};
use debruijn::color::{Colors, Defect};

/// The user's options for finding the colours files of the graphs that one command reads.
pub struct ColorFiles<'a> {
    /// Whether colours are ignored, so that every graph is read as uncoloured.
    pub are_ignored: bool,
    /// The unused colours files that the user named. Each coloured graph removes the first one and uses it.
    pub named: &'a [PathBuf],
}

/// A graph file with its k and its colours. It can be opened any number of times, unless it is a pipe.
#[derive(Clone, Debug)]
pub struct Source {
    /// The path of the graph file, as the user gave it.
    pub path: PathBuf,
    /// The k that the user gave, or else the k of the colours file.
    pub k: Option<usize>,
    /// The graph's colours, if it has any, and how its colour tags are treated.
    pub coloring: Coloring,
}

impl Source {
    /// The graph at `path`, read as uncoloured even if it has colour tags.
    pub fn plain(path: &Path, k: Option<usize>) -> Self {
        Self { path: path.into(), k, coloring: Coloring::Ignored }
    }

    /// Checks whether the first record of the graph at `path` has colour tags, and if so opens the colours file.
    ///
    /// A pipe is not touched, and counts as coloured if a colours file is named for it.
    pub fn find(path: &Path, k: Option<usize>, files: &mut ColorFiles<'_>) -> Result<Self, Error> {
        if files.are_ignored {
            return Ok(Self::plain(path, k));
        }
        // The decompressor gets no memory limit, as usually only the graph's start is read, which needs little.
        let open = || Reader::open(path, None, u64::MAX).or_else(|_| Reader::open(path, k, u64::MAX));
        let has_runs = if is_pipe(path) { None } else { open()?.starts_with_runs() };
        let named = if has_runs == Some(false) { None } else { files.named.split_off_first() };
        let coloring = match (named.cloned().or_else(|| colors_beside(path)), has_runs) {
            (Some(file), _) if named.is_some() || has_runs == Some(true) => open_colors(file)?,
            (None, Some(true)) => return Err(missing_colors(path)),
            // An empty graph counts as coloured if it has a colours file, and that file holds no colour sets.
            (Some(file), None) if !is_pipe(path) => {
                let is_of_empty =
                    |coloring: &Coloring| coloring.colors().is_some_and(|colors| colors.sets() == 0);
                open_colors(file).ok().filter(is_of_empty).unwrap_or(Coloring::Plain)
            }
            _ => Coloring::Plain,
        };
        Self { path: path.into(), k: coloring.colors().map(|colors| colors.k), coloring }.with_k(k)
    }

    /// Sets the graph's k to `k`, if that is given. Returns an error if the graph's colours have a different k.
    pub fn with_k(self, k: Option<usize>) -> Result<Self, Error> {
        if let (Coloring::Colored(colors, file), Some(k)) = (&self.coloring, k)
            && colors.k != k
        {
            return Err(Error::new(
                file,
                Cause::Graph(format!("these colours have k = {}, not {k}", colors.k)),
            ));
        }
        Ok(Self { k: k.or(self.k), ..self })
    }

    /// The graph's sample names and colour sets, if it is coloured.
    pub fn colors(&self) -> Option<&Arc<Colors>> {
        self.coloring.colors()
    }

    /// The path of the graph file, followed by the path of its colours file if it has one.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let colors =
            if let Coloring::Colored(_, file) = &self.coloring { Some(file.as_path()) } else { None };
        [self.path.as_path()].into_iter().chain(colors)
    }

    /// Opens the file, with a decompressor that may take `decoder_memory` bytes.
    pub fn open(&self, decoder_memory: u64) -> Result<Reader, Error> {
        let mut reader = Reader::open(&self.path, self.k, decoder_memory)?;
        reader.set_coloring(self.coloring.clone());
        Ok(reader)
    }

    /// The memory that the file's decompressor needs. The answer is 0 for a pipe, which is not touched.
    pub fn decoder_memory(&self) -> u64 {
        if is_pipe(&self.path) { 0 } else { self.open(u64::MAX).map_or(0, |reader| reader.decoder_memory()) }
    }

    /// Prepares to read the graph in parallel byte ranges. Returns `None` if the file cannot be read that way.
    pub fn ranges(&self) -> Option<Ranges> {
        Ranges::open(&self.path, self.k, self.coloring.clone())
    }

    /// The size of the graph file in bytes, before decompression, or `None` for a pipe.
    pub fn size(&self) -> Option<u64> {
        self.path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len())
    }

    /// The default path of the colours file of `graph`: the graph's path with `.colors` added.
    pub fn colors_path(graph: &Path) -> PathBuf {
        graph.with_added_extension("colors")
    }
}

fn colors_beside(graph: &Path) -> Option<PathBuf> {
    // If `g.fa.gz` has no colours file, `g.fa.colors` is tried, as the graph may have been compressed later.
    let extension = graph.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let uncompressed = Codec::of_extension(&extension).map(|_| graph.with_extension(""));
    [Some(graph), uncompressed.as_deref()]
        .into_iter()
        .flatten()
        .map(Source::colors_path)
        .find(|file| file.exists())
}

fn open_colors(file: PathBuf) -> Result<Coloring, Error> {
    match Colors::open(&file) {
        Ok(colors) => Ok(Coloring::Colored(Arc::new(colors), file)),
        Err(Defect::Io(error)) => Err(Error::new(&file, error)),
        Err(defect) => Err(Error::new(&file, Cause::Graph(defect.to_string()))),
    }
}

fn missing_colors(graph: &Path) -> Error {
    let message = format!(
        "the graph has colours, but there is no file {}; name theirs with --colors-file, or read it as \
         plain with --no-colors",
        shown_path(&Source::colors_path(graph))
    );
    Error::new(graph, Cause::Io { kind: std::io::ErrorKind::NotFound, message })
}
