//! The steps of counting and compacting a bucket, behind one interface for every k.

use super::lone::Sieve;
use super::merge::Merger;
use super::sizing::Sizing;
use super::split::split;
use super::table::Table;
use super::visits::Visits;
use super::{Histogram, Rule};
use crate::cpu::accelerated;
use crate::fragment::Fragment;
use crate::kmer::{Shape, with_words};
use crate::minimizer::Order;
use crate::superkmer::Framing;

/// Looking for lone records pays if it finds at least one in so many. Among reads it does not.
const LONE_PAYS: usize = 4;

/// Where it did not pay, so many buckets go by before it is tried again.
const SIEVE_PAUSE: u32 = 64;

/// Counts and compacts one bucket after another, at any k.
pub trait Counter {
    /// The bytes of records that suit a bucket, going by the last ones.
    fn bucket_bytes(&self) -> u64;

    /// Forgets the last bucket, and gets ready for about `bytes` of records.
    fn start(&mut self, bytes: u64);

    /// Counts the whole records at the start of `records` and returns their size, or `None` if the
    /// bucket does not fit.
    fn add(&mut self, records: &[u8]) -> Option<usize>;

    /// Ends the counting, and decides the joins. Returns false if the bucket does not fit.
    fn finish(&mut self, order: &Order, histogram: Option<&mut Histogram>) -> bool;

    /// Puts the next fragment of the bucket in `fragment`, or returns false after the last.
    fn next(&mut self, order: &Order, partition: usize, fragment: &mut Fragment) -> bool;

    /// Cuts the whole records at the start of `records` by a hash of their junctions into those of
    /// `parts` smaller buckets, and returns their size. `depth` is the number of cuts before this.
    fn split(&self, records: &[u8], depth: usize, parts: usize, sink: &mut dyn FnMut(usize, &[u8])) -> usize;
}

/// Makes a counter that holds at most about `memory` bytes.
pub fn counter(k: usize, rule: Rule, memory: usize) -> Box<dyn Counter> {
    with_words!(k, W, R, {
        Box::new(InWords::<W, R> {
            merger: Merger::new(k, memory / 6),
            sieve: Sieve::default(),
            table: Table::new(k, rule, memory / 3 * 2),
            visits: Visits::new(Shape::new(k - 1)),
            most_sifted: memory / 6 / (2 * Sieve::<R>::RECORD_BYTES),
            sieve_pause: 0,
            sifted: [0; 2],
            sizing: Sizing::new(memory),
        })
    })
}

/// A counter for junctions of `W` words and records of `R`.
struct InWords<const W: usize, const R: usize> {
    merger: Merger<R>,
    sieve: Sieve<R>,
    table: Table<W>,
    visits: Visits<W>,
    /// The most records that the sieve has the memory for.
    most_sifted: usize,
    /// The buckets that are still to go by unsifted.
    sieve_pause: u32,
    /// The records that were sifted in recent buckets, and how many of them were lone.
    sifted: [usize; 2],
    sizing: Sizing,
}

impl<const W: usize, const R: usize> InWords<W, R> {
    fn drain(&mut self) -> bool {
        accelerated(
            #[inline(always)]
            || self.table.add(self.merger.take(), &mut self.visits),
        )
    }

    /// Counts a bucket that the merger holds whole, all but its lone records.
    fn sift(&mut self, order: &Order) -> bool {
        let records = self.merger.records();
        accelerated(
            #[inline(always)]
            || self.sieve.sift(order, records),
        );
        self.sifted = [self.sifted[0] / 2 + records.len(), self.sifted[1] / 2 + self.sieve.lone()];
        self.sieve_pause = if self.sifted[1] * LONE_PAYS < self.sifted[0] { SIEVE_PAUSE } else { 0 };
        self.sizing.touch(records.len() * Sieve::<R>::RECORD_BYTES);
        accelerated(
            #[inline(always)]
            || self.table.add(&self.sieve.shared, &mut self.visits),
        )
    }
}

impl<const W: usize, const R: usize> Counter for InWords<W, R> {
    fn bucket_bytes(&self) -> u64 {
        self.sizing.bucket_bytes()
    }

    fn start(&mut self, bytes: u64) {
        self.sizing.start(bytes);
        self.merger.reset(bytes);
        self.sieve.clear();
        self.table.clear();
    }

    fn add(&mut self, records: &[u8]) -> Option<usize> {
        let mut taken = 0;
        loop {
            taken += accelerated(
                #[inline(always)]
                || self.merger.fill(&records[taken..]),
            );
            if !self.merger.is_full() {
                return Some(taken);
            }
            if !self.drain() {
                return None;
            }
        }
    }

    fn finish(&mut self, order: &Order, mut histogram: Option<&mut Histogram>) -> bool {
        let records = self.merger.records().len();
        let record_bytes = size_of_val(self.merger.records());
        self.sieve_pause = self.sieve_pause.saturating_sub(1);
        let may_sift =
            self.table.len == 0 && records <= self.most_sifted && Sieve::<R>::suits(order.layout());
        let fits = if may_sift && self.sieve_pause == 0 { self.sift(order) } else { self.drain() };
        self.sizing.touch(record_bytes + self.table.len * Table::<W>::JUNCTION_BYTES);
        if fits {
            histogram.iter_mut().for_each(|histogram| self.sieve.add_to(histogram, self.merger.records()));
            accelerated(
                #[inline(always)]
                || self.table.decide(histogram),
            );
        }
        fits
    }

    fn next(&mut self, order: &Order, partition: usize, fragment: &mut Fragment) -> bool {
        let Self { merger, sieve, table, .. } = self;
        accelerated(
            #[inline(always)]
            || {
                sieve.next_fragment(
                    (order, partition),
                    (table.shape, &table.rule),
                    merger.records(),
                    fragment,
                ) || table.next_fragment(order, partition, fragment)
            },
        )
    }

    fn split(&self, records: &[u8], depth: usize, parts: usize, sink: &mut dyn FnMut(usize, &[u8])) -> usize {
        split::<W, R>(Framing::new(self.table.shape.len + 1, false), records, depth, parts, sink)
    }
}
