//! Cuts sequences into super-k-mers, one *tile* of about two thousand bases at a time.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::borders::Borders;
use super::cuts::{Cuts, Span};
use super::strands::TileStrands;
use super::{COUNTED, FORCED, HEADER, Header, LEFT, MOST_ANCHORS, MOST_JUNCTIONS, RIGHT, count_flags};
use crate::batch::Batch;
use crate::cpu::accelerated;
use crate::kmer::with_words;
use crate::minimizer::place::{Search, only_places};
use crate::minimizer::window::{TILE, Windows};
use crate::minimizer::{Order, Partitioning};

/// A destination for super-k-mer records.
pub trait Sink {
    /// An opaque value that tells [`put`](Self::put) where to store the super-k-mers of `partition`.
    fn address(&self, partition: usize) -> u64;

    /// Stores one record at `address`. After `header` come the first `len` bytes of `bases`, and then `trailer`.
    fn put(&mut self, address: u64, header: [u8; HEADER], bases: &[u8], len: usize, trailer: &[u8]);
}

/// Cuts batches of sequence into super-k-mers.
#[derive(Default)]
pub struct Cutter {
    finds_anchors: bool,
    windows: Windows,
    borders: Borders,
    strands: TileStrands,
    cuts: Box<Cuts>,
}

#[derive(Clone, Copy)]
struct BatchCursor {
    run: usize,
    /// The position of the next (k−1)-mer to process in the current sequence, or `None` at that sequence's start.
    junction: Option<usize>,
}

impl Cutter {
    /// Makes a cutter. With `finds_anchors`, each record tells the place of its minimizer. That costs a little time, and
    /// saves more if a cut-off drops many k-mers.
    pub fn new(finds_anchors: bool) -> Self {
        Self { finds_anchors, ..Self::default() }
    }

    /// Cuts every sequence of `batch` into super-k-mers by the minimizers of `order`, and passes them to `sink`.
    pub fn cut(&mut self, order: &Order, batch: &Batch, sink: &mut impl Sink) {
        let mut position = BatchCursor { run: 0, junction: None };
        while position.run < batch.runs.len() {
            accelerated!(|| self.find_cuts(order, batch, &mut position));
            accelerated!(widest: || self.cuts.describe(order, self.strands.mirror));
            with_words!(order.layout().k, W, R, accelerated!(|| self.write_records::<R>(order, sink)));
        }
    }

    /// Finds the super-k-mers in the chunk of `batch` at `position`, and advances `position`.
    #[inline(always)]
    fn find_cuts(&mut self, order: &Order, batch: &Batch, position: &mut BatchCursor) {
        let k = order.layout().k;
        let first = position.junction.unwrap_or(batch.runs[position.run].start as usize);
        // A chunk of packed bases starts on a byte boundary, and includes the base before its first (k−1)-mer.
        let origin = first.saturating_sub(1) / 4 * 4;
        let limit = batch.bases.len().min(first + TILE) - origin;
        let bases = &batch.bases.padded()[origin / 4..];
        self.strands.fill(bases, limit + MOST_JUNCTIONS + k);
        let window = order.layout().window();
        let tile = self.windows.compute(&order.ranking, window, bases, limit + MOST_JUNCTIONS);
        self.borders.list(tile.changes);
        let ranks = &tile.ranks[..limit];
        let cuts = &mut *self.cuts;
        let mut found = 0;
        for run in &batch.runs[position.run..] {
            let mut at = position.junction.unwrap_or(run.start as usize) - origin;
            let end = (run.start + run.len) as usize + 2 - k - origin;
            let run_flags = if run.forced { FORCED } else { 0 } | count_flags(run.count);
            let mut flags = run_flags | (u8::from(position.junction.take().is_some()) * LEFT);
            let mut borders = self.borders.after(tile.changes, at.min(limit)).iter();
            let mut add = |junctions: Range<usize>, flags: u8| {
                cuts.ranks[found % TILE] = ranks[junctions.start];
                cuts.counts[found % TILE] = run.count;
                cuts.spans[found % TILE] = Span::new(junctions, flags);
                found += 1;
            };
            let stop = end.min(ranks.len());
            while at < stop {
                let mut next = borders.as_slice().first().map_or(end, |&border| end.min(border.into()));
                if next > at + MOST_JUNCTIONS {
                    std::hint::cold_path();
                    // Hiding the value keeps this a branch. A conditional move would make each cut wait for the last.
                    next = std::hint::black_box(at + MOST_JUNCTIONS);
                } else {
                    borders.next();
                }
                add(at..next, flags | (u8::from(next < end) * RIGHT));
                at = next;
                flags = run_flags | LEFT;
            }
            if at < end {
                position.junction = (flags & LEFT != 0).then_some(origin + at);
                break;
            }
            position.run += 1;
        }
        cuts.len = found;
        if self.finds_anchors && window <= MOST_ANCHORS {
            let searches = cuts.spans[..found].iter().zip(&cuts.ranks).map(|(span, &rank)| Search {
                first: span.first() as usize,
                lmers: (span.end() - span.first()) as usize + window - 1,
                rank,
            });
            // One copy of a minimizer lies in at most `window` junctions.
            only_places(tile.lmers, 2 * window - 1, searches, &mut cuts.anchors);
        }
    }

    /// Passes the super-k-mers that were found to `sink`, each on the strand whose chosen bases are smaller.
    #[inline(always)]
    fn write_records<const R: usize>(&mut self, order: &Order, sink: &mut impl Sink) {
        let Self { strands, cuts, .. } = self;
        let Cuts { len, counts, headers, sources, addresses, .. } = &mut **cuts;
        let Partitioning { k, l, .. } = *order.layout();
        let partitions = order.partitions();
        let len = TILE.min(*len);
        let compared =
            |source: u32| bytemuck::pod_read_unaligned::<u64>(strands.words::<1>(source)) << (64 - 2 * l);
        // Finding a super-k-mer's destination misses the L1 cache. In a loop of their own, the misses overlap.
        for index in 0..len {
            addresses[index] = sink.address(partitions.in_cell(addresses[index] as usize));
            let [forward, reverse] = [0, 1].map(|strand| (sources[strand][index], headers[strand][index]));
            (sources[0][index], headers[0][index]) =
                select_unpredictable(compared(reverse.0) < compared(forward.0), reverse, forward);
        }
        for index in 0..len {
            let bits = headers[0][index];
            let header = Header::of(bits.into());
            let bases = strands.words::<R>(sources[0][index] >> 16);
            let bytes = (k + 1 + usize::from(header.extra)) / 4;
            if header.flags & COUNTED == 0 {
                sink.put(addresses[index], bits.to_le_bytes(), bases, bytes, &[]);
            } else {
                sink.put(addresses[index], bits.to_le_bytes(), bases, bytes, &counts[index].to_le_bytes());
            }
        }
    }
}
