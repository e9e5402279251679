//! Buckets: ranges of minimizer ranks that weigh the same, grouped into partitions.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Ordering, Ranking, window};
use crate::kmer::Kmer;
use crate::packed::{mask, word_at};

/// The sample is cut into stripes of this many bases. Every other one ranks the l-mers, and the rest
/// weigh the ranks: an l-mer that the first half missed by chance is not rare in the second.
const STRIPE: usize = 8 << 10;

/// The weight, in junctions, of what random sequence would give. It fills the gaps of a small sample.
const PRIOR: f64 = 20_000.0;

/// Ranks are weighed in at most this many cells. More tell light minimizers apart, at 4 bytes each.
const CELL_BITS: usize = 20;

/// How junctions are spread: by minimizers of `l` bases, over `partitions << bucket_bits` buckets.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Layout {
    /// The k-mer length.
    pub k: usize,
    /// The minimizer length, below `k`.
    pub l: usize,
    /// The paper's virtual files.
    pub partitions: usize,
    /// Each partition has this power of two of buckets. All the buckets fit 16 bits.
    pub bucket_bits: u32,
}

impl Layout {
    /// The bytes that making and holding an [`Order`] on minimizers of `l` bases take.
    pub fn memory(l: usize) -> u64 {
        (2 << (2 * l)) + (4 << (2 * l).min(CELL_BITS))
    }

    /// The partition of a bucket.
    #[inline(always)]
    pub fn partition(&self, bucket: u16) -> usize {
        usize::from(bucket) >> self.bucket_bits
    }

    /// The l-mers in a junction.
    pub(crate) fn window(&self) -> usize {
        self.k - self.l
    }
}

/// The bucket of every l-mer. Buckets ascend with the ranks that they hold.
pub struct Order {
    layout: Layout,
    /// Indexed by the l-mer on either strand. A spare entry lets a gather load 32 bits.
    table: Vec<u16>,
}

impl Order {
    /// Ranks and weighs the l-mers on the stretches `sample` of the packed `bases`. A poor sample
    /// gives uneven buckets, which cost time and never change the graph.
    pub fn new(
        layout: Layout,
        ordering: Ordering,
        bases: &[u8],
        sample: impl Iterator<Item = Range<usize>> + Clone,
    ) -> Self {
        let stripes = |parity: usize| {
            let cut =
                |run: Range<usize>| run.clone().step_by(STRIPE).map(move |at| at..run.end.min(at + STRIPE));
            sample.clone().flat_map(cut).filter(move |stripe| stripe.start / STRIPE % 2 == parity)
        };
        let ranking = Ranking::new(layout.l, ordering, bases, stripes(0));
        let shift = 32 - (2 * layout.l).min(CELL_BITS);
        let mut cells = vec![0u32; 1 << (32 - shift)];
        let (mut ranks, mut spare) = (Vec::new(), Vec::new());
        for stripe in stripes(1).filter(|stripe| stripe.len() >= layout.k) {
            ranks.clear();
            ranks.extend((stripe.start..=stripe.end - layout.l).map(|at| ranking.rank(word_at(bases, at))));
            spare.resize(ranks.len(), 0);
            for rank in window::minima(&mut ranks, &mut spare, layout.window()) {
                cells[(rank >> shift) as usize] += 1;
            }
        }
        weights_to_buckets(&mut cells, &layout);
        Self { layout, table: ranking.into_table(|rank| cells[(rank >> shift) as usize] as u16) }
    }

    /// An order whose [`bytes_mut`](Self::bytes_mut) are still to be filled from another's.
    pub fn blank(layout: Layout) -> Self {
        Self { layout, table: vec![0; (1 << (2 * layout.l)) + 1] }
    }

    /// The table, for another process of the same build.
    pub fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.table)
    }

    /// The table, to be filled.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        bytemuck::cast_slice_mut(&mut self.table)
    }

    /// Its dimensions.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(crate) fn table(&self) -> &[u16] {
        &self.table
    }

    /// The larger of the buckets of a k-mer's junctions: the first lies in `bucket`, and the second
    /// is `next`.
    #[inline]
    pub(crate) fn larger_bucket<const W: usize>(&self, bucket: u16, next: &Kmer<W>) -> u16 {
        let (window, mask) = (self.layout.window(), mask(self.layout.l));
        let mut least = self.table[(next.word(window - 1) & mask) as usize];
        if least <= bucket {
            return bucket;
        }
        for start in (0..window).step_by(21) {
            // A word holds 21 l-mers of up to 12 bases.
            let mut word = next.word(start);
            for _ in start..window.min(start + 21) {
                least = least.min(self.table[(word & mask) as usize]);
                word >>= 2;
            }
        }
        least.max(bucket)
    }
}

/// Replaces each cell's weight by the bucket that holds the middle of it.
fn weights_to_buckets(cells: &mut [u32], layout: &Layout) {
    let buckets = (layout.partitions << layout.bucket_bits) as f64;
    let total = cells.iter().map(|&weight| f64::from(weight)).sum::<f64>() + PRIOR;
    let (step, mut seen) = (1.0 / cells.len() as f64, 0.0);
    for (index, cell) in cells.iter_mut().enumerate() {
        // The least of `window` even ranks is below x with the chance 1 − (1 − x)^window.
        let prior = PRIOR * (1.0 - (1.0 - (index as f64 + 0.5) * step).powi(layout.window() as i32));
        let middle = seen + f64::from(*cell) / 2.0 + prior;
        seen += f64::from(*cell);
        *cell = (middle / total * buckets).min(buckets - 1.0) as u32;
    }
}
