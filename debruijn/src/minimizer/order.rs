//! Divides minimizer ranks into ranges, the partitions, that each get about equally many of the input's (k−1)-mers.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::ranking::{HASH_BITS, SLOTS};
use super::window::{TILE, Windows};
use super::{Ordering, Ranking};
use crate::kmer::{GOLDEN, Kmer};
use crate::superkmer::TAG_BITS;

/// Minimizer frequencies sampled from the input are smoothed by adding those expected of this many random (k−1)-mers.
const PRIOR: f64 = 50_000.0;

/// Minimizers crowd at low ranks, so the histogram of their ranks is spaced as floating-point numbers are. It spans
/// 2^`OCTAVE_BITS` powers of two, each divided evenly.
const OCTAVE_BITS: u32 = 4;
const LEAST_OCTAVE: u32 = HASH_BITS - (1 << OCTAVE_BITS);
const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;

/// How (k−1)-mers are divided up: by their minimizers of `l` bases, into `partitions` partitions.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Partitioning {
    /// The k-mer length.
    pub k: usize,
    /// The minimizer length, below `k`.
    pub l: usize,
    /// How l-mers are ordered when a minimizer is chosen.
    pub ordering: Ordering,
    /// The number of partitions, which the BCALM paper calls virtual files. It is below 2¹⁶ − 1.
    pub partitions: usize,
}

impl Partitioning {
    /// The number of l-mers in a (k−1)-mer.
    pub(crate) fn window(&self) -> usize {
        self.k - self.l
    }
}

/// The order of minimizers, and the partition of each minimizer rank. Higher ranks are in later partitions.
pub struct Order {
    layout: Partitioning,
    pub(crate) ranking: Ranking,
    /// To assign minimizers to partitions, the hash values between each two powers of two are cut into 2^`step_bits`
    /// equal ranges. The hashes of nearly all minimizers lie within six successive powers of two.
    step_bits: u32,
    /// For each small range of minimizer ranks, the number of the partition that gets those minimizers.
    cells: Vec<u16>,
}

impl Order {
    /// The most bytes of memory that building and holding an `Order` takes.
    pub const MEMORY: u64 = 2 << 20;

    /// Chooses a minimizer order and partitions of even size, by sampling the packed `bases` at the ranges in `sample`.
    /// A poor sample gives uneven partitions, which cost time and never change the graph.
    pub fn new(
        layout: Partitioning,
        bases: &[u8],
        sample: impl Iterator<Item = Range<usize>> + Clone,
    ) -> Self {
        // One half of the sampled input orders the l-mers, and the other balances the partitions. One half cannot do
        // both, because an l-mer that is missing from it by chance would seem rarer than it is.
        let tiles = |parity: usize| {
            let cut = |run: Range<usize>| run.clone().step_by(TILE).map(move |at| at..run.end.min(at + TILE));
            sample.clone().flat_map(cut).filter(move |tile| tile.start / TILE % 2 == parity)
        };
        let mut order =
            Self { ranking: Ranking::new(layout.l, layout.ordering, bases, tiles(0)), ..Self::blank(layout) };
        let mut weights = vec![0u32; order.cells.len()];
        let mut windows = Windows::default();
        for tile in tiles(1).filter(|tile| tile.len() >= layout.k) {
            let junctions = tile.start % 4..tile.start % 4 + tile.len() + 2 - layout.k;
            let found =
                windows.compute(&order.ranking, layout.window(), &bases[tile.start / 4..], junctions.end);
            found.ranks[junctions].iter().for_each(|&rank| weights[order.partitions().cell(rank)] += 1);
        }
        order.cut(&weights);
        order
    }

    /// Divides the minimizer ranks into partitions of equal weight. `weights` is a histogram of sampled ranks.
    fn cut(&mut self, weights: &[u32]) {
        let partitions = self.layout.partitions as f64;
        let mut slots = [0u32; 4];
        (0..SLOTS).for_each(|slot| slots[usize::from(self.ranking.class(slot))] += 1);
        let total = weights.iter().copied().map(f64::from).sum::<f64>() + PRIOR;
        let steps = 1 << self.step_bits;
        let mut seen = 0.0;
        let mut ranks_below = 0.0;
        let each = self.cells.len() >> (32 - HASH_BITS);
        for (slots, (cells, weights)) in
            slots.into_iter().zip(self.cells.chunks_mut(each).zip(weights.chunks(each)))
        {
            let share = f64::from(slots) / SLOTS as f64;
            for (index, (cell, &weight)) in cells.iter_mut().zip(weights).enumerate() {
                let hash = (1.0 + (index % steps) as f64 / steps as f64) * f64::from(1 << (index / steps));
                let rank = ranks_below + share * hash / f64::from(1 << (HASH_BITS - LEAST_OCTAVE));
                // The least of `window` uniform ranks is below x with probability 1 − (1 − x)^window.
                let prior = PRIOR * (1.0 - (1.0 - rank).powi(self.layout.window() as i32));
                *cell = ((seen + f64::from(weight) / 2.0 + prior) / total * partitions).min(partitions - 1.0)
                    as u16;
                seen += f64::from(weight);
            }
            ranks_below += share;
        }
    }

    fn blank(layout: Partitioning) -> Self {
        let ranking = Ranking::new(layout.l, layout.ordering, &[], std::iter::empty());
        let step_bits = (layout.partitions.ilog2() + 2).clamp(7, 15) - 3;
        Self { layout, ranking, step_bits, cells: vec![0; 1 << (32 - HASH_BITS + OCTAVE_BITS + step_bits)] }
    }

    /// The minimizer order and its partitions as bytes, for a checkpoint or for another process of the same build.
    pub fn tables(&self) -> Vec<u8> {
        [&self.ranking.classes[..], bytemuck::cast_slice(&self.cells)].concat()
    }

    /// Rebuilds a minimizer order from the bytes that `Self::tables` gave. `None` if their size does not fit `layout`.
    pub fn from_tables(layout: Partitioning, tables: &[u8]) -> Option<Self> {
        let mut order = Self::blank(layout);
        let (classes, cells) = tables.split_first_chunk()?;
        *order.ranking.classes = *classes;
        let own: &mut [u8] = bytemuck::cast_slice_mut(&mut order.cells);
        (own.len() == cells.len()).then(|| own.copy_from_slice(cells))?;
        Some(order)
    }

    /// The k, the minimizer length and the number of partitions that this minimizer order was made for.
    pub fn layout(&self) -> &Partitioning {
        &self.layout
    }

    #[inline(always)]
    pub(crate) fn partition(&self, rank: u32) -> usize {
        self.partitions().of(rank)
    }

    /// A view of the table from minimizer ranks to partitions, which is small enough to stay in registers.
    #[inline(always)]
    pub(crate) fn partitions(&self) -> Partitions<'_> {
        Partitions { cells: &self.cells, shift: MANTISSA_BITS - self.step_bits }
    }

    /// The later of `partition` and that of `junction`, which follows a (k−1)-mer of `partition`.
    #[inline(always)]
    pub(crate) fn partition_from<const W: usize>(
        &self,
        partition: usize,
        junction: Kmer<W>,
        ranks: &mut [[u32; 16]; 16],
    ) -> usize {
        // Half of the time the minimizer has changed because the last l-mer has a lower rank.
        let last = self.ranking.canonical(junction.word(self.layout.window() - 1));
        if self.partition(self.ranking.rank(last)) <= partition {
            return partition;
        }
        partition.max(self.partition_of(junction, ranks))
    }

    /// The partition of the minimizer of the (k−1)-mer `junction`. `ranks` is scratch space.
    #[inline(always)]
    pub(crate) fn partition_of<const W: usize>(
        &self,
        junction: Kmer<W>,
        ranks: &mut [[u32; 16]; 16],
    ) -> usize {
        let window = self.layout.window();
        let groups = &mut ranks[..window.div_ceil(16)];
        self.ranking.ranks(move |group| junction.word(16 * group), groups);
        // The minimizer candidates are compared 16 at a time. Those past the (k−1)-mer's end count as `u32::MAX`.
        let mut least = [u32::MAX; 16];
        for (first, group) in (0..).step_by(16).zip(groups) {
            for i in 0..16 {
                least[i] =
                    least[i].min(group[i] | 0u32.wrapping_sub(u32::from(first + i as u32 >= window as u32)));
            }
        }
        self.partition(least.iter().fold(u32::MAX, |least, &rank| least.min(rank)))
    }
}

/// The table of an [`Order`] that gives the partition of a minimizer rank.
#[derive(Clone, Copy)]
pub(crate) struct Partitions<'a> {
    cells: &'a [u16],
    /// A minimizer's hash is cast to `f32`, and the float's bits, shifted right by this amount, index a lookup table.
    shift: u32,
}

impl Partitions<'_> {
    #[inline(always)]
    pub fn of(self, rank: u32) -> usize {
        self.in_cell(self.cell(rank))
    }

    #[inline(always)]
    pub fn in_cell(self, cell: usize) -> usize {
        self.cells[cell].into()
    }

    /// The entry of the table for `rank`.
    #[inline(always)]
    pub fn cell(self, rank: u32) -> usize {
        const LEAST: u32 = ((1u32 << LEAST_OCTAVE) as f32).to_bits();
        // `rank` is 2 bits that grade a minimizer's frequency, then a hash. The mask keeps 24 bits of the hash, which
        // an `f32` holds exactly. The result is the 2 bits, then that float's exponent and leading mantissa bits.
        let hash = rank & ((1 << HASH_BITS) - (1 << (HASH_BITS - MANTISSA_BITS - 1)));
        let place = (hash as i32 as f32).to_bits().saturating_sub(LEAST);
        ((rank >> HASH_BITS << (OCTAVE_BITS + MANTISSA_BITS) | place) >> self.shift) as usize
    }
}

/// A short hash of the minimizer with this `rank`. A bucket is a range of these tags within one partition, so a
/// partition can be cut into as many buckets as it turns out to need.
#[inline(always)]
pub(crate) fn tag(rank: u32) -> u16 {
    (rank.wrapping_mul((GOLDEN >> 32) as u32) >> (32 - TAG_BITS)) as u16
}
