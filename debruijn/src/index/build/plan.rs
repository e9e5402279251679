//! Dividing the rows by their prefixes: into rounds, and each round into bins that workers sort.
//!
//! Only one round's rows exist at a time, which bounds the scratch space. Within a round the prefixes are
//! cut into *stripes*, and each stripe into one bin for each worker. Every worker thus owns prefixes from
//! all over the round, and gets a nearly even share of a genome whatever the genome's composition.

use super::row::{RowLayout, key_mask};
use super::{Result, Totals};
use crate::index::Shape;
use crate::kmer::GOLDEN;

/// The most bases that select a round. A scanner matches pairs of bases, and reads the whole text in each round.
pub const MOST_ROUND_BASES: usize = 2;

/// A text is divided into more rounds only while a round has more bytes of rows than this.
const SMALL_ROUND_BYTES: u64 = 16 << 20;

/// The bytes of a bin that is sorted within a core's cache.
const SMALL_BIN_BYTES: u64 = 256 << 10;

/// The least buffer for each bin. A smaller one would go to disk in writes too short to be cheap.
const LEAST_BIN_BUFFER: usize = 48 << 10;

/// The most stripes. A worker that fills more bins at once misses the cache on every row.
const MOST_STRIPES: usize = 1024;

/// The facts of a build. Every worker makes the same plan.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub(super) shape: Shape,
    pub(super) totals: Totals,
    pub(super) layout: RowLayout,
    /// Whether probes look for a k-mer that the text has on both strands.
    pub(super) has_probes: bool,
    /// The number of leading bases that all rows of a round share.
    pub(in crate::index) round_bases: usize,
}

impl Plan {
    /// Plans the index of a text of the size `totals`. A k-mer that occurs twice on one strand is always
    /// refused. One that occurs on both strands is refused only with `checks_both_strands`, which sorts half
    /// as many rows again.
    pub fn new(shape: Shape, totals: Totals, checks_both_strands: bool) -> Result<Self> {
        let layout = RowLayout::new(shape, &totals)?;
        let mut plan = Self { shape, totals, layout, has_probes: checks_both_strands, round_bases: 0 };
        while plan.round_bases < MOST_ROUND_BASES && plan.round_bytes() > SMALL_ROUND_BYTES {
            plan.round_bases += 1;
        }
        Ok(plan)
    }

    /// The number of rounds.
    pub fn rounds(&self) -> usize {
        1 << (2 * self.round_bases)
    }

    /// The 64-bit words of a row.
    pub fn row_words(&self) -> usize {
        self.layout.words
    }

    /// The bins of `workers` workers, each of which buffers its own bins in `memory` bytes.
    pub fn binning(&self, workers: usize, memory: usize) -> Binning {
        let wanted = (self.round_bytes() / workers as u64 / SMALL_BIN_BYTES) as usize;
        Binning {
            workers,
            stripes: wanted.min(memory / LEAST_BIN_BUFFER).clamp(4, MOST_STRIPES),
            key_mask: key_mask(self.shape.k, 0),
            round_bits: 2 * self.round_bases as u32,
        }
    }

    /// About how many bytes the rows of an average round take.
    fn round_bytes(&self) -> u64 {
        let probes = if self.has_probes { self.totals.kmers(self.shape.k) / 2 } else { 0 };
        (self.totals.symbol_counts.rows() + probes) / self.rounds() as u64 * 8 * self.row_words() as u64
    }
}

/// Names one bin of a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BinAddress {
    /// The worker that sorts the bin.
    pub worker: usize,
    /// The bin's stripe, which is also its number among that worker's bins.
    pub stripe: usize,
}

/// Gives each row of a round its bin. Rows with equal keys share a bin.
#[derive(Clone, Copy, Debug)]
pub struct Binning {
    workers: usize,
    /// The number of bins that each worker has in a round.
    pub stripes: usize,
    /// The key's bits in a row's first word.
    key_mask: u64,
    /// The leading bits that all keys of a round share.
    round_bits: u32,
}

impl Binning {
    /// The bin of the row that starts with `first_word`.
    #[inline(always)]
    pub fn bin_of(&self, first_word: u64) -> BinAddress {
        let (stripe, fraction) = scale((first_word & self.key_mask) << self.round_bits, self.stripes);
        self.bin(stripe, scale(fraction, self.workers).0)
    }

    /// All bins of a round, in the order of their rows.
    pub fn bins(&self) -> impl Iterator<Item = BinAddress> {
        (0..self.stripes * self.workers).map(|bin| self.bin(bin / self.workers, bin % self.workers))
    }

    /// The bin at a `position` within a stripe. Each stripe starts with a pseudo-random worker, or else one
    /// worker would get all the prefixes that end in A.
    #[inline(always)]
    fn bin(&self, stripe: usize, position: usize) -> BinAddress {
        let worker = scale((stripe as u64).wrapping_mul(GOLDEN), self.workers).0 + position;
        BinAddress { worker: worker.min(worker.wrapping_sub(self.workers)), stripe }
    }
}

/// Multiplies `fraction` / 2⁶⁴ by `factor`, and returns the whole part and the new fraction.
#[inline(always)]
fn scale(fraction: u64, factor: usize) -> (usize, u64) {
    let product = u128::from(fraction) * factor as u128;
    ((product >> 64) as usize, product as u64)
}
