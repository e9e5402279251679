//! A shard's BWT in memory. It ranks the suffixes of another shard, and finds k-mers that both have.

use std::io;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, PoisonError};

use memmap2::MmapMut;

use super::store::Store;
use super::threads::{Haul, share_records};
use super::{Error, Record, Result, Shard};
use crate::index::batch::{Batch, is_palindrome};
use crate::index::block::Block;
use crate::index::bwt::{Bwt, Directory};
use crate::index::machine::{self, prefetch};
use crate::index::prefixes::Prefixes;
use crate::index::repeats;
use crate::index::turns::{WALKS, take_turns};
use crate::packed::LETTERS;

/// The most memory for each row of the resident shard of a merge, in bytes: its gap, its blocks and
/// tables, and its share of the sentinels.
pub fn bytes_per_row(k: usize) -> f64 {
    1.0 + 0.3 + 1.0 / (k + 1) as f64
}

/// The most memory for each row of the other shard, in bytes: its share of [`Gaps::carries`].
pub const BYTES_PER_STREAMED_ROW: f64 = 8.0 / 256.0;

/// For each row of the resident shard and for its end, how many other suffixes sort just before it.
pub struct Gaps {
    /// The counts modulo 256.
    pub counts: MmapMut,
    /// The rows whose count passed 255, in order. A row is listed once for each 256.
    pub carries: Vec<u64>,
}

pub struct Resident {
    lines: MmapMut,
    sentinels: Vec<u8>,
    directory: Directory,
}

impl Resident {
    pub fn load<T: Store>(shard: &Shard<T>) -> io::Result<Self> {
        let block = Block::LINE;
        let symbol_counts = shard.symbol_counts;
        let mut lines = machine::zeroed((block.count(symbol_counts.rows()) * block.bytes()) as usize)?;
        let mut sentinels = Vec::with_capacity(symbol_counts.pieces as usize);
        let mut filled = 0;
        shard.blocks(block, |words, offsets| {
            lines[filled..][..size_of_val(words)].copy_from_slice(bytemuck::cast_slice(words));
            filled += size_of_val(words);
            sentinels.extend_from_slice(offsets);
            io::Result::Ok(())
        })?;
        let directory = (sentinels.len() as u64 == symbol_counts.pieces)
            .then(|| Directory::scan(bytemuck::cast_slice(&lines), &sentinels, block, symbol_counts))
            .flatten()
            .ok_or_else(|| io::Error::other("a shard of the index was damaged"))?;
        Ok(Self { lines, sentinels, directory })
    }

    fn bwt(&self) -> Bwt<'_> {
        self.directory.over(bytemuck::cast_slice(&self.lines), &self.sentinels)
    }

    /// Ranks every suffix of another shard, whose sentinels all sort just before row `sentinel_row`.
    pub fn rank<T: Store>(&self, other: &Shard<T>, sentinel_row: u64, threads: usize) -> io::Result<Gaps> {
        let mut counts = machine::zeroed(self.bwt().rows() as usize + 1)?;
        let carries = Mutex::new(Vec::with_capacity((other.symbol_counts.rows() / 256) as usize));
        let counter =
            GapCounter { counts: machine::atomics(&mut counts), carries: &carries, is_shared: threads > 1 };
        share_records(&other.text, threads, |records| self.walk(records, sentinel_row, counter))?;
        let mut carries = carries.into_inner().unwrap_or_else(PoisonError::into_inner);
        carries.sort_unstable();
        Ok(Gaps { counts, carries })
    }

    /// Walks each of `records` backwards from `sentinel_row`, and counts the rows that it passes.
    fn walk(&self, mut records: Haul<'_, '_>, sentinel_row: u64, counter: GapCounter<'_>) -> io::Result<()> {
        struct Walk {
            record: Record,
            /// The suffix from here on sorts just before `row`, and is not counted yet.
            at: usize,
            row: u64,
        }
        let mut walks = Vec::with_capacity(WALKS);
        let mut spare: Vec<Record> = Vec::new();
        let mut has_more = true;
        self.bwt().tuned(
            #[inline(always)]
            |bwt| {
                while has_more || !walks.is_empty() {
                    while has_more && walks.len() < WALKS {
                        let mut record = spare.pop().unwrap_or_default();
                        has_more = records.read(&mut record)?;
                        if has_more {
                            walks.push(Walk { at: record.bases(), row: sentinel_row, record });
                        }
                    }
                    let ended = take_turns(
                        &mut walks,
                        #[inline(always)]
                        |walk| {
                            counter.count(walk.row);
                            let Some(at) = walk.at.checked_sub(1) else { return false };
                            walk.row = bwt.rank(walk.record.base(at), walk.row);
                            walk.at = at;
                            true
                        },
                        #[inline(always)]
                        |walk| {
                            bwt.prefetch(walk.row);
                            prefetch(counter.counts, walk.row as usize);
                        },
                    );
                    spare.extend(ended.map(|walk| walk.record));
                }
                Ok(())
            },
        )
    }

    /// Fails if a k-mer of `text` is here on either strand, other than as itself in its `own` shard.
    pub fn check_distinct(&self, k: usize, text: &dyn Store, own: bool, threads: usize) -> Result<()> {
        let prefixes = Prefixes::new(self.bwt(), k);
        share_records(text, threads, |mut records| {
            let mut record = Record::default();
            let mut batch = Batch::new(k);
            let mut has_more = true;
            while has_more {
                batch.clear();
                while has_more && !batch.is_full() {
                    has_more = records.read(&mut record)?;
                    if has_more {
                        batch.push_packed(0, 0, record.bytes(), 0..record.bases());
                    }
                }
                for repeat in repeats::find(self.bwt(), &prefixes, &mut batch, u32::from(own)) {
                    let kmer = batch.window(&batch.runs()[repeat.run], repeat.window);
                    // A palindrome is its own other strand. A second copy shows on the forward one.
                    if !(repeat.reverse && is_palindrome(kmer)) {
                        let letters = kmer.iter().map(|&base| LETTERS[usize::from(base)] as char);
                        return Err(Error::Repeated(letters.collect()));
                    }
                }
            }
            Ok(())
        })
    }
}

/// [`Gaps`] while they are counted.
#[derive(Clone, Copy)]
struct GapCounter<'a> {
    counts: &'a [AtomicU8],
    carries: &'a Mutex<Vec<u64>>,
    /// Whether several threads count. One alone saves the cost of a locked addition.
    is_shared: bool,
}

impl GapCounter<'_> {
    #[inline(always)]
    fn count(self, row: u64) {
        let gap = &self.counts[row as usize];
        let before = if self.is_shared {
            gap.fetch_add(1, Ordering::Relaxed)
        } else {
            let before = gap.load(Ordering::Relaxed);
            gap.store(before.wrapping_add(1), Ordering::Relaxed);
            before
        };
        if before == u8::MAX {
            self.carries.lock().unwrap_or_else(PoisonError::into_inner).push(row);
        }
    }
}
