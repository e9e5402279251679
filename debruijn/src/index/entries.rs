//! Where the searches along a read should start, in a graph that branches often.
//!
//! A search runs leftwards to the start of a stored sequence. A read of a pangenome crosses dozens of those,
//! on both strands, and finding by trial where each ends would take most of the time. An *entry* is a stored
//! k-mer at which a search can come in from another sequence: the last k-mer of a piece, or one whose
//! successor is at an end of another.
//!
//! The table knows each entry by a hash. Up to k = 32 no two canonical k-mers share one, so the table also gives the
//! entry's row, and spares its search. For a larger k it only tells where to search.

use std::io;
use std::ops::Range;

use memmap2::MmapMut;

use super::batch::{RUN_WINDOWS, Strands};
use super::kmer_hash::{EXACT, for_each_hash};
use super::machine::{accelerated, prefetch, zeroed};

/// The entries for each bucket of the table, and for each word of its filter.
const ENTRIES_A_BUCKET: usize = 4;

/// The most bytes for each entry: itself, and its share of a bucket's start and a word of the filter.
pub const ENTRY_BYTES: usize = size_of::<Entry>() + (4 + 8) / ENTRIES_A_BUCKET;

/// The high and the low half of a hash. Then a row, or 0 where that is not kept, above a bit that says
/// whether the hash is taken from the stored k-mer's reverse complement.
pub type Entry = [u32; 3];

/// The entry of a k-mer that is stored at `row`.
pub fn entry(kmer: &[u8], row: u64) -> Entry {
    let row = u32::try_from(row << 1).ok().filter(|_| kmer.len() <= EXACT).unwrap_or(0);
    let mut entry = Entry::default();
    for_each_hash(kmer, kmer.len(), |hash, is_flipped| {
        entry = [(hash >> 32) as u32, hash as u32, row | u32::from(is_flipped)]
    });
    entry
}

/// Entries in the order of their hashes.
#[derive(Debug)]
pub struct Entries {
    entries: MmapMut,
    /// For each bucket of hashes, a word of a Bloom filter. After those, where each bucket starts.
    directory: MmapMut,
    buckets: usize,
}

impl Entries {
    /// Sorts the first `len` entries of some memory, which are fewer than 2³² and may have repeats.
    pub fn new(mut entries: MmapMut, len: usize) -> io::Result<Self> {
        let list: &mut [Entry] = &mut bytemuck::cast_slice_mut(&mut entries)[..len];
        list.sort_unstable_by_key(hash_of);
        let buckets = len / ENTRIES_A_BUCKET + 1;
        let mut directory = zeroed(8 * buckets + 4 * (buckets + 1))?;
        let (filter, starts) = directory.split_at_mut(8 * buckets);
        let filter: &mut [u64] = bytemuck::cast_slice_mut(filter);
        let starts: &mut [u32] = bytemuck::cast_slice_mut(starts);
        for hash in list.iter().map(hash_of) {
            filter[bucket(hash, buckets)] |= filter_bits(hash);
            starts[bucket(hash, buckets) + 1] += 1;
        }
        (1..starts.len()).for_each(|bucket| starts[bucket] += starts[bucket - 1]);
        Ok(Self { entries, directory, buckets })
    }

    /// Finds the windows of a batch that are entries on either strand.
    pub fn find(&self, strands: Strands, found: &mut FoundEntries) {
        let (filter, starts) = self.directory.split_at(8 * self.buckets);
        let filter: &[u64] = bytemuck::cast_slice(filter);
        let starts: &[u32] = bytemuck::cast_slice(starts);
        let entries: &[Entry] = bytemuck::cast_slice(&self.entries);
        found.words.clear();
        found.words.resize(strands.codes.len().div_ceil(64), Word::default());
        found.rows.clear();
        let mut reversed = Vec::new();
        let mut hashes = [(0, false); RUN_WINDOWS];
        let mut candidates = [0; RUN_WINDOWS];
        accelerated(
            #[inline(always)]
            || {
                // Each loop over a run's windows starts the loads of the next.
                for run in strands.runs.iter().filter(|run| run.windows > 1) {
                    let mut count = 0;
                    let codes = &strands.codes[run.start..][..run.windows + strands.width - 1];
                    for_each_hash(
                        codes,
                        strands.width,
                        #[inline(always)]
                        |hash, is_flipped| {
                            prefetch(filter, bucket(hash, filter.len()));
                            hashes[count % RUN_WINDOWS] = (hash, is_flipped);
                            count += 1;
                        },
                    );
                    count = 0;
                    for (window, &(hash, _)) in hashes[..run.windows].iter().enumerate() {
                        candidates[count % RUN_WINDOWS] = window;
                        count += usize::from(!filter[bucket(hash, filter.len())] & filter_bits(hash) == 0);
                    }
                    for &window in &candidates[..count] {
                        let start = starts[bucket(hashes[window].0, filter.len())] as usize;
                        prefetch(entries, start);
                        prefetch(entries, start + ENTRIES_A_BUCKET);
                    }
                    for &window in &candidates[..count] {
                        let (hash, is_flipped) = hashes[window];
                        let bucket = bucket(hash, filter.len());
                        let own = &entries[starts[bucket] as usize..starts[bucket + 1] as usize];
                        match own.iter().find(|entry| hash_of(entry) == hash) {
                            Some(&[.., row]) if (row & 1 == 1) == is_flipped => {
                                found.add(run.start + window, row >> 1)
                            }
                            Some(&[.., row]) => reversed.push((strands.mirror(run.start + window), row >> 1)),
                            None => {}
                        }
                    }
                }
            },
        );
        reversed.into_iter().rev().for_each(|(window, row)| found.add(window, row));
    }
}

#[inline(always)]
fn hash_of(&[high, low, _]: &Entry) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

#[inline(always)]
fn bucket(hash: u64, buckets: usize) -> usize {
    (((hash >> 32) * buckets as u64) >> 32) as usize
}

#[inline(always)]
fn filter_bits(hash: u64) -> u64 {
    1 << ((hash >> 20) % 64) | 1 << ((hash >> 26) % 64) | 1 << ((hash >> 32) % 64)
}

/// The entries among the windows of a batch, by where they start in [`Strands::codes`].
#[derive(Debug, Default)]
pub struct FoundEntries {
    words: Vec<Word>,
    /// The row or 0 of each, in order.
    rows: Vec<u32>,
}

/// 64 windows.
#[derive(Clone, Copy, Debug, Default)]
struct Word {
    /// A bit for each that is an entry.
    entries: u64,
    /// The entries up to its last.
    end: usize,
}

impl FoundEntries {
    /// Adds one that is later than all so far.
    #[inline(always)]
    fn add(&mut self, window: usize, row: u32) {
        self.rows.push(row);
        let word = &mut self.words[window / 64];
        word.entries |= 1 << (window % 64);
        word.end = self.rows.len();
    }

    /// The last entry among some windows.
    #[inline(always)]
    pub fn last_of(&self, Range { start, mut end }: Range<u32>) -> Option<u32> {
        while end > start {
            let before = self.words[(end as usize - 1) / 64].entries << (63 - (end - 1) % 64);
            if before != 0 {
                return Some(end - 1 - before.leading_zeros()).filter(|&window| window >= start);
            }
            end = (end - 1) / 64 * 64;
        }
        None
    }

    /// The row of a window, if that is known.
    #[inline(always)]
    pub fn row(&self, window: u32) -> Option<u64> {
        let Word { entries, end } = self.words[window as usize / 64];
        let from_here = entries >> (window % 64);
        let row = (from_here & 1 == 1).then(|| self.rows[end - from_here.count_ones() as usize]);
        row.filter(|&row| row != 0).map(u64::from)
    }
}
