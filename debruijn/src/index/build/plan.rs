//! What to sort and merge when, so that no step takes more than its memory.
//!
//! A merge is quickest with its larger shard resident. Shards grow by such merges while they fit;
//! what is left at the end is folded together with only the smaller one resident. That fold's time
//! grows with the square of the number of shards, which is the price of a small budget.

use serde::{Deserialize, Serialize};

use super::merge::merge;
use super::resident::{self, BYTES_PER_STREAMED_ROW, Resident};
use super::sort::{self, PIECE_ROWS};
use super::{Error, Records, Result, Shard, Store, Totals};
use crate::index::Shape;

/// What a step holds whatever its size: store buffers, lanes, a batch of searches and sorting tables.
const FIXED: u64 = 2 << 20;

/// The least memory with which a worker makes shards.
pub const LEAST_MEMORY: u64 = FIXED + (1 << 20);

/// The rows of a first batch: small batches sort faster, being in the cache, and need more merges.
const SMALL_BATCH: u64 = 4 << 20;

/// The rows of the largest batch, well within the 32-bit suffix array.
const LARGE_BATCH: u64 = 256 << 20;

/// A batch is at least this fraction of the shard that it joins, as a merge rewrites the shard.
const GROWTH: u64 = 5;

/// The last fold has room for at least this fraction of the text, which bounds its time.
const MOST_SHARDS: u64 = 64;

/// The least memory with which the last worker can fold the shards of a text into one.
pub fn least_memory(k: usize, totals: &Totals) -> u64 {
    let per_row = BYTES_PER_STREAMED_ROW + bytes_per_row(k) / MOST_SHARDS as f64;
    LEAST_MEMORY + (totals.symbol_counts.rows() as f64 * per_row) as u64
}

/// The memory of a merge for each resident row, when the other shard is no larger.
fn bytes_per_row(k: usize) -> f64 {
    resident::bytes_per_row(k) + BYTES_PER_STREAMED_ROW
}

/// The most rows that can be resident in `memory`.
fn capacity(k: usize, memory: u64) -> u64 {
    (memory.saturating_sub(FIXED) as f64 / bytes_per_row(k)) as u64
}

/// What a merge may use.
#[derive(Clone, Copy, Debug)]
pub struct Means {
    /// Its bytes, on all threads together.
    pub memory: u64,
    /// The threads of the `rayon_core` pool that it runs in, or 1 if it runs in none.
    pub threads: usize,
}

/// The facts of a build that all workers must agree on.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub(super) shape: Shape,
    pub(super) totals: Totals,
    /// Whether to make sure that no k-mer occurs twice.
    pub(super) check_distinct: bool,
    /// The most rows that the last fold can hold, and so the most that a shard may have before it.
    largest: u64,
}

impl Plan {
    /// Plans for a last fold in `memory` bytes, which is at least [`least_memory`].
    pub fn new(shape: Shape, totals: Totals, check_distinct: bool, memory: u64) -> Result<Self> {
        if shape.locate && totals.sample_bytes() > 8 {
            return Err(Error::Unlocatable);
        }
        let carries = (totals.symbol_counts.rows() as f64 * BYTES_PER_STREAMED_ROW) as u64;
        Ok(Self { shape, totals, check_distinct, largest: capacity(shape.k, memory.saturating_sub(carries)) })
    }

    /// The same plan with no shard of more than about `rows` rows before the last fold.
    #[cfg(test)]
    pub(in crate::index) fn with_largest(self, rows: u64) -> Self {
        Self { largest: rows, ..self }
    }

    /// The counts of the whole text.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// Makes the shards of the records in a store, as few as `memory` allows, and tells `advance`
    /// the rows of each batch that is done.
    pub fn shards<T: Store>(
        &self,
        text: &T,
        memory: u64,
        mut advance: impl FnMut(u64),
    ) -> Result<Vec<Shard<T>>> {
        let room = (memory.saturating_sub(FIXED) as f64 / sort::bytes_per_row(self.shape)) as u64;
        let most = room.min(self.largest).min(LARGE_BATCH).saturating_sub(PIECE_ROWS as u64);
        let mut shards = Vec::<Shard<T>>::new();
        let mut records = Records::new(text);
        while !records.is_at_end() {
            let wanted = SMALL_BATCH.max(shards.last().map_or(0, |last| last.symbol_counts.rows() / GROWTH));
            // A store holds at most four bases a byte.
            let rows = wanted.min(most).min(4 * text.size()).max(1);
            let batch = sort::sort(self, &mut records, rows as usize, text)?;
            if self.check_distinct {
                Resident::load(&batch)?.check_distinct(self.shape.k, &batch.text, true, 1)?;
            }
            let rows = batch.symbol_counts.rows();
            self.push(&mut shards, batch, Means { memory, threads: 1 })?;
            advance(rows);
        }
        Ok(shards)
    }

    /// Adds the shard that follows `shards`, merged into their last if that is quick with these `means`.
    pub fn push<T: Store>(&self, shards: &mut Vec<Shard<T>>, next: Shard<T>, means: Means) -> Result<()> {
        let rows = next.symbol_counts.rows();
        let joins = |last: &mut Shard<T>| {
            let earlier = last.symbol_counts.rows();
            earlier.max(rows) <= capacity(self.shape.k, means.memory) && earlier + rows <= self.largest
        };
        let shard = match shards.pop_if(joins) {
            Some(last) => self.join([last, next], means)?,
            None => next,
        };
        shards.push(shard);
        Ok(())
    }

    /// Merges all shards into one. The `means` have the memory that was planned for.
    pub fn fold<T: Store>(&self, shards: Vec<Shard<T>>, store: &T, means: Means) -> Result<Shard<T>> {
        let mut shards = shards.into_iter();
        let first = shards.next().unwrap_or_else(|| Shard::empty(store));
        shards.try_fold(first, |merged, next| self.join([merged, next], means))
    }

    fn join<T: Store>(&self, shards: [Shard<T>; 2], means: Means) -> Result<Shard<T>> {
        let [first, second] = shards.each_ref().map(|shard| shard.symbol_counts.rows());
        let is_first_resident = (second..=self.largest).contains(&first);
        let (resident, streamed) = if is_first_resident { (first, second) } else { (second, first) };
        // Each thread holds what one alone would, so they share what the shards leave of the memory.
        let held = resident as f64 * resident::bytes_per_row(self.shape.k)
            + streamed as f64 * BYTES_PER_STREAMED_ROW;
        let affordable = means.memory.saturating_sub(held as u64) / FIXED;
        merge(self, shards, is_first_resident, means.threads.min(affordable as usize).max(1))
    }
}
