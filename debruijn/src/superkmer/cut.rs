//! Cutting sequence into super-k-mers, a tile at a time.

use std::hint::select_unpredictable;

use super::{COUNTED, FORCED, HEADER, LEFT, MOST_JUNCTIONS, RIGHT, count_flags};
use crate::batch::Batch;
use crate::cpu::accelerated;
use crate::kmer::with_words;
use crate::minimizer::window::{TILE, Windows};
use crate::minimizer::{Order, tag};
use crate::packed::{mask, reverse_complement_word, word_at};

/// The words that hold both strands of a tile, with all that its last record reaches.
const STRAND_WORDS: usize = 256;

/// The most words that are copied for a record.
const MOST_WORDS: usize = 10;

/// Where records go.
pub trait Sink {
    /// Where the records of a partition go, in the sink's own terms.
    fn address(&self, partition: usize) -> u64;

    /// Takes a record for an `address`. It starts with `header`, and `fill` appends the rest.
    fn put(&mut self, address: u64, header: [u8; HEADER], fill: impl FnOnce(&mut Vec<u8>));
}

/// Cuts batches of sequence into super-k-mers.
#[derive(Default)]
pub struct Cutter {
    windows: Windows,
    strands: Strands,
    /// The tile's records, before their bases are looked at.
    cuts: Vec<Cut>,
    addresses: Vec<u64>,
}

/// A record's place in its tile.
#[derive(Clone, Copy, Default)]
struct Cut {
    rank: u32,
    count: u32,
    /// Its first base, from the start of the tile's strands.
    start: u16,
    extra: u8,
    flags: u8,
}

/// A tile's bases and then their reverse complement, in four copies that are each shifted by one base
/// more. So any stretch of either strand starts on a byte of one copy.
struct Strands {
    copies: Box<[u64; 4 * STRAND_WORDS + MOST_WORDS]>,
    /// The bases of both strands. The stretch that ends at `i` has its other strand `i` before this.
    mirror: usize,
}

impl Default for Strands {
    fn default() -> Self {
        Self { copies: Box::new([0; _]), mirror: 0 }
    }
}

impl Strands {
    /// Takes the first `len` of the packed `bases`.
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

    /// The `N` words of bases from `start` on.
    #[inline(always)]
    fn words<const N: usize>(&self, start: usize) -> &[u8] {
        const COPY: usize = 8 * STRAND_WORDS;
        let at = start % 4 * COPY + start / 4 % COPY;
        &bytemuck::cast_slice(&self.copies[..])[at..at + 8 * N]
    }
}

const _: () = assert!(cfg!(target_endian = "little"), "the words of a strand are read as bytes");
const _: () = assert!(2 * (TILE + 8 + MOST_JUNCTIONS + 255).div_ceil(32) < STRAND_WORDS);

/// How far the cutting of a batch has come.
#[derive(Clone, Copy)]
struct Position {
    run: usize,
    /// The next junction of that run, unless it is its first.
    junction: Option<usize>,
}

impl Cutter {
    /// Gives `sink` every super-k-mer of the batch.
    pub fn cut(&mut self, order: &Order, batch: &Batch, sink: &mut impl Sink) {
        let mut position = Position { run: 0, junction: None };
        self.cuts.resize(TILE, Cut::default());
        while position.run < batch.runs.len() {
            let cuts = accelerated(
                #[inline(always)]
                || self.find_cuts(order, batch, &mut position),
            );
            with_words!(
                order.layout().k,
                W,
                R,
                accelerated(
                    #[inline(always)]
                    || self.write_records::<R>(order, cuts, sink)
                )
            );
        }
    }

    /// Finds the records that start in the tile at `position`, moves that on, and returns their number.
    #[inline(always)]
    fn find_cuts(&mut self, order: &Order, batch: &Batch, position: &mut Position) -> usize {
        let k = order.layout().k;
        let first = position.junction.unwrap_or(batch.runs[position.run].start as usize);
        // The tile starts on a byte, before the base that the first record may have on its left.
        let origin = first.saturating_sub(1) / 4 * 4;
        let limit = batch.bases.len().min(first + TILE) - origin;
        let bases = &batch.bases.padded()[origin / 4..];
        self.strands.fill(bases, limit + MOST_JUNCTIONS + k);
        let tile =
            self.windows.compute(order.ranking(), order.layout().window(), bases, limit + MOST_JUNCTIONS);
        let ranks = &tile.ranks[..limit];
        let cuts = &mut self.cuts[..TILE];
        let mut found = 0;
        for run in &batch.runs[position.run..] {
            let mut at = position.junction.unwrap_or(run.start as usize) - origin;
            let end = (run.start + run.len) as usize + 2 - k - origin;
            let flags = if run.forced { FORCED } else { 0 } | count_flags(run.count);
            let mut left = u8::from(position.junction.take().is_some());
            while at < end.min(ranks.len()) {
                let bits = tile.changes[at / 8..].first_chunk().map_or(0, |bits| u64::from_le_bytes(*bits));
                let same = (bits >> (at % 8) | 1 << (MOST_JUNCTIONS - 1)).trailing_zeros() as usize;
                let next = end.min(at + 1 + same);
                let right = u8::from(next < end);
                let start = at - usize::from(left);
                let flags = flags | (left * LEFT + right * RIGHT);
                let extra = (next - start) as u8 + right;
                cuts[found] = Cut { rank: ranks[at], count: run.count, start: start as u16, extra, flags };
                found += 1;
                at = next;
                left = 1;
            }
            if at < end {
                position.junction = (left == 1).then_some(origin + at);
                break;
            }
            position.run += 1;
        }
        found
    }

    /// Gives `sink` so many records of the tile, each on its smaller strand.
    #[inline(always)]
    fn write_records<const R: usize>(&mut self, order: &Order, records: usize, sink: &mut impl Sink) {
        let cuts = &self.cuts[..records];
        let strands = &self.strands;
        let k = order.layout().k;
        let compared = mask(k.min(32));
        let mirror = strands.mirror + 2 - k;
        let partitions = order.partitions();
        let first_bases =
            |start: usize| bytemuck::pod_read_unaligned::<u64>(strands.words::<1>(start)) & compared;
        // These lookups miss the first-level cache. Apart from the writes that depend on them, they overlap.
        self.addresses.clear();
        self.addresses.extend(cuts.iter().map(|cut| sink.address(partitions.of(cut.rank))));
        for (&Cut { rank, count, start, extra, flags }, &address) in cuts.iter().zip(&self.addresses) {
            let start = usize::from(start);
            let reverse = mirror - start - usize::from(extra);
            let is_turned = first_bases(reverse) < first_bases(start);
            let bases = strands.words::<R>(select_unpredictable(is_turned, reverse, start));
            // Turning swaps the two sides, which changes the flags only if they differ.
            let differ = (flags ^ flags >> 1) & u8::from(is_turned);
            let flags = flags ^ (differ * (LEFT | RIGHT));
            let header = u32::from(tag(rank)) | u32::from(extra) << 16 | u32::from(flags) << 24;
            sink.put(
                address,
                header.to_le_bytes(),
                // It writes `R` whole words and takes back the excess, as a copy of varying length would mispredict.
                #[inline(always)]
                |buffer| {
                    let end = buffer.len() + (k + 1 + usize::from(extra)) / 4;
                    buffer.extend_from_slice(bases);
                    buffer.truncate(end);
                    if flags & COUNTED != 0 {
                        buffer.extend_from_slice(&count.to_le_bytes());
                    }
                },
            );
        }
    }
}
