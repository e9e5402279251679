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

/// Slots for each record. More take longer to clear; fewer collide, and each collision mispredicts.
const SPREAD: usize = 4;

pub(super) struct Merger<const R: usize> {
    k: usize,
    /// For each number of bases beyond k − 2, the bits of a record that are not junk.
    masks: Vec<[u64; R]>,
    /// A record's index plus one, or zero.
    slots: Vec<u16>,
    records: Vec<Merged<R>>,
    /// The most records that the memory allows, and that the slots are sized for.
    most: usize,
    limit: usize,
}

impl<const R: usize> Merger<R> {
    pub fn new(k: usize, memory: usize) -> Self {
        let mask = |extra: usize| {
            let bits = 8 * HEADER + 2 * (k - 2 + extra);
            std::array::from_fn(|i| u64::MAX.unbounded_shr((64 * (i + 1)).saturating_sub(bits) as u32))
        };
        let most = (memory / (size_of::<Merged<R>>() + 4 * SPREAD)).clamp(1, MOST);
        let masks = (0..=MOST_JUNCTIONS + 2).map(mask).collect();
        Self { k, masks, slots: Vec::new(), records: Vec::with_capacity(most), most, limit: 0 }
    }

    pub fn start(&mut self, bytes: u64) {
        self.limit = (bytes as usize / (HEADER + self.k / 4) + 1).min(self.most);
        self.records.clear();
        self.slots.clear();
        self.slots.resize((self.limit * SPREAD).next_power_of_two(), 0);
    }

    pub fn clear(&mut self) {
        self.records.clear();
        self.slots.fill(0);
    }

    pub fn is_full(&self) -> bool {
        self.records.len() == self.limit
    }

    pub fn records(&self) -> &[Merged<R>] {
        &self.records
    }

    /// At least the number of junctions in the records.
    pub fn junctions(&self) -> usize {
        self.records.iter().map(|record| usize::from(Head::of(record.words.0[0]).extra)).sum()
    }

    /// Takes whole records until they end or it is full, and returns their size.
    pub fn add(&mut self, bytes: &[u8]) -> usize {
        let (slots, masks) = (&mut self.slots[..], &self.masks[..]);
        let (shift, wrap) = (64 - slots.len().ilog2(), slots.len() - 1);
        let mut at = 0;
        while self.records.len() < self.limit
            && let Some((_, len)) = peek(&bytes[at..], self.k)
        {
            let raw: [u64; R] = load(bytes, at);
            let head = Head::of(raw[0]);
            let mask = &masks[usize::from(head.extra)];
            let words = Kmer::<R>(std::array::from_fn(|i| raw[i] & mask[i]));
            at += len;
            let count = if head.flags & COUNTED == 0 { 1 } else { trailing_count(&bytes[..at]) };
            let mut slot = (words.hash() >> shift) as usize;
            loop {
                match self.records.get_mut(usize::from(slots[slot]).wrapping_sub(1)) {
                    Some(record) if record.words == words => {
                        record.count = record.count.saturating_add(count)
                    }
                    Some(_) => {
                        slot = (slot + 1) & wrap;
                        continue;
                    }
                    None => {
                        self.records.push(Merged { words, count });
                        slots[slot] = self.records.len() as u16;
                    }
                }
                break;
            }
        }
        at
    }
}

/// The count at the end of a record that has one.
#[inline(always)]
pub(super) fn trailing_count(record: &[u8]) -> u32 {
    record.last_chunk().map_or(0, |count| u32::from_le_bytes(*count))
}
