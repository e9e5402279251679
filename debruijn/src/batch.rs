//! What a reader hands out: packed bases, and the runs of them that hold k-mers.

use crate::packed::Packed;

/// About the most bases in a batch: more means fewer calls, less stays in the cache.
pub const BATCH_BASES: usize = 128 << 10;

/// Bases with nothing else between them, at least k.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    /// Where it starts in [`Batch::bases`].
    pub start: u32,
    /// The number of bases.
    pub len: u32,
    /// What each of its k-mers adds to its count: 1 for sequences, and never 0.
    pub count: u32,
    /// Whether its k-mers are kept whatever the cut-offs.
    pub forced: bool,
}

/// Where a run lies in its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// The record's number in the file, from 0. It may have begun in an earlier batch.
    ///
    /// The reader of a range counts from there, and gives `u64::MAX` for a record that began before it.
    pub record: u64,
    /// The run's first base in the record, from 0 and counting letters such as N.
    pub position: u64,
}

/// A piece of the input. A sequence that goes on in the next batch repeats its last k − 1 bases there.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// The bases of all runs, back to back.
    pub bases: Packed,
    /// The runs, in input order.
    pub runs: Vec<Run>,
    /// The stored bytes that this batch accounts for.
    pub bytes_read: u64,
    /// The number of the file within its tar archive, or 0 if the input is no archive.
    pub member: u32,
    /// The records begun in this batch.
    pub records: u64,
    /// With `Options::names`, the number in the file of the first record begun in this batch.
    pub first_record: u64,
    /// With `Options::names`, the place of each run.
    pub places: Vec<Place>,
    /// The names of the records begun in this batch, back to back.
    pub name_text: Vec<u8>,
    /// Where each name ends in `name_text`.
    pub name_ends: Vec<u32>,
}

impl Batch {
    /// What its k-mers add to all counts together.
    pub fn occurrences(&self, k: usize) -> u64 {
        self.runs.iter().map(|run| u64::from(run.len + 1 - k as u32) * u64::from(run.count)).sum()
    }

    /// With `Options::names`, the first word of each record begun in this batch, k-mers or none.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.name_ends.len()).map(|index| self.name(index))
    }

    /// The name of record `first_record + index`, for an `index` below `records`.
    pub fn name(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |last| self.name_ends[last]);
        &self.name_text[start as usize..self.name_ends[index] as usize]
    }

    /// Empties the batch and keeps its memory.
    pub fn clear(&mut self) {
        self.bases.clear();
        self.runs.clear();
        self.places.clear();
        self.name_text.clear();
        self.name_ends.clear();
        self.bytes_read = 0;
        self.member = 0;
        self.records = 0;
        self.first_record = 0;
    }
}
