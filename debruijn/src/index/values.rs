//! The queries for what an index holds about each k-mer: its set of samples, and its count.

use std::sync::Arc;

use super::bits::Bits;
use super::bwt::tuned;
use super::format::Kind;
use super::sets::SetMarks;
use super::{Answers, FmIndex, Sets};
use crate::color::Colors;
use crate::cpu::accelerated;

/// A k-mer whose colour set the index stores.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SetMark {
    /// The k-mer's position in the list of BWT rows that the caller gave.
    pub offset: usize,
    /// The k-mer's number among all whose sets are stored, in the order of their BWT rows.
    pub number: u64,
    pub set: u32,
}

impl FmIndex {
    /// The sample names and the distinct sets of samples, if the index has colours.
    #[inline]
    pub fn colors(&self) -> Option<&Arc<Colors>> {
        self.colors.as_ref()
    }

    #[inline(always)]
    fn set_marks(&self) -> Option<SetMarks<'_>> {
        let (&width, numbers) = self.section(Kind::SetNumbers).split_first()?;
        Some(SetMarks { marks: Bits(self.section(Kind::SetMarks)), width, numbers })
    }

    /// Whether the sections for colours, if there are any, agree with each other and with the header.
    pub(super) fn has_sound_sets(&self) -> bool {
        let rows = self.totals.symbol_counts.rows();
        self.colors().is_none_or(|colors| {
            colors.k == self.shape().k
                && self.set_marks().is_some_and(|marks| marks.is_consistent(rows, colors.sets()))
        })
    }

    /// The number of the colour set of the k-mer at BWT row `row`, if the index has colours.
    pub fn set(&self, row: u64) -> Option<u64> {
        let (mark, _) = self.nearest_set_mark(row)?;
        Some(self.set_marks()?.number(mark).into())
    }

    /// The number of k-mers whose colour sets the index stores.
    pub(crate) fn set_mark_count(&self) -> u64 {
        self.set_marks().map_or(0, |marks| marks.marks.ones())
    }

    /// Fills `found` with those of the k-mers at the BWT `rows` whose colour sets the index stores.
    pub(crate) fn list_set_marks(&self, rows: &[u64], found: &mut Vec<SetMark>) {
        found.clear();
        let Some(marks) = self.set_marks() else { return };
        accelerated!(|| for (offset, &row) in rows.iter().enumerate() {
            if marks.marks.contains(row) {
                let mark = |number| SetMark { offset, number, set: marks.number(number) };
                found.extend(marks.marks.rank(row).map(mark));
            }
        });
    }

    /// Walks back from the k-mer at BWT row `row` to a k-mer whose colour set is stored. Returns that k-mer's number
    /// among all such k-mers, and the number of steps.
    pub(crate) fn nearest_set_mark(&self, row: u64) -> Option<(u64, u64)> {
        let marks = self.set_marks()?;
        tuned!(self.bwt(), |bwt| marks.marks.walk_back(bwt, row))
    }

    /// The section with the samples' paths, which is empty if the index has none.
    pub fn paths(&self) -> &[u8] {
        self.section(Kind::Paths)
    }

    /// Fills `sets` with the [`set`](Self::set) of each k-mer in `answers`. `None` if colours are missing or damaged.
    pub fn sets(&self, answers: &Answers, sets: &mut Sets) -> Option<()> {
        let marks = self.set_marks()?;
        tuned!(self.bwt(), |bwt| sets.find(bwt, marks, answers))
    }

    /// The count of the k-mer with this `id`, if the index has counts.
    #[inline]
    pub fn count(&self, id: u64) -> Option<u32> {
        Some(self.count_levels.as_ref()?.count(self.section(Kind::Counts), id))
    }

    /// Fills `counts` with the [`count`](Self::count) of each of `ids`, and 0 for `None`. `counts` is left empty if the
    /// index has no counts.
    pub fn counts(&self, ids: &[Option<u64>], counts: &mut Vec<u32>) {
        const AHEAD: usize = 16;
        counts.clear();
        let Some(levels) = &self.count_levels else { return };
        let words = self.section(Kind::Counts);
        counts.resize(ids.len(), 0);
        accelerated!(|| {
            for (slot, count) in counts.iter_mut().enumerate() {
                levels.prefetch(words, ids.get(slot + AHEAD).copied().flatten().unwrap_or(0));
                if let Some(id) = ids[slot] {
                    *count = levels.count(words, id);
                }
            }
        });
    }
}
