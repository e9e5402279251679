//! Partitions: ranges of minimizer ranks that weigh the same.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::ranking::{HASH_BITS, SLOTS};
use super::window::{TILE, Windows};
use super::{Ordering, Ranking};
use crate::kmer::{GOLDEN, Kmer};

/// The weight, in junctions, of what random sequence would give. It fills the gaps of a small sample.
const PRIOR: f64 = 50_000.0;

/// Ranks are weighed in cells. Minimizers crowd at the low ranks of each class, so the cells are laid
/// out as floating-point numbers are: so many octaves, each cut evenly.
const OCTAVE_BITS: u32 = 4;
const LEAST_OCTAVE: u32 = HASH_BITS - (1 << OCTAVE_BITS);
const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;

/// How junctions are spread: by minimizers of `l` bases, over so many partitions.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Partitioning {
    /// The k-mer length.
    pub k: usize,
    /// The minimizer length, below `k`.
    pub l: usize,
    /// The order of the minimizers.
    pub ordering: Ordering,
    /// The paper's virtual files. There are fewer than 2¹⁶ − 1.
    pub partitions: usize,
}

impl Partitioning {
    /// The l-mers in a junction.
    pub(crate) fn window(&self) -> usize {
        self.k - self.l
    }

    /// An octave has this power of two of cells. About six octaves hold nearly all the weight.
    fn step_bits(&self) -> u32 {
        (self.partitions.ilog2() + 2).clamp(7, 15) - 3
    }
}

/// The partition of every rank. Partitions ascend with the ranks that they hold.
pub struct Order {
    layout: Partitioning,
    ranking: Ranking,
    step_bits: u32,
    /// The partition of each cell.
    cells: Vec<u16>,
}

impl Order {
    /// The most bytes that making and holding one takes.
    pub const MEMORY: u64 = 2 << 20;

    /// Ranks and weighs the l-mers on the stretches `sample` of the packed `bases`. A poor sample
    /// gives uneven partitions, which cost time and never change the graph.
    pub fn new(
        layout: Partitioning,
        bases: &[u8],
        sample: impl Iterator<Item = Range<usize>> + Clone,
    ) -> Self {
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
            found.ranks[junctions].iter().for_each(|&rank| weights[order.partitions().cell(rank)] += 1);
        }
        order.cut(&weights);
        order
    }

    /// Gives each cell the partition that holds the middle of its weight.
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
                // The least of `window` even ranks is below x with the chance 1 − (1 − x)^window.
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
        let step_bits = layout.step_bits();
        Self { layout, ranking, step_bits, cells: vec![0; 1 << (32 - HASH_BITS + OCTAVE_BITS + step_bits)] }
    }

    /// Its tables as bytes, for a checkpoint or for another process of the same build.
    pub fn tables(&self) -> Vec<u8> {
        [&self.ranking.classes[..], bytemuck::cast_slice(&self.cells)].concat()
    }

    /// The order with the [`tables`](Self::tables) of another, if they are of this layout's size.
    pub fn from_tables(layout: Partitioning, tables: &[u8]) -> Option<Self> {
        let mut order = Self::blank(layout);
        let (classes, cells) = tables.split_first_chunk()?;
        *order.ranking.classes = *classes;
        let own: &mut [u8] = bytemuck::cast_slice_mut(&mut order.cells);
        (own.len() == cells.len()).then(|| own.copy_from_slice(cells))?;
        Some(order)
    }

    /// Its dimensions.
    pub fn layout(&self) -> &Partitioning {
        &self.layout
    }

    /// Its order of the l-mers.
    pub fn ranking(&self) -> &Ranking {
        &self.ranking
    }

    /// The partition that holds a rank.
    #[inline(always)]
    pub(crate) fn partition(&self, rank: u32) -> usize {
        self.partitions().of(rank)
    }

    /// The table of partitions, in a form that stays in registers.
    #[inline(always)]
    pub(crate) fn partitions(&self) -> Partitions<'_> {
        Partitions { cells: &self.cells, shift: MANTISSA_BITS - self.step_bits }
    }

    /// The partition of one junction. `ranks` is a buffer.
    #[inline(always)]
    pub(crate) fn partition_of<const W: usize>(
        &self,
        junction: Kmer<W>,
        ranks: &mut [[u32; 16]; 16],
    ) -> usize {
        let window = self.layout.window();
        let groups = &mut ranks[..window.div_ceil(16)];
        self.ranking.ranks(move |group| junction.word(16 * group), groups);
        // Whole groups are searched, with the ranks past the junction's end blanked out.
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

/// The table of an [`Order`] that gives the partition of a rank.
#[derive(Clone, Copy)]
pub(crate) struct Partitions<'a> {
    cells: &'a [u16],
    /// The bits of a mantissa that tell no cell from another.
    shift: u32,
}

impl Partitions<'_> {
    #[inline(always)]
    pub fn of(self, rank: u32) -> usize {
        self.cells[self.cell(rank)].into()
    }

    #[inline(always)]
    fn cell(self, rank: u32) -> usize {
        const LEAST: u32 = ((1u32 << LEAST_OCTAVE) as f32).to_bits();
        // Without its lowest bits a hash is exact as a float, whose exponent is then its octave.
        let hash = rank & ((1 << HASH_BITS) - (1 << (HASH_BITS - MANTISSA_BITS - 1)));
        let place = (hash as f32).to_bits().saturating_sub(LEAST);
        ((rank >> HASH_BITS << (OCTAVE_BITS + MANTISSA_BITS) | place) >> self.shift) as usize
    }
}

/// A hash of the minimizer with this rank. A bucket is a range of tags in one partition, so a
/// partition can be cut into as many buckets as it turns out to need.
#[inline(always)]
pub(crate) fn tag(rank: u32) -> u16 {
    (u64::from(rank).wrapping_mul(GOLDEN) >> 48) as u16
}
