//! Buckets: ranges of minimizer ranks that weigh the same, grouped into partitions.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::ranking::{HASH_BITS, SLOTS};
use super::window::{TILE, Windows};
use super::{Ordering, Ranking};
use crate::kmer::Kmer;

/// The weight, in junctions, of what random sequence would give. It fills the gaps of a small sample.
const PRIOR: f64 = 50_000.0;

/// Ranks are weighed in cells. Minimizers crowd at the low ranks of each class, so the cells are laid
/// out as floating-point numbers are: so many octaves, each cut evenly.
const OCTAVE_BITS: u32 = 4;
const LEAST_OCTAVE: u32 = HASH_BITS - (1 << OCTAVE_BITS);

/// How junctions are spread: by minimizers of `l` bases, over `partitions << bucket_bits` buckets.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    /// The k-mer length.
    pub k: usize,
    /// The minimizer length, below `k`.
    pub l: usize,
    /// The order of the minimizers.
    pub ordering: Ordering,
    /// The paper's virtual files.
    pub partitions: usize,
    /// Each partition has this power of two of buckets. All the buckets fit 16 bits.
    pub bucket_bits: u32,
}

impl Layout {
    /// The partition of a bucket.
    #[inline(always)]
    pub fn partition(&self, bucket: u16) -> usize {
        usize::from(bucket) >> self.bucket_bits
    }

    /// The l-mers in a junction.
    pub(crate) fn window(&self) -> usize {
        self.k - self.l
    }

    /// An octave has this power of two of cells. About eight octaves hold nearly all the weight.
    fn step_bits(&self) -> u32 {
        (self.partitions.ilog2() + self.bucket_bits).clamp(10, 14) - 3
    }
}

/// The bucket of every rank. Buckets ascend with the ranks that they hold.
pub struct Order {
    layout: Layout,
    ranking: Ranking,
    step_bits: u32,
    /// The bucket of each cell.
    cells: Vec<u16>,
}

impl Order {
    /// The most bytes that making and holding one takes.
    pub const MEMORY: u64 = 2 << 20;

    /// Ranks and weighs the l-mers on the stretches `sample` of the packed `bases`. A poor sample
    /// gives uneven buckets, which cost time and never change the graph.
    pub fn new(layout: Layout, bases: &[u8], sample: impl Iterator<Item = Range<usize>> + Clone) -> Self {
        // Every other tile ranks the l-mers and the rest weigh the ranks, because an l-mer that the
        // first half missed by chance is not rare in the second.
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
            found.ranks[junctions].iter().for_each(|&rank| weights[order.cell(rank)] += 1);
        }
        order.cut(&weights);
        order
    }

    /// Gives each cell the bucket that holds the middle of its weight.
    fn cut(&mut self, weights: &[u32]) {
        let buckets = (self.layout.partitions << self.layout.bucket_bits) as f64;
        let total = weights.iter().copied().map(f64::from).sum::<f64>() + PRIOR;
        let steps = 1 << self.step_bits;
        let mut seen = 0.0;
        let mut ranks_below = 0.0;
        let each = self.cells.len() >> (32 - HASH_BITS);
        for (class, (cells, weights)) in (0..).zip(self.cells.chunks_mut(each).zip(weights.chunks(each))) {
            let share =
                (0..SLOTS).filter(|&slot| self.ranking.class(slot) == class).count() as f64 / SLOTS as f64;
            for (index, (cell, &weight)) in cells.iter_mut().zip(weights).enumerate() {
                let hash = (1.0 + (index % steps) as f64 / steps as f64) * f64::from(1 << (index / steps));
                let rank = ranks_below + share * hash / f64::from(1 << (HASH_BITS - LEAST_OCTAVE));
                // The least of `window` even ranks is below x with the chance 1 − (1 − x)^window.
                let prior = PRIOR * (1.0 - (1.0 - rank).powi(self.layout.window() as i32));
                *cell =
                    ((seen + f64::from(weight) / 2.0 + prior) / total * buckets).min(buckets - 1.0) as u16;
                seen += f64::from(weight);
            }
            ranks_below += share;
        }
    }

    /// An order whose [`parts_mut`](Self::parts_mut) are still to be filled from another's.
    pub fn blank(layout: Layout) -> Self {
        let ranking = Ranking::new(layout.l, layout.ordering, &[], std::iter::empty());
        let step_bits = layout.step_bits();
        Self { layout, ranking, step_bits, cells: vec![0; 1 << (32 - HASH_BITS + OCTAVE_BITS + step_bits)] }
    }

    /// Its tables in small parts, for another process of the same build.
    pub fn parts(&self) -> impl Iterator<Item = &[u8]> {
        self.ranking.classes.chunks(PART).chain(bytemuck::cast_slice(&self.cells).chunks(PART))
    }

    /// The same parts, to be filled.
    pub fn parts_mut(&mut self) -> impl Iterator<Item = &mut [u8]> {
        self.ranking
            .classes
            .chunks_mut(PART)
            .chain(bytemuck::cast_slice_mut(&mut self.cells).chunks_mut(PART))
    }

    /// Its dimensions.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Its order of the l-mers.
    pub fn ranking(&self) -> &Ranking {
        &self.ranking
    }

    /// The bucket that holds a rank.
    #[inline(always)]
    pub(crate) fn bucket(&self, rank: u32) -> u16 {
        self.cells[self.cell(rank)]
    }

    #[inline(always)]
    fn cell(&self, rank: u32) -> usize {
        let hash = (rank & ((1 << HASH_BITS) - 1)).max(1 << LEAST_OCTAVE);
        let octave = hash.ilog2();
        let step = hash >> (octave - self.step_bits) & ((1 << self.step_bits) - 1);
        ((rank >> HASH_BITS << OCTAVE_BITS | (octave - LEAST_OCTAVE)) << self.step_bits | step) as usize
    }

    /// The bucket of one junction.
    #[inline(always)]
    pub(crate) fn bucket_of<const W: usize>(&self, junction: &Kmer<W>, ranks: &mut [[u32; 16]; 16]) -> u16 {
        let window = self.layout.window();
        let mut words = [[0; 8]; 10];
        words.iter_mut().zip(junction.0).for_each(|(bytes, word)| *bytes = word.to_le_bytes());
        let groups = &mut ranks[..window.div_ceil(16)];
        self.ranking.ranks(words.as_flattened(), groups);
        // Whole groups are searched, with the ranks past the junction's end blanked out.
        let mut least = [u32::MAX; 16];
        for (first, group) in (0..).step_by(16).zip(groups) {
            for i in 0..16 {
                least[i] =
                    least[i].min(group[i] | 0u32.wrapping_sub(u32::from(first + i as u32 >= window as u32)));
            }
        }
        self.bucket(least.iter().fold(u32::MAX, |least, &rank| least.min(rank)))
    }
}

/// The bytes in one of an order's parts.
const PART: usize = 32 << 10;
