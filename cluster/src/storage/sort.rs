//! External sorting: reads a bin of keyed records back in the order of their keys, within a memory limit.
//!
//! A bin that fits in memory is loaded whole. A larger bin is split recursively into ranges of keys, which takes few
//! passes when the keys are hashes.

use super::record::{HEADER, Record, Records, whole_records};
use super::spool::prefetch;
use crate::{Bin, Bytes, Result, Scratch, Spool};

/// The smallest write buffer, in bytes, for each range of keys when records are split by key into files on disk.
const LEAST_BUFFER: usize = 4 << 10;

/// How many records ahead to prefetch while iterating over a sorted batch: enough to hide a cache miss.
const LOOKAHEAD: usize = 8;

/// An external sorter: returns stored records in batches that fit in memory, in ascending order of keys.
///
/// All records with one key are in the same batch, unless they are too many for memory and so fill several batches in a
/// row. Records with equal keys keep their order.
#[derive(Debug)]
pub struct Sorter<R = Bytes> {
    scratch: Scratch,
    memory: usize,
    /// The lists of records that remain to be sorted, with the next list last.
    bins: Vec<Bin<R>>,
    /// A list of records that all have one key and do not fit in memory, and the byte offset of its unread part.
    oversized: Option<(Bin<R>, u64)>,
    batch: Vec<u8>,
    order: Vec<(u64, u32)>,
}

impl<R> Sorter<R> {
    /// Makes a sorter that holds at most about `memory` bytes.
    pub fn new(scratch: &Scratch, memory: usize) -> Self {
        let scratch = scratch.clone();
        Self { scratch, memory, bins: Vec::new(), oversized: None, batch: Vec::new(), order: Vec::new() }
    }

    /// Starts to sort the records in `bin`. Their disk space is freed once they have been read.
    pub fn open(&mut self, bin: Bin<R>) {
        self.bins.push(bin);
    }

    /// Starts to sort each of the lists of records in `spool`, separately and in order.
    pub fn open_all(&mut self, mut spool: Spool<R>) {
        self.bins.extend((0..spool.bins()).rev().map(|bin| spool.take(bin)));
    }

    /// Loads the next batch of records into memory, or returns false if no records are left.
    pub fn advance(&mut self) -> Result<bool> {
        // A batch of records gets only half of the memory, because sorting needs another 16 bytes for each record.
        let limit = (self.memory / 2).min(u32::MAX as usize / 2) as u64;
        self.order.clear();
        loop {
            self.batch.clear();
            if let Some((bin, offset)) = self.oversized.take() {
                self.load_part(bin, offset, limit)?;
                return Ok(true);
            }
            let Some(bin) = self.bins.pop() else { return Ok(false) };
            if bin.len() > limit {
                self.split(bin, limit)?;
            } else if !bin.is_empty() {
                self.load(&bin, 0, bin.len())?;
                return Ok(true);
            }
        }
    }

    /// The records that the external sorter has now loaded into memory, in the order in which they were first stored.
    pub fn batch(&self) -> Records<'_, R> {
        Records::new(&self.batch)
    }

    /// The records that the external sorter has now loaded into memory, in the order of their keys.
    pub fn sorted(&mut self) -> impl Iterator<Item = Record<'_, R>> + Clone {
        if self.order.is_empty() {
            self.order.reserve_exact(whole_records::<R>(&self.batch).count());
            let mut offset = 0;
            for record in whole_records::<R>(&self.batch) {
                self.order.push((record.key(), offset));
                offset += record.bytes().len() as u32;
            }
            self.order.sort_unstable_by_key(|&(key, offset)| u128::from(key) << 32 | u128::from(offset));
        }
        let batch = &self.batch[..];
        let order = &self.order[..];
        order.iter().enumerate().filter_map(move |(index, &(_, offset))| {
            let coming = order.get(index + LOOKAHEAD).map_or(0, |&(_, offset)| offset as usize);
            prefetch(batch.as_ptr().wrapping_add(coming));
            prefetch(batch.as_ptr().wrapping_add(coming + 48));
            Record::first(&batch[offset as usize..])
        })
    }

    fn load(&mut self, bin: &Bin<R>, offset: u64, len: u64) -> Result<()> {
        if self.batch.capacity() < len as usize {
            // Free the old buffer first, because reallocating could hold both buffers at once.
            self.batch = Vec::new();
            self.batch.reserve_exact(len as usize);
        }
        self.batch.resize(len as usize, 0);
        bin.read(offset, &mut self.batch)
    }

    fn load_part(&mut self, bin: Bin<R>, offset: u64, limit: u64) -> Result<()> {
        let mut len = [0; 4];
        bin.read(offset + 8, &mut len)?;
        let first = HEADER as u64 + u64::from(u32::from_le_bytes(len));
        self.load(&bin, offset, (bin.len() - offset).min(limit).max(first))?;
        let whole: usize = whole_records::<R>(&self.batch).map(|record| record.bytes().len()).sum();
        self.batch.truncate(whole);
        let offset = offset + whole as u64;
        self.oversized = (offset < bin.len()).then_some((bin, offset));
        Ok(())
    }

    fn split(&mut self, bin: Bin<R>, limit: u64) -> Result<()> {
        let mut low = u64::MAX;
        let mut high = 0;
        for_each(&bin, |record| {
            low = low.min(record.key());
            high = high.max(record.key());
            Ok(())
        })?;
        if low == high {
            self.oversized = Some((bin, 0));
            return Ok(());
        }
        self.batch = Vec::new();
        self.order = Vec::new();
        let most = (self.memory / LEAST_BUFFER).clamp(2, 256);
        let ranges = ((bin.len() * 3 / 2).div_ceil(limit.max(1)) as usize).clamp(2, most);
        let width = (high - low) / ranges as u64 + 1;
        let mut spool = Spool::write_through(&self.scratch, ranges, self.memory);
        for_each(&bin, |record| spool.append(((record.key() - low) / width) as usize, record.bytes()))?;
        spool.flush().map(|()| self.open_all(spool))
    }
}

fn for_each<R>(bin: &Bin<R>, mut visit: impl FnMut(Record<'_, R>) -> Result<()>) -> Result<()> {
    let mut whole = |block: &[u8]| {
        whole_records(block).try_fold(0, |taken, record| visit(record).map(|()| taken + record.bytes().len()))
    };
    bin.scan(|block| whole(block).map(Some)).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Halt;

    #[test]
    fn skewed_keys_come_back_sorted_and_stable_in_small_batches() {
        let parent = tempfile::tempdir().unwrap();
        let scratch = Scratch::new(parent.path(), &Halt::default()).unwrap();
        let key = |i: u64| [7, i % 50, i.wrapping_mul(0x9e37_79b9_7f4a_7c15), u64::MAX][i as usize % 4];
        let mut expected: Vec<_> = (0..20_000).map(|i| (key(i), i)).collect();
        let mut bytes = Vec::new();
        for (key, i) in &expected {
            Record::write(&mut bytes, *key, |body| body.extend(i.to_le_bytes()));
        }
        let mut spool = <Spool>::new(&scratch, 1, 1000);
        spool.push(0, &bytes).unwrap();
        let mut sorter = Sorter::new(&scratch, 40_000);
        let mut seen = Vec::new();
        sorter.open(spool.take(0));
        while sorter.advance().unwrap() {
            assert!(sorter.batch().bytes().len() <= 20_000);
            seen.extend(sorter.sorted().map(|r| (r.key(), u64::from_le_bytes(r.body().try_into().unwrap()))));
        }
        expected.sort_unstable();
        assert_eq!(seen, expected);
    }
}
