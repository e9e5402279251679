//! The FM-index of a range of pieces, as it is kept between merges.

use std::io;

use super::SymbolCounts;
use super::column::Columns;
use super::store::{Reader, Store};
use crate::index::block::{self, Block};
use crate::index::machine::accelerated;

/// Five facts about each of 64 rows. Each word holds one of them, with a bit for each row.
pub type Group = [u64; 5];

/// The last two words of a [`Group`]. The first three hold the high bits of the BWT's symbols, their
/// low bits, and which rows have a sentinel.
pub mod plane {
    /// The rows that start a k-mer.
    pub const STARTS: usize = 3;
    /// The rows whose location or set is stored.
    pub const MARKS: usize = 4;

    /// For each column, the plane of the rows that have a number in it.
    pub const OF_COLUMN: super::Columns<usize> = [MARKS, MARKS, STARTS];
}

/// The FM-index of consecutive pieces.
pub struct Shard<T> {
    /// The symbols of its text.
    pub symbol_counts: SymbolCounts,
    /// The pieces' records.
    pub text: T,
    /// Its rows, in groups.
    pub rows: T,
    /// The locations, sets and counts of its rows.
    pub columns: Columns<T>,
}

impl<T: Store> Shard<T> {
    /// The shard of no pieces, in stores like `store`.
    pub fn empty(store: &T) -> Self {
        Self {
            symbol_counts: SymbolCounts::default(),
            text: store.blank(),
            rows: store.blank(),
            columns: std::array::from_fn(|_| store.blank()),
        }
    }

    /// Gives `emit` each block of the BWT and its sentinels' offsets.
    pub(super) fn blocks<E: From<io::Error>>(
        &self,
        block: Block,
        emit: impl FnMut(&[u64], &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut reader = Reader::new(&self.rows);
        let mut upper = None;
        let halves = || {
            if let Some(half) = upper.take() {
                return Ok(half);
            }
            let [high, low, sentinels, ..]: Group = reader.array()?;
            upper = Some([(high >> 32) as u32, (low >> 32) as u32, (sentinels >> 32) as u32]);
            Ok([high as u32, low as u32, sentinels as u32])
        };
        accelerated(
            #[inline(always)]
            || block::encode(block, self.symbol_counts, halves, emit),
        )
    }
}
