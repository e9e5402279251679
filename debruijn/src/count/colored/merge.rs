//! Merges equal super-k-mers of all samples into one record, which says how often each sample contains it.

use crate::color::{BLOCK_SAMPLES, members};
use crate::count::Merge;
use crate::count::merge::{MOST_RECORDS, Merged, identity_masks};
use crate::cpu::accelerated;
use crate::kmer::Kmer;
use crate::superkmer::tally::{Entry, Tally};
use crate::superkmer::{Framing, HEADER, Header, load};

const EMPTY: u16 = u16::MAX;
const END_OF_LIST: u32 = u32::MAX;

/// A distinct super-k-mer, with its count in each sample. `record.count` holds counts that name no sample, such as
/// those read from an input graph.
#[derive(Clone, Copy)]
pub(super) struct TalliedRecord<const R: usize> {
    pub record: Merged<R>,
    entries: ListCell,
}

/// A node of a linked list of one super-k-mer's per-sample counts. Each node points to the node added before it.
#[derive(Clone, Copy)]
struct ListCell {
    entry: Entry,
    earlier: u32,
}

/// A hash set of super-k-mers with their per-sample counts. Samples arrive one after another, so adding a super-k-mer
/// that is already held mostly just sets one more bit in a bitmap of samples.
pub(in crate::count) struct TallyMerger<const R: usize> {
    framing: Framing,
    masks: Box<[[u64; R]; 64]>,
    slots: Vec<u16>,
    pub(super) records: Vec<TalliedRecord<R>>,
    cells: Vec<ListCell>,
    /// The most distinct super-k-mers that the memory limit allows.
    most: usize,
    limit: usize,
    /// The most linked-list nodes of per-sample counts that the memory limit allows.
    most_cells: usize,
    cell_limit: usize,
    /// A buffer for one super-k-mer's per-sample counts as they arrived, before each sample's counts are summed.
    raw: Vec<Entry>,
    entries: Vec<Entry>,
}

impl<const R: usize> TallyMerger<R> {
    /// Makes a merger of equal super-k-mers that takes about `memory` bytes, or more if that would hold very few.
    pub fn new(k: usize, memory: usize) -> Self {
        let most =
            (memory / 2 / (size_of::<TalliedRecord<R>>() + 8)).clamp(2 * super::FEW_RECORDS, MOST_RECORDS);
        let most_cells = (memory / 2 / size_of::<ListCell>()).max(1);
        Self {
            framing: Framing::new(k, true),
            masks: identity_masks(k),
            slots: Vec::new(),
            records: Vec::with_capacity(most),
            cells: Vec::with_capacity(most_cells + 16),
            most,
            limit: 0,
            most_cells,
            cell_limit: most_cells,
            raw: Vec::new(),
            entries: Vec::new(),
        }
    }

    fn clear(&mut self) {
        self.slots.fill(EMPTY);
        self.records.clear();
        self.cells.clear();
        self.cell_limit = self.most_cells;
    }

    pub(super) fn used_bytes(&self) -> usize {
        size_of_val(&self.records[..]) + size_of_val(&self.cells[..])
    }

    #[inline(always)]
    fn merge_records(&mut self, bytes: &[u8]) -> usize {
        let Self { framing, limit, cell_limit, .. } = *self;
        let slots = &mut self.slots[..];
        let shift = u64::BITS - slots.len().ilog2();
        let mut rest = bytes;
        while self.records.len() < limit
            && self.cells.len() < cell_limit
            && let Some((_, len)) = framing.peek(rest)
        {
            let raw = load::<R>(rest, 0);
            let header = Header::of(raw[0]);
            let mask = &self.masks[usize::from(header.extra) % 64];
            let words = Kmer::<R>(std::array::from_fn(|i| raw[i] & mask[i]));
            let trailer = &rest[HEADER + header.bases(framing.k).div_ceil(4)..len];
            let Some((number, list)) = trailer.split_first_chunk() else { break };
            rest = &rest[len..];

            let mut slot = (words.hash() >> shift) as usize;
            let held = loop {
                let index = usize::from(slots[slot]);
                if index >= self.records.len() {
                    slots[slot] = self.records.len() as u16;
                    let entries = ListCell { entry: Entry::default(), earlier: END_OF_LIST };
                    break self
                        .records
                        .push_mut(TalliedRecord { record: Merged { words, count: 0 }, entries });
                }
                if self.records[index].record.words == words {
                    break &mut self.records[index];
                }
                slot = (slot + 1) & (slots.len() - 1);
            };
            let number = u32::from_le_bytes(*number);
            if list.is_empty() {
                held.entries.add(Entry::of_stamp(number), &mut self.cells);
                continue;
            }
            held.record.count = held.record.count.saturating_add(number);
            for entry in list.as_chunks().0 {
                held.entries.add(Entry::decode(entry), &mut self.cells);
            }
        }
        bytes.len() - rest.len()
    }

    /// The per-sample counts of super-k-mer number `index`, sorted by group of 64 samples, with each sample once.
    #[inline(always)]
    pub(super) fn tally(&mut self, index: usize) -> Tally<'_> {
        let TalliedRecord { record, entries } = &self.records[index];
        if entries.earlier == END_OF_LIST {
            return Tally { shared_count: record.count, entries: std::slice::from_ref(&entries.entry) };
        }
        self.raw.clear();
        let chain = std::iter::successors(Some(entries), |cell| self.cells.get(cell.earlier as usize));
        self.raw.extend(chain.map(|cell| cell.entry));
        self.raw.reverse();
        if self.raw.is_sorted_by(|a, b| a.block < b.block) {
            return Tally { shared_count: record.count, entries: &self.raw };
        }
        self.raw.sort_unstable_by_key(|entry| entry.block);
        self.entries.clear();
        self.raw.chunk_by(|a, b| a.block == b.block).for_each(|block| add_up(block, &mut self.entries));
        Tally { shared_count: record.count, entries: &self.entries }
    }

    /// Compacts each record's list of per-sample counts, and returns whether that made room for more input. If `must`
    /// is set, the memory limit is raised as far as needed to make room.
    pub(super) fn make_room(&mut self, must: bool) -> bool {
        if self.records.len() == self.most {
            return false;
        }
        let mut cells = Vec::new();
        for index in 0..self.records.len() {
            let mut last = ListCell { entry: Entry::default(), earlier: END_OF_LIST };
            self.tally(index).entries.iter().for_each(|&entry| last.add(entry, &mut cells));
            self.records[index].entries = last;
        }
        self.cells.clear();
        self.cells.extend_from_slice(&cells);
        if must {
            self.cell_limit = self.cell_limit.max(2 * cells.len());
        }
        cells.len() <= self.cell_limit / 2
    }
}

impl ListCell {
    /// Adds the sample counts in `entry` to the linked list that ends with this node, within this node if possible.
    #[inline(always)]
    fn add(&mut self, entry: Entry, cells: &mut Vec<Self>) {
        let last = &mut self.entry;
        if (last.block == entry.block) & (last.count == entry.count) & (last.word & entry.word == 0) {
            last.word |= entry.word;
        } else if (last.block == entry.block) & (last.word == entry.word) {
            last.count = last.count.saturating_add(entry.count);
        } else if last.word == 0 {
            *last = entry;
        } else {
            cells.push(*self);
            *self = Self { entry, earlier: cells.len() as u32 - 1 };
        }
    }
}

/// Sums each sample's counts in `parts`, which cover the same 64 samples. Appends the samples, grouped by their sums.
#[inline(always)]
fn add_up(parts: &[Entry], entries: &mut Vec<Entry>) {
    let first = parts[0];
    let mut word = 0;
    let mut is_even = true;
    for part in parts {
        is_even &= (part.count == first.count) & (word & part.word == 0);
        word |= part.word;
    }
    if is_even {
        return entries.push(Entry { word, ..first });
    }
    let mut counts = [0u32; BLOCK_SAMPLES];
    for part in parts {
        members(0, part.word).for_each(|sample| counts[sample] = counts[sample].saturating_add(part.count));
    }
    while word != 0 {
        let count = counts[word.trailing_zeros() as usize];
        let equal =
            members(0, word).fold(0, |equal, sample| equal | u64::from(counts[sample] == count) << sample);
        entries.push(Entry { block: first.block, count, word: equal });
        word ^= equal;
    }
}

impl<const R: usize> Merge for TallyMerger<R> {
    fn start(&mut self, bytes: u64) {
        self.limit = (bytes as usize / (HEADER + self.framing.k / 4 + 4) + 1).min(self.most);
        self.slots.resize((self.limit * 3 / 2 + 1).next_power_of_two(), EMPTY);
        self.clear();
    }

    fn fill(&mut self, bytes: &[u8]) -> usize {
        accelerated!(|| self.merge_records(bytes))
    }

    fn is_full(&self) -> bool {
        self.records.len() == self.limit || self.cells.len() >= self.cell_limit
    }

    fn finish(&mut self, merged: &mut Vec<u8>) {
        let k = self.framing.k;
        accelerated!(|| {
            for index in 0..self.records.len() {
                let record = self.records[index].record;
                for trailer in self.tally(index).trailers() {
                    record.write_bases(k, trailer.flags(), merged);
                    trailer.write(merged);
                }
            }
        });
        // A full super-k-mer table is refilled at once, so it is reset now. Otherwise the next bucket resets it.
        if self.is_full() { self.clear() } else { self.records.clear() }
    }
}
