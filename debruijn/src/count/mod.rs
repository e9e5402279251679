//! Counting and compacting one bucket.
//!
//! 1. `merge` adds up equal super-k-mers.
//! 2. `table` counts by junction: each has eight counters, for the k-mers that enter and leave it.
//!    That takes one probe a position, and puts side by side all that a join depends on.
//! 3. `solid` applies the cut-offs and the join rule.
//! 4. `walk` follows the joins, and gives fragments.
//!
//! A bucket whose junctions do not fit is cut into smaller ones by `split`.

mod merge;
mod solid;
mod split;
mod table;
mod walk;

use merge::Merger;
pub use solid::{Histogram, Rule};
use table::Table;

use crate::cpu::accelerated;
use crate::fragment::Fragment;
use crate::kmer::with_words;
use crate::minimizer::Order;

/// Counts and compacts one bucket after another, at any k.
pub trait Counter {
    /// Forgets the last bucket, and gets ready for about `bytes` of records.
    fn start(&mut self, bytes: u64);

    /// Counts the whole records at the start of `records` and returns their size, or `None` if the
    /// bucket does not fit.
    fn add(&mut self, records: &[u8]) -> Option<usize>;

    /// Ends the counting, and decides the joins. Returns false if the bucket does not fit.
    fn finish(&mut self, histogram: Option<&mut Histogram>) -> bool;

    /// Puts the next fragment of `bucket` in `fragment`, or returns false after the last.
    fn next(&mut self, order: &Order, bucket: u16, fragment: &mut Fragment) -> bool;

    /// Cuts the whole records at the start of `records` by a hash of their junctions into those of
    /// `parts` smaller buckets, and returns their size. `depth` is the number of cuts before this.
    fn split(&self, records: &[u8], depth: usize, parts: usize, sink: &mut dyn FnMut(usize, &[u8])) -> usize;
}

/// Makes a counter that holds at most about `memory` bytes.
pub fn counter(k: usize, rule: Rule, memory: usize) -> Box<dyn Counter> {
    with_words!(k, W, R, {
        let merger = Merger::<R>::new(k, memory / 5);
        Box::new(Words { merger, table: Table::<W>::new(k, rule, memory / 5 * 4) })
    })
}

struct Words<const W: usize, const R: usize> {
    merger: Merger<R>,
    table: Table<W>,
}

impl<const W: usize, const R: usize> Words<W, R> {
    fn drain(&mut self) -> bool {
        accelerated(
            #[inline(always)]
            || self.table.add(self.merger.take()),
        )
    }
}

impl<const W: usize, const R: usize> Counter for Words<W, R> {
    fn start(&mut self, bytes: u64) {
        self.merger.start(bytes);
        self.table.clear();
    }

    fn add(&mut self, records: &[u8]) -> Option<usize> {
        let mut taken = 0;
        loop {
            taken += accelerated(
                #[inline(always)]
                || self.merger.add(&records[taken..]),
            );
            if !self.merger.is_full() {
                return Some(taken);
            }
            if !self.drain() {
                return None;
            }
        }
    }

    fn finish(&mut self, histogram: Option<&mut Histogram>) -> bool {
        let fits = self.drain();
        if fits {
            accelerated(
                #[inline(always)]
                || self.table.decide(histogram),
            );
        }
        fits
    }

    fn next(&mut self, order: &Order, bucket: u16, fragment: &mut Fragment) -> bool {
        accelerated(
            #[inline(always)]
            || self.table.next_fragment(order, bucket, fragment),
        )
    }

    fn split(&self, records: &[u8], depth: usize, parts: usize, sink: &mut dyn FnMut(usize, &[u8])) -> usize {
        split::split::<W, R>(self.table.shape, records, depth, parts, sink)
    }
}
