//! Adding up equal super-k-mers, so that deep coverage costs one probe a record.

use crate::kmer::Kmer;
use crate::superkmer::{COUNTED, HEADER, Head, MOST_JUNCTIONS, load, peek};

/// A record in whole words, with its junk cleared, and how often it was seen.
#[derive(Clone, Copy)]
pub(super) struct Merged<const R: usize> {
    pub words: Kmer<R>,
    pub count: u32,
}

/// The most records held at once. Slots number them in 16 bits, which keeps the slots in the cache.
const MOST: usize = u16::MAX as usize;

/// Slots for each record that may come. More leave the cache; fewer lose records to collisions.
const SPREAD: usize = 2;

/// A cache rather than a set: a slot knows only the last record that hashed to it, so equal records
/// now and then stay apart. In return there is no branch to mispredict, and nothing to clear.
pub(super) struct Merger<const R: usize> {
    k: usize,
    /// For each number of bases beyond k − 2, the bits of a record that are not junk.
    masks: Vec<[u64; R]>,
    /// A record's index, which may be one from an earlier bucket.
    slots: Vec<u16>,
    records: Vec<Merged<R>>,
    len: usize,
    /// The most records that the memory allows, and that this bucket is given.
    most: usize,
    limit: usize,
}

impl<const R: usize> Merger<R> {
    pub fn new(k: usize, memory: usize) -> Self {
        let mask = |extra: usize| {
            let bits = 8 * HEADER + 2 * (k - 2 + extra);
            std::array::from_fn(|i| u64::MAX.unbounded_shr((64 * (i + 1)).saturating_sub(bits) as u32))
        };
        let most = (memory / (size_of::<Merged<R>>() + 2 * SPREAD)).clamp(1, MOST);
        let masks = (0..=MOST_JUNCTIONS + 2).map(mask).collect();
        let slots = vec![0; most * SPREAD];
        Self { k, masks, slots, records: Vec::with_capacity(most), len: 0, most, limit: 0 }
    }

    pub fn start(&mut self, bytes: u64) {
        self.len = 0;
        self.limit = (bytes as usize / (HEADER + self.k / 4) + 1).min(self.most);
        if self.records.len() < self.limit {
            self.records.resize(self.limit, Merged { words: Kmer([0; R]), count: 0 });
        }
    }

    pub fn is_full(&self) -> bool {
        self.len == self.limit
    }

    /// Gives up the records so far.
    pub fn take(&mut self) -> &[Merged<R>] {
        &self.records[..std::mem::take(&mut self.len)]
    }

    /// Takes whole records until they end or it is full, and returns their size.
    #[inline(always)]
    pub fn add(&mut self, bytes: &[u8]) -> usize {
        let slots = &mut self.slots[..self.limit * SPREAD];
        let records = &mut self.records[..self.limit];
        let k = self.k;
        let masks = &self.masks[..];
        let mut len = self.len;
        let mut rest = bytes;
        while len < records.len()
            && let Some((_, size)) = peek(rest, k)
        {
            let raw: [u64; R] = load(rest, 0);
            let head = Head::of(raw[0]);
            let mask = &masks[usize::from(head.extra)];
            let words = Kmer::<R>(std::array::from_fn(|i| raw[i] & mask[i]));
            let count = if head.flags & COUNTED == 0 { 1 } else { trailing_count(&rest[..size]) };
            rest = &rest[size..];

            records[len] = Merged { words, count: 0 };
            let place = ((words.hash() >> 32) * slots.len() as u64) >> 32;
            let slot = &mut slots[place as usize];
            let candidate = usize::from(*slot).min(len);
            let index = std::hint::select_unpredictable(records[candidate].words == words, candidate, len);
            records[index].count = records[index].count.saturating_add(count);
            *slot = index as u16;
            len += usize::from(index == len);
        }
        self.len = len;
        bytes.len() - rest.len()
    }
}

/// The count at the end of a record that has one.
#[inline(always)]
pub(super) fn trailing_count(record: &[u8]) -> u32 {
    record.last_chunk().map_or(0, |count| u32::from_le_bytes(*count))
}
