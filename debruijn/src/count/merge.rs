//! Merges equal super-k-mers and adds up their counts, so that deep coverage costs one hash lookup for each record.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::cpu::accelerated;
use crate::kmer::{GOLDEN, Kmer};
use crate::superkmer::{
    COUNT_BITS, Framing, HEADER, Header, LEFT, LONGEST_RECORD, RIGHT, count_at, count_flags,
};

/// Merges equal super-k-mer records into fewer records with the same total counts, at any k.
pub trait Merge {
    /// Discards all super-k-mer records, and prepares for about `bytes` bytes of new ones.
    fn start(&mut self, bytes: u64);

    /// Adds whole super-k-mer records from `bytes` until they run out or there is no room. Returns the bytes consumed.
    fn fill(&mut self, bytes: &[u8]) -> usize;

    /// Whether there is no room for another super-k-mer record.
    fn is_full(&self) -> bool;

    /// Adds the whole super-k-mer records at the start of `records`, combining equal ones by summing their counts, and
    /// returns the bytes consumed. Whenever memory is full, the combined records are moved to the end of `merged`.
    fn add(&mut self, records: &[u8], merged: &mut Vec<u8>) -> usize {
        let mut taken = self.fill(records);
        while self.is_full() {
            self.finish(merged);
            taken += self.fill(&records[taken..]);
        }
        taken
    }

    /// Moves the super-k-mer records that are still held to the end of `merged`.
    fn finish(&mut self, merged: &mut Vec<u8>);
}

/// Masks that clear a super-k-mer record's count and padding bits. Mask `i` is for a record of k − 2 + `i` bases.
pub(super) fn identity_masks<const R: usize>(k: usize) -> Box<[[u64; R]; 64]> {
    Box::new(std::array::from_fn(|extra| {
        let bits = 8 * HEADER + 2 * (k - 2 + extra);
        let mut mask: [u64; R] =
            std::array::from_fn(|i| u64::MAX.unbounded_shr((64 * (i + 1)).saturating_sub(bits) as u32));
        mask[0] &= !(u64::from(COUNT_BITS) << 24);
        mask
    }))
}

/// The number of bases that eight bytes hold from any base of the first on.
pub(super) const SHORT_WORD: usize = 29;

/// A super-k-mer record in 64-bit words, with its count and padding bits cleared, and its total count beside it.
#[derive(Clone, Copy)]
pub(super) struct Merged<const R: usize> {
    pub words: Kmer<R>,
    pub count: u32,
}

impl<const R: usize> Merged<R> {
    pub const EMPTY: Self = Self { words: Kmer([0; R]), count: 0 };

    #[inline(always)]
    pub fn header(&self) -> Header {
        Header::of(self.words.0[0])
    }

    #[inline(always)]
    pub fn word(&self, start: usize) -> u64 {
        self.words.word(4 * HEADER + start)
    }

    /// Is [`Self::word`] for the first [`SHORT_WORD`] bases that the record has from `start` on, and takes only one load.
    /// Any other `start` gives junk.
    #[inline(always)]
    pub fn short_word(&self, start: usize) -> u64 {
        let byte = (HEADER + start / 4).min(8 * R - 8);
        let word: u64 = bytemuck::pod_read_unaligned(&bytemuck::cast_slice(&self.words.0)[byte..][..8]);
        word.wrapping_shr(start.wrapping_sub(4 * (byte - HEADER)).wrapping_mul(2) as u32)
    }

    /// This record with only its junctions in `kept`, which must start below 31. A cut end has no extra base.
    #[inline(always)]
    pub fn trimmed(&self, kept: Range<usize>) -> Self {
        let header = self.header();
        let left = select_unpredictable(kept.start == 0, header.left(), 0);
        let right = select_unpredictable(kept.end == header.junctions(), header.right(), 0);
        let flags = header.flags & !(LEFT | RIGHT) | (left as u8 * LEFT) | (right as u8 * RIGHT);
        let cut = Header { anchor: 0, extra: (left + kept.end - kept.start + right) as u8, flags, ..header };
        let dropped = header.left() + kept.start - left;
        let pair =
            |i: usize| u128::from(*self.words.0.get(i + 1).unwrap_or(&0)) << 64 | u128::from(self.words.0[i]);
        let mut words = std::array::from_fn(|i| (pair(i) >> (2 * dropped % 64)) as u64);
        words[0] = words[0] >> 32 << 32 | u64::from(cut.bits());
        Self { words: Kmer(words), count: self.count }
    }

    #[inline(always)]
    fn write(&self, k: usize, buffer: &mut Vec<u8>) {
        self.write_bases(k, count_flags(self.count), buffer);
        let end = buffer.len();
        // The count is always written, and removed again if it fits in the flags: that saves a branch.
        buffer.extend_from_slice(&self.count.to_le_bytes());
        buffer.truncate(end + Header { flags: count_flags(self.count), ..self.header() }.count_bytes());
    }

    /// Appends to `buffer` the record's header, with `flags` added, and its packed bases.
    #[inline(always)]
    pub fn write_bases(&self, k: usize, flags: u8, buffer: &mut Vec<u8>) {
        let mut words = self.words.0;
        words[0] |= u64::from(flags) << 24;
        let end = buffer.len() + HEADER + self.header().bases(k).div_ceil(4);
        buffer.extend_from_slice(words.map(u64::to_le_bytes).as_flattened());
        buffer.truncate(end);
    }
}

/// The number of junctions in all `records` together.
#[inline(always)]
pub(super) fn junctions_in<const R: usize>(records: impl Iterator<Item = Merged<R>>) -> usize {
    let mut junctions = 0;
    for record in records {
        junctions += record.header().junctions();
    }
    junctions
}

/// The most super-k-mers held for merging. Their indices take 16 bits, so that the hash table fits the CPU cache.
pub(super) const MOST_RECORDS: usize = u16::MAX as usize;

/// Hash table slots per expected super-k-mer. More overflow the CPU cache; with fewer, more duplicates are missed.
const SPREAD: usize = 2;

/// Merges equal super-k-mers through a lossy hash table. A slot knows only the last record that hashed to it, so equal
/// records now and then stay apart. In return there is no branch to mispredict, and nothing to clear.
pub(super) struct Merger<const R: usize> {
    k: usize,
    masks: Box<[[u64; R]; 64]>,
    /// A hash table of indices of super-k-mer records. It is never cleared, so an index may be stale.
    slots: Vec<u16>,
    records: Vec<Merged<R>>,
    len: usize,
    /// The most super-k-mer records that the memory limit allows.
    most: usize,
    limit: usize,
}

impl<const R: usize> Merger<R> {
    pub fn new(k: usize, memory: usize) -> Self {
        let most = (memory / (size_of::<Merged<R>>() + 2 * SPREAD)).clamp(1, MOST_RECORDS);
        let masks = identity_masks(k);
        let slots = vec![0; most * SPREAD];
        Self { k, masks, slots, records: Vec::with_capacity(most), len: 0, most, limit: 0 }
    }

    pub fn records(&self) -> &[Merged<R>] {
        &self.records[..self.len]
    }

    pub fn take(&mut self) -> &[Merged<R>] {
        &self.records[..std::mem::take(&mut self.len)]
    }

    /// Adds the super-k-mers encoded in `bytes`, and combines equal ones. Stops when `self.records` is full, or when
    /// fewer than `LONGEST_RECORD` bytes of input remain. Returns the number of bytes read.
    #[inline(always)]
    fn fill_from_padded(&mut self, bytes: &[u8]) -> usize {
        let slots = &mut self.slots[..self.limit * SPREAD];
        let records = &mut self.records[..self.limit];
        let k = self.k & 255;
        let masks = &*self.masks;
        let mut len = self.len;
        let mut rest = bytes;
        while len < records.len()
            && let Some(record) = rest.first_chunk::<LONGEST_RECORD>()
        {
            let raw: [u64; R] = std::array::from_fn(|i| u64::from_le_bytes(record.as_chunks().0[i]));
            let head = Header::of(raw[0]);
            let extra = usize::from(head.extra) % masks.len();
            let words = Kmer::<R>(std::array::from_fn(|i| raw[i] & masks[extra][i]));
            let size = (HEADER + (k + 1 + extra) / 4).min(LONGEST_RECORD - 4);
            let count = count_at(record[size..].first_chunk().unwrap_or(&[0; 4]), head.flags);
            rest = &rest[size + head.count_bytes()..];

            records[len] = Merged { words, count: 0 };
            let place = ((hash(&words) >> 32) * slots.len() as u64) >> 32;
            let slot = &mut slots[place as usize];
            // Slots are never cleared, so this index may be too large. Clamping it to `len` would make the next load
            // wait for the previous iteration, so it is clamped to the capacity.
            let candidate = usize::from(*slot).min(records.len() - 1);
            let index = select_unpredictable(records[candidate].words == words, candidate, len).min(len);
            records[index].count = records[index].count.saturating_add(count);
            *slot = index as u16;
            len += usize::from(index == len);
        }
        self.len = len;
        bytes.len() - rest.len()
    }
}

/// A hash of a record, of which the high bits are good. Its multiplications do not wait for one another.
#[inline(always)]
fn hash<const R: usize>(words: &Kmer<R>) -> u64 {
    let pair = |pair: &[u64]| pair[0].wrapping_add(pair.get(1).map_or(0, |word| word.rotate_left(23)));
    words.0.chunks(2).fold(0, |hash: u64, two| hash.rotate_left(29) ^ pair(two)).wrapping_mul(GOLDEN)
}

fn whole_records_len(bytes: &[u8], k: usize) -> usize {
    let mut size = 0;
    while let Some((_, len)) = Framing::new(k, false).peek(&bytes[size..]) {
        size += len;
    }
    size
}

impl<const R: usize> Merge for Merger<R> {
    fn start(&mut self, bytes: u64) {
        self.len = 0;
        self.limit = (bytes as usize / (HEADER + self.k / 4) + 1).min(self.most);
        if self.records.len() < self.limit {
            self.records.resize(self.limit, Merged::EMPTY);
        }
    }

    fn fill(&mut self, bytes: &[u8]) -> usize {
        accelerated!(|| {
            // Each record is loaded as `LONGEST_RECORD` bytes, so the last records are read from a padded copy.
            let taken = self.fill_from_padded(bytes);
            let tail = &bytes[taken..bytes.len().min(taken + LONGEST_RECORD)];
            let whole = whole_records_len(tail, self.k);
            let mut padded = [0; 2 * LONGEST_RECORD];
            padded[..whole].copy_from_slice(&tail[..whole]);
            taken + self.fill_from_padded(&padded[..whole + LONGEST_RECORD - 1])
        })
    }

    fn is_full(&self) -> bool {
        self.len == self.limit
    }

    fn finish(&mut self, merged: &mut Vec<u8>) {
        let k = self.k;
        self.take().iter().for_each(|record| record.write(k, merged));
    }
}
