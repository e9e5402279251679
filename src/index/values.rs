//! What an index may hold about each k-mer: its set of samples, and its count.

use std::sync::Arc;

use debruijn::color;
use debruijn::index::{Answers, Sets};

use super::{Index, blame};
use crate::{Colors, ErrorKind, Result};

impl Index {
    /// Its samples and their sets, if it has colours.
    pub fn colors(&self) -> Option<Colors> {
        self.fm.colors().map(|colors| Colors { inner: Arc::clone(colors), paths: vec![self.path.clone()] })
    }

    /// The number of a k-mer's set, whose samples [`Colors::set`] gives. It needs an index with colours.
    pub fn set(&self, kmer: impl AsRef<[u8]>) -> Result<Option<u64>> {
        self.require_colors()?;
        self.find(kmer.as_ref())?.map(|hit| self.fm.set(hit.row()).ok_or_else(|| self.damaged())).transpose()
    }

    /// A k-mer's count. It needs an index with [`Layout::counts`](super::Layout::counts).
    pub fn count(&self, kmer: impl AsRef<[u8]>) -> Result<Option<u32>> {
        self.require_counts()?;
        let count = |row| self.fm.id(row).and_then(|id| self.fm.count(id)).ok_or_else(|| self.damaged());
        self.find(kmer.as_ref())?.map(|hit| count(hit.row())).transpose()
    }

    pub(super) fn require_counts(&self) -> Result<()> {
        let refusal = || blame(&self.path, ErrorKind::Options, "it has no counts: index with --counts");
        self.layout().counts.then_some(()).ok_or_else(refusal)
    }

    pub(crate) fn require_colors(&self) -> Result<&Arc<color::Colors>> {
        let why = "the index has no colours: index a graph from `unitide build --colors`";
        self.fm.colors().ok_or_else(|| blame(&self.path, ErrorKind::Input, why))
    }

    /// Finds the set of each k-mer of a batch, in an index with colours.
    pub(super) fn find_sets(&self, answers: &Answers, sets: &mut Sets) -> Result<()> {
        self.fm.sets(answers, sets).ok_or_else(|| self.damaged())
    }
}
