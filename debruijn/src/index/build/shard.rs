//! The FM-index of a range of pieces, at rest on tapes.

use std::io;

use super::SymbolCounts;
use super::tape::{Reader, Store};
use crate::index::block::{self, Block};
use crate::index::machine::accelerated;

/// Five bits about each of 64 rows, a word for each kind.
pub type Group = [u64; 5];

/// The words of a [`Group`], after the high and low bits of the BWT's symbols and its signs.
pub mod plane {
    /// The rows that start a k-mer.
    pub const STARTS: usize = 3;
    /// The rows that have a sample.
    pub const MARKS: usize = 4;
}

/// The FM-index of consecutive pieces.
pub struct Shard<T> {
    /// The symbols of its text.
    pub symbol_counts: SymbolCounts,
    /// The pieces' records.
    pub text: T,
    /// Its rows, in groups.
    pub rows: T,
    /// The location of each marked row, in their order.
    pub samples: T,
}

impl<T: Store> Shard<T> {
    /// The shard of no pieces, on tapes like `tape`.
    pub fn empty(tape: &T) -> Self {
        Self {
            symbol_counts: SymbolCounts::default(),
            text: tape.blank(),
            rows: tape.blank(),
            samples: tape.blank(),
        }
    }

    /// Gives `emit` each block of the BWT and its signs' offsets.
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
            let [high, low, signs, ..]: Group = reader.array()?;
            upper = Some([(high >> 32) as u32, (low >> 32) as u32, (signs >> 32) as u32]);
            Ok([high as u32, low as u32, signs as u32])
        };
        accelerated(
            #[inline(always)]
            || block::encode(block, self.symbol_counts, halves, emit),
        )
    }
}
