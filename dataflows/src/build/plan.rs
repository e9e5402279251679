//! The sizes of a build: minimizers, partitions, buckets and buffers. None changes the result.

use cluster::{Budget, Needs};
use debruijn::input::READER_MEMORY;
use debruijn::minimizer::{Layout, Order};

use super::Settings;

/// The rounds in which partitions are taken. With more, fewer fragments meet a partner that is not
/// ready; each costs a dozen trips between all workers.
pub(super) const ROUNDS: usize = 8;

/// Hundredths of a worker's budget that a decompressor may take beyond what was set aside for it.
pub const DECODER: usize = 5;

/// Hundredths of a worker's budget while it scatters. Its reader comes on top.
pub(super) mod scattering {
    /// Held twice over: by the sender, and on the way in.
    pub const WINDOW: usize = 14;
    pub const PARTITIONS: usize = 44;
}

/// Hundredths of a worker's budget during the rounds. The bins of finished unitigs come on top.
pub(super) mod rounds {
    pub const BUCKETS: usize = 16;
    pub const TABLE: usize = 20;
    /// Held twice over by a split within a split.
    pub const SPLIT: usize = 3;
    pub const FETCH_AHEAD: usize = 8;
    pub const FRAGMENT_BINS: usize = 12;
    pub const GLUE: usize = 10;
    /// For each of the two operators, and held twice over.
    pub const FRAGMENT_WINDOW: usize = 3;
    pub const UNITIG_WINDOW: usize = 1;
}

/// The bases taken to be in an input of unknown size.
const PIPE_BASES: u64 = 1 << 30;

/// The input bases that a bucket is meant to have. Smaller tables stay in the L2 cache; each
/// bucket costs about a microsecond.
const BUCKET_BASES: u64 = 8 << 10;

/// The input bases that a partition is meant to have, so that it is sorted into buckets in memory.
const PARTITION_BASES: u64 = 4 << 20;

/// What a build needs in a run of `peers` workers, beside large decompressors and the network.
pub fn needs(peers: usize) -> Needs {
    let parcels = peers as u64 * (16 << 10);
    Needs { process: Order::MEMORY, least: 4 * READER_MEMORY + parcels, ample: (128 << 20) + 16 * parcels }
}

/// The minimizer length for an input. Longer ones make smaller buckets, but shorter super-k-mers.
fn minimizer_length(k: usize, bases: u64) -> usize {
    // The first minimizer gets about this many of the input's junctions.
    let heaviest = |l: usize| (bases * k as u64 * 3) >> (2 * l);
    // Larger inputs are mostly deeper, and their buckets shrink as equal super-k-mers are merged.
    let fits = |&l: &usize| heaviest(l) < BUCKET_BASES * if l < 10 { 1 } else { 4 };
    // A junction of few l-mers shares its minimizer with hardly any neighbour.
    (6..12).find(fits).unwrap_or(12).min((k * 2 / 3).max(2))
}

pub(super) fn layout(settings: &Settings, bases: Option<u64>, peers: usize, budget: Budget) -> Layout {
    let k = settings.style.k;
    let ordering = settings.ordering;
    let bases = bases.unwrap_or(PIPE_BASES);
    let l = settings.l.unwrap_or_else(|| minimizer_length(k, bases));
    // Each needs a buffer of some pages, or writing to it costs more than the bytes do.
    let affordable = peers * (budget.percent(scattering::PARTITIONS) >> 14);
    let wanted = ((bases / PARTITION_BASES) as usize).clamp(128, 4096).min(affordable);
    // Every worker has a few in each round, so that the round's last ones can be shared out.
    let partitions = wanted.max(4 * ROUNDS * peers).next_multiple_of(ROUNDS * peers).min(1 << 15);
    let buckets = (bases / BUCKET_BASES).min(1 << 16) as usize;
    let most = budget.percent(rounds::BUCKETS) >> 12;
    Layout { k, l, ordering, partitions, bucket_bits: (buckets / partitions).min(most).max(1).ilog2() }
}
