//! Super-k-mers: runs of junctions that share a minimizer, with the base on either side.
//!
//! Each occurrence of a junction is in exactly one super-k-mer, with both k-mers that touch it there.
//! So a k-mer whose junctions lie in two buckets reaches both.
//!
//! A record is the bucket (2 bytes), the number of bases beyond k − 2 (1), flags (1), the packed
//! bases, and a count (4) if it is not 1. Bits past the last base are junk.

use crate::cpu::accelerated;
use crate::input::Batch;
use crate::kmer::with_words;
use crate::minimizer::Order;
use crate::minimizer::window::{Minimizers, TILE, Windows};

/// The most junctions in a record, so that it fits two words more than a junction does.
pub(crate) const MOST_JUNCTIONS: usize = 47;

/// The bytes before the bases.
pub(crate) const HEADER: usize = 4;

/// The first base comes before the first junction.
pub(crate) const LEFT: u8 = 1;
/// The last base comes after the last junction.
pub(crate) const RIGHT: u8 = 2;
/// The k-mers are kept whatever their counts.
pub(crate) const FORCED: u8 = 4;
/// A count follows the bases.
pub(crate) const COUNTED: u8 = 8;

/// The bucket and the length of the record at the start of `bytes`, if it is all there.
#[inline(always)]
pub fn peek(bytes: &[u8], k: usize) -> Option<(u16, usize)> {
    let &[low, high, extra, flags] = bytes.first_chunk()?;
    let len = HEADER + (k + 1 + usize::from(extra)) / 4 + usize::from(flags & COUNTED) / 2;
    (len <= bytes.len()).then_some((u16::from_le_bytes([low, high]), len))
}

/// Where records go.
pub trait Sink {
    /// Takes the record that `fill` appends, for `bucket`.
    fn put(&mut self, bucket: u16, fill: impl FnOnce(&mut Vec<u8>));
}

/// Cuts batches of sequence into super-k-mers.
#[derive(Default)]
pub struct Cutter {
    windows: Windows,
}

impl Cutter {
    /// Gives `sink` every super-k-mer of the batch.
    pub fn cut(&mut self, order: &Order, batch: &Batch, sink: &mut impl Sink) {
        with_words!(
            order.layout().k,
            W,
            R,
            accelerated(
                #[inline(always)]
                || self.cut_in_words::<R>(order, batch, sink)
            )
        );
    }

    #[inline(always)]
    fn cut_in_words<const R: usize>(&mut self, order: &Order, batch: &Batch, sink: &mut impl Sink) {
        let k = order.layout().k;
        let window = order.layout().window();
        let bases = batch.bases.padded();
        // Records that start before `limit` find their junctions in `tile`, from `first` on.
        let mut tile = Minimizers { ranks: &[], changes: &[] };
        let mut first = 0;
        let mut limit = 0;
        for run in &batch.runs {
            let mut at = run.start as usize;
            let end = (run.start + run.len) as usize + 2 - k;
            let flags = if run.forced { FORCED } else { 0 } | if run.count == 1 { 0 } else { COUNTED };
            let mut left = 0;
            while at < end {
                if at >= limit {
                    first = at / 4 * 4;
                    limit = batch.bases.len().min(at + TILE);
                    let len = limit - first + MOST_JUNCTIONS;
                    tile = self.windows.compute(order.ranking(), window, &bases[first / 4..], len);
                }
                let offset = at - first;
                let bits =
                    tile.changes[offset / 8..].first_chunk().map_or(0, |bits| u64::from_le_bytes(*bits));
                let same = (bits >> (offset % 8) | 1 << (MOST_JUNCTIONS - 1)).trailing_zeros() as usize;
                let next = end.min(at + 1 + same);
                let right = u8::from(next < end);
                let start = at - usize::from(left);
                let flags = flags | (left * LEFT) | (right * RIGHT);
                let head = Head {
                    bucket: order.bucket(tile.ranks[offset]),
                    extra: (next - start) as u8 + right,
                    flags,
                };
                sink.put(
                    head.bucket,
                    #[inline(always)]
                    |buffer| head.write::<R>(k, bases, start, run.count, buffer),
                );
                at = next;
                left = 1;
            }
        }
    }
}

/// The fields before a record's bases.
#[derive(Clone, Copy)]
pub(crate) struct Head {
    pub bucket: u16,
    pub extra: u8,
    pub flags: u8,
}

impl Head {
    #[inline(always)]
    pub fn of(word: u64) -> Self {
        Self { bucket: word as u16, extra: (word >> 16) as u8, flags: (word >> 24) as u8 }
    }

    #[inline(always)]
    pub fn left(self) -> usize {
        usize::from(self.flags & LEFT)
    }

    #[inline(always)]
    pub fn right(self) -> usize {
        usize::from(self.flags & RIGHT != 0)
    }

    #[inline(always)]
    pub fn junctions(self) -> usize {
        usize::from(self.extra) - self.left() - self.right()
    }

    /// Appends the record whose bases start at `start`. It writes `R` whole words and takes back the
    /// excess, as a copy of varying length would mispredict.
    #[inline(always)]
    pub fn write<const R: usize>(
        self,
        k: usize,
        bases: &[u8],
        start: usize,
        count: u32,
        buffer: &mut Vec<u8>,
    ) {
        let source: [u64; R] = load(bases, start / 4);
        let shift = start % 4 * 2;
        let header = u64::from(self.bucket) | u64::from(self.extra) << 16 | u64::from(self.flags) << 24;
        let words: [[u8; 8]; R] = std::array::from_fn(|i| {
            let below = if i == 0 { header } else { source[i - 1] >> (32 + shift) };
            ((if i == 0 { source[0] >> shift << 32 } else { source[i] << (32 - shift) }) | below)
                .to_le_bytes()
        });
        let end = buffer.len() + HEADER + (k + 1 + usize::from(self.extra)) / 4;
        buffer.extend_from_slice(words.as_flattened());
        buffer.truncate(end);
        if self.flags & COUNTED != 0 {
            buffer.extend_from_slice(&count.to_le_bytes());
        }
    }
}

/// The `R` words from byte `from` on. Those past the end are zero.
#[inline(always)]
pub(crate) fn load<const R: usize>(bytes: &[u8], from: usize) -> [u64; R] {
    #[cold]
    fn pad<'a, const R: usize>(bytes: &[u8], spare: &'a mut Option<[[u8; 8]; R]>) -> &'a [[u8; 8]; R] {
        let words = spare.insert([[0; 8]; R]);
        words.as_flattened_mut()[..bytes.len()].copy_from_slice(bytes);
        words
    }
    // Choosing the source rather than the result keeps the words out of a round trip through the stack.
    let mut spare = None;
    let words: &[[u8; 8]; R] =
        bytes[from..].as_chunks().0.first_chunk().unwrap_or_else(|| pad(&bytes[from..], &mut spare));
    std::array::from_fn(|i| u64::from_le_bytes(words[i]))
}
