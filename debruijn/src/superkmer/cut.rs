//! Cuts sequences into super-k-mers, one *tile* of about two thousand bases at a time.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::borders::Borders;
use super::{COUNTED, FORCED, HEADER, Header, LEFT, MOST_ANCHORS, MOST_JUNCTIONS, RIGHT, count_flags};
use crate::batch::Batch;
use crate::cpu::accelerated;
use crate::kmer::with_words;
use crate::minimizer::place::{Search, only_places};
use crate::minimizer::window::{TILE, Windows};
use crate::minimizer::{Order, Partitioning, tag};
use crate::packed::{reverse_complement_word, word_at};

/// The length in words of one buffer for both strands of a chunk of input, whose last super-k-mer may run past it.
const STRAND_WORDS: usize = 256;

const MOST_RECORD_WORDS: usize = 10;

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

/// The super-k-mers of the current tile. Each field has an array of its own, so that loops over them use vectors.
struct Cuts {
    len: usize,
    spans: [Span; TILE],
    /// The ranks of the minimizers.
    ranks: [u32; TILE],
    counts: [u32; TILE],
    /// The [`Header::anchor`] on the forward strand.
    anchors: [u32; TILE],
    /// For the forward and the reverse strand, the header.
    headers: [[u32; TILE]; 2],
    /// For each strand, where [`TileStrands`] has the record's bases, above where it has those that choose the strand.
    sources: [[u32; TILE]; 2],
    /// The cells of the table of partitions, and later the addresses of those partitions.
    addresses: [u64; TILE],
}

impl Default for Cuts {
    fn default() -> Self {
        let zeros = [0; TILE];
        Self {
            len: 0,
            spans: [Span(0); TILE],
            ranks: zeros,
            counts: zeros,
            anchors: zeros,
            headers: [zeros; 2],
            sources: [zeros; 2],
            addresses: [0; TILE],
        }
    }
}

/// The positions in a tile of a super-k-mer's junctions, and its flags.
#[derive(Clone, Copy)]
struct Span(u32);

impl Span {
    const POSITION_BITS: u32 = 12;

    #[inline(always)]
    fn new(junctions: Range<usize>, flags: u8) -> Self {
        Self(junctions.start as u32 | (junctions.end as u32) << Self::POSITION_BITS | u32::from(flags) << 24)
    }

    #[inline(always)]
    fn first(self) -> u32 {
        self.0 % (1 << Self::POSITION_BITS)
    }

    #[inline(always)]
    fn end(self) -> u32 {
        (self.0 >> Self::POSITION_BITS) % (1 << Self::POSITION_BITS)
    }

    #[inline(always)]
    fn flags(self) -> u32 {
        self.0 >> 24
    }
}

const _: () = assert!(TILE + 8 + MOST_JUNCTIONS < 1 << Span::POSITION_BITS);

/// A chunk of sequence and then its reverse complement, in four copies that are each shifted by one more base. So any
/// stretch of either strand starts on a byte boundary in one of the copies.
struct TileStrands {
    copies: Box<[u64; 4 * STRAND_WORDS + MOST_RECORD_WORDS]>,
    /// The length of both strands together. A stretch that ends at `i` has its reverse complement at `mirror - i`.
    mirror: usize,
}

impl Default for TileStrands {
    fn default() -> Self {
        Self { copies: Box::new([0; _]), mirror: 0 }
    }
}

impl TileStrands {
    #[inline(always)]
    fn fill(&mut self, bases: &[u8], len: usize) {
        let words = len.div_ceil(32);
        let (first, shifted) = self.copies.split_at_mut(STRAND_WORDS);
        let (forward, reverse) = first[..2 * words].split_at_mut(words);
        forward.iter_mut().enumerate().for_each(|(index, word)| *word = word_at(bases, 32 * index));
        reverse
            .iter_mut()
            .zip(forward.iter().rev())
            .for_each(|(other, word)| *other = reverse_complement_word(*word));
        for (shift, copy) in [2, 4, 6].into_iter().zip(shifted.chunks_mut(STRAND_WORDS)) {
            for ((word, low), high) in copy[..2 * words].iter_mut().zip(&*first).zip(&first[1..]) {
                *word = low >> shift | high << (64 - shift);
            }
        }
        self.mirror = 64 * words;
    }

    /// The offset of the byte that starts with the base at `position`.
    #[inline(always)]
    fn offset(position: u32) -> u32 {
        const COPY: u32 = 8 * STRAND_WORDS as u32;
        position % 4 * COPY + position / 4 % COPY
    }

    #[inline(always)]
    fn words<const N: usize>(&self, offset: u32) -> &[u8] {
        &bytemuck::cast_slice(&self.copies[..])[offset as usize % (32 * STRAND_WORDS)..][..8 * N]
    }
}

const _: () = assert!(cfg!(target_endian = "little"), "the words of a strand are read as bytes");
const _: () = assert!(2 * (TILE + 8 + MOST_JUNCTIONS + 255).div_ceil(32) < STRAND_WORDS);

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

impl Cuts {
    /// Works out the headers and the sources on both strands, and the cells of the partitions. `mirror` is that of the
    /// tile's strands.
    #[inline(always)]
    fn describe(&mut self, order: &Order, mirror: usize) {
        let Partitioning { k, l, .. } = *order.layout();
        let [k, l, mirror] = [k, l, mirror].map(|number| number as u32);
        let partitions = order.partitions();
        // Whole vectors are faster than a scalar remainder. The surplus is junk from earlier tiles, and is not used.
        for index in 0..self.len.next_multiple_of(32).min(TILE) {
            let span = self.spans[index];
            let flags = span.flags();
            let left = flags & u32::from(LEFT);
            let right = flags / u32::from(RIGHT) % 2;
            let junctions = span.end().wrapping_sub(span.first());
            let extra = junctions.wrapping_add(left + right);
            let start = span.first().wrapping_sub(left);
            let other_start = (mirror + 2 - k).wrapping_sub(start).wrapping_sub(extra);
            let anchor = self.anchors[index];
            let other_anchor =
                if anchor == 0 { 0 } else { junctions.wrapping_add(k - l).wrapping_sub(anchor) };
            let other_flags = flags ^ ((left ^ right) * u32::from(LEFT | RIGHT));

            let tag = u32::from(tag(self.ranks[index]));
            let strands = [(start, left, anchor, flags), (other_start, right, other_anchor, other_flags)];
            for (strand, (start, left, anchor, flags)) in strands.into_iter().enumerate() {
                // The minimizer chooses the strand if its place is known, so that a block holds it on one strand only.
                let choosing = if anchor == 0 { start } else { start.wrapping_add(left + anchor - 1) };
                self.headers[strand][index] = Header::pack(tag, anchor, extra, flags);
                self.sources[strand][index] =
                    TileStrands::offset(start) << 16 | TileStrands::offset(choosing);
            }
            self.addresses[index] = partitions.cell(self.ranks[index]) as u64;
        }
    }
}
