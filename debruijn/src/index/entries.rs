//! A table that tells at which k-mers of a read to start FM-index searches, in a graph that branches often.
//!
//! A search runs leftwards to the start of a stored sequence. A read of a pangenome crosses dozens of sequences, on
//! both strands, and finding their ends by trial would take most of the time. An *entry* is a stored k-mer at which a
//! search can come in from another sequence: a sequence's last k-mer, or a k-mer whose successor ends a sequence.
//!
//! The table holds a hash of each entry. Up to k = 32 no two canonical k-mers share a hash, so the table also gives the
//! entry's BWT row, and saves the search for it. For a larger k the table only tells where to search.

use std::io;
use std::ops::Range;

use memmap2::MmapMut;

use super::batch::{RUN_WINDOWS, Strands};
use super::kmer_hash::{EXACT, for_each_hash};
use crate::cpu::{accelerated, prefetch, zeroed};

/// The mean number of k-mers in each bucket of the hash table. Each bucket has one word of the Bloom filter.
const ENTRIES_A_BUCKET: usize = 4;

/// The most bytes per k-mer, overhead included, in the hash table of k-mers at which backward searches should start.
pub const ENTRY_BYTES: usize = size_of::<Entry>() + (4 + 8) / ENTRIES_A_BUCKET;

/// A k-mer at which backward searches may start: the high and low half of its hash, then its BWT row (0 if unknown)
/// shifted left by one. The lowest bit says whether the hash is that of the stored k-mer's reverse complement.
pub type Entry = [u32; 3];

/// Packs the hash of `kmer` with its BWT `row`. The row becomes 0 if it is above 31 bits or k is above [`EXACT`].
pub fn entry(kmer: &[u8], row: u64) -> Entry {
    let row = u32::try_from(row << 1).ok().filter(|_| kmer.len() <= EXACT).unwrap_or(0);
    let mut entry = Entry::default();
    for_each_hash(kmer, kmer.len(), |hash, is_flipped| {
        entry = [(hash >> 32) as u32, hash as u32, row | u32::from(is_flipped)]
    });
    entry
}

/// A hash table, behind a Bloom filter, of the stored k-mers at which FM-index searches along a read should start.
#[derive(Debug)]
pub struct Entries {
    entries: MmapMut,
    /// One 64-bit Bloom filter word for each hash bucket, followed by the 32-bit index of each bucket's first k-mer.
    directory: MmapMut,
    buckets: usize,
}

impl Entries {
    /// Builds a hash table of the first `len` hashed k-mers in `entries`. `len` is below 2³², and repeats are allowed.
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

    /// Fills `found` with the k-mers of a query batch that are in this hash table, on either strand.
    pub fn find(&self, strands: Strands, found: &mut FoundEntries) {
        let (filter, starts) = self.directory.split_at(8 * self.buckets);
        let filter: &[u64] = bytemuck::cast_slice(filter);
        let starts: &[u32] = bytemuck::cast_slice(starts);
        let entries: &[Entry] = bytemuck::cast_slice(&self.entries);
        found.words.clear();
        found.words.resize(strands.codes.len().div_ceil(64), EntryBits::default());
        found.rows.clear();
        let mut reversed = Vec::new();
        let mut hashes = [(0, false); RUN_WINDOWS];
        let mut candidates = [0; RUN_WINDOWS];
        accelerated!(|| {
            // The lookup is split into several loops, each of which prefetches the memory that the next loop reads.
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
        });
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

/// The k-mers of a query batch at which FM-index backward searches should start, by their positions in the batch.
#[derive(Debug, Default)]
pub struct FoundEntries {
    words: Vec<EntryBits>,
    /// For each query k-mer at which a backward search should start, in query order: its BWT row, or 0 if unknown.
    rows: Vec<u32>,
}

/// Says at which of 64 consecutive k-mers of a query batch a backward search in the FM-index should start.
#[derive(Clone, Copy, Debug, Default)]
struct EntryBits {
    /// A bit for each of 64 consecutive query k-mers, set if an FM-index backward search should start at that k-mer.
    entries: u64,
    /// How many query k-mers are starting points for backward searches, up to the end of this group of 64 k-mers.
    end: usize,
}

impl FoundEntries {
    /// Notes that a backward search should start at query position `window`, at BWT `row`. Positions must ascend.
    #[inline(always)]
    fn add(&mut self, window: usize, row: u32) {
        self.rows.push(row);
        let word = &mut self.words[window / 64];
        word.entries |= 1 << (window % 64);
        word.end = self.rows.len();
    }

    /// The last query position in `start..end` at which a backward search should start, if there is one.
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

    /// The BWT row of the query k-mer at position `window`, if a backward search starts there and the row is known.
    #[inline(always)]
    pub fn row(&self, window: u32) -> Option<u64> {
        let EntryBits { entries, end } = self.words[window as usize / 64];
        let from_here = entries >> (window % 64);
        let row = (from_here & 1 == 1).then(|| self.rows[end - from_here.count_ones() as usize]);
        row.filter(|&row| row != 0).map(u64::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::Batch;
    use crate::index::tests::{opposite, random};

    impl Entries {
        pub fn of(list: &[Entry]) -> Self {
            let mut memory = zeroed(size_of_val(list)).unwrap();
            memory.copy_from_slice(bytemuck::cast_slice(list));
            Self::new(memory, list.len()).unwrap()
        }
    }

    #[test]
    fn just_the_listed_kmers_are_found_on_the_strand_on_which_they_are_stored() {
        let read = random(1, 2500);
        for k in [15, EXACT, EXACT + 1, 101] {
            let mut batch = Batch::new(k);
            batch.push_codes(0, 0, &read);
            let strands = batch.strands();
            let mut list = Vec::new();
            let mut rows = vec![None; strands.codes.len()];
            // The k-mers start at square numbers, so that the later gaps are wider than a 64-bit word of a bit set.
            for (row, start) in (1..).zip((0..49).map(|step| step * step)) {
                let kmer = &read[start..start + k];
                let is_reverse = row % 3 == 0;
                list.push(entry(&if is_reverse { opposite(kmer) } else { kmer.to_vec() }, row));
                rows[if is_reverse { strands.mirror(start) } else { start }] = Some(row);
            }
            list.extend(random(2, 5000).windows(k).map(|absent| entry(absent, 7)));
            list.extend_from_within(..10);

            let mut found = FoundEntries::default();
            Entries::of(&list).find(strands, &mut found);
            let mut last = None;
            for (window, row) in (0..).zip(rows) {
                last = row.map(|_| window).or(last);
                assert_eq!(found.row(window), row.filter(|_| k <= EXACT), "k={k}");
                assert_eq!(found.last_of(0..window + 1), last, "k={k}");
                assert_eq!(found.last_of(window..window + 1), row.map(|_| window), "k={k}");
            }
        }
    }

    #[test]
    fn a_row_is_kept_only_if_it_fits_31_bits() {
        let kmer = random(3, 31);
        assert_eq!([(1 << 31) - 1, 1 << 31].map(|row| entry(&kmer, row)[2] >> 1), [(1 << 31) - 1, 0]);
    }
}
