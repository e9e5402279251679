//! What an index may hold about each k-mer: its set of samples, and its count.

use std::sync::Arc;

use debruijn::color;
use debruijn::index::{Answers, Sets};

use super::Index;
use crate::{Colors, ErrorKind, Result};

impl Index {
    /// The index's samples and colour sets (sets of samples), if the index has colours.
    pub fn colors(&self) -> Option<Colors> {
        self.fm.colors().map(|colors| Colors { inner: Arc::clone(colors), paths: vec![self.path.clone()] })
    }

    /// The number of the colour set of `kmer` for [`Colors::set`], if `kmer` is found. The index must have colours.
    pub fn set(&self, kmer: impl AsRef<[u8]>) -> Result<Option<u64>> {
        self.require_colors()?;
        self.value_of(kmer.as_ref(), |hit| self.fm.set(hit.row()))
    }

    /// The count of `kmer`, or `None` if it is absent. The index must have [`Layout::counts`](super::Layout::counts).
    pub fn count(&self, kmer: impl AsRef<[u8]>) -> Result<Option<u32>> {
        self.require_counts()?;
        self.value_of(kmer.as_ref(), |hit| self.fm.count(self.fm.id(hit.row())?))
    }

    pub(super) fn require_counts(&self) -> Result<()> {
        self.require(self.layout().counts, "it has no counts: index with --counts")
    }

    pub(crate) fn require_colors(&self) -> Result<&Arc<color::Colors>> {
        let why = "the index has no colours: index a graph from `unitide build --colors`";
        self.fm.colors().ok_or_else(|| self.error(ErrorKind::Input, why))
    }

    /// Fills `sets` with the colour set of each found k-mer in the results `answers`. The index must have colours.
    pub(super) fn find_sets(&self, answers: &Answers, sets: &mut Sets) -> Result<()> {
        self.fm.sets(answers, sets).ok_or_else(|| self.damaged())
    }
}
