//! Cutting a stream of records into groups that fit the CPU's cache, by ranges of a hash.
//!
//! A stream that fits in memory is cut in one pass. A larger stream is first cut into parts on disk, and each part is
//! then cut in the same way. The number of groups follows from the stream's size alone.

use crate::{Bin, Result, Scratch, Spool, Unkeyed};

/// The most groups of records that are filled at once. With more, each write would miss the CPU cache.
const MOST_GROUPS: usize = 1024;

/// The smallest buffer, in bytes, that one group gets when records are divided into groups in memory.
const LEAST_GROUP: usize = 2 << 10;
const LEAST_PART: usize = 32 << 10;

const FEWEST_PARTS: usize = 8;

/// A kind of record that contains its own hash, and whose length can be read from its first bytes.
pub trait Hashed: Unkeyed + Copy {
    /// The number of bits in a record's hash.
    const HASH_BITS: u32;

    /// Whether most records have more than 32 bytes.
    const IS_LONG: bool;

    /// Whether records are spread evenly over the hash values, so that equal ranges of hashes get about equal bytes.
    const IS_EVEN: bool;

    /// Returns the hash and the length of the record at the start of `bytes`, or `None` if the record is incomplete.
    fn peek(self, bytes: &[u8]) -> Option<(u32, usize)>;
}

/// The range of 2^`bits` consecutive hashes that starts at `first`.
#[derive(Clone, Copy, Debug, Default)]
struct Hashes {
    first: u32,
    bits: u32,
}

/// Cuts a stream of records into cache-sized groups by ranges of their hash, and yields the groups in hash order.
pub struct Grouper<R> {
    kind: R,
    scratch: Scratch,
    memory: usize,
    group_bytes: u64,
    /// The input buffer, with the bytes of records that have not been distributed by hash yet.
    block: Vec<u8>,
    bins: Spool<R>,
    /// Records are grouped by hash. This is the first group's range; each later group has the next range of equal size.
    hashes: Hashes,
    /// Whether the records to be grouped did not fit in memory, and went to disk in wide hash ranges to be split again.
    has_parts: bool,
    /// How many of the in-memory groups of records the caller has reached, counting the one that it is reading now.
    shown: usize,
    /// The unread hash ranges on disk, the next one last, as (records, range, whether it may be split on disk again).
    parts: Vec<(Bin<R>, Hashes, bool)>,
}

impl<R: Hashed> Grouper<R> {
    /// Makes a value that divides records of `kind` into groups by hash, within about `memory` bytes.
    pub fn new(kind: R, scratch: &Scratch, memory: usize) -> Self {
        Self {
            kind,
            scratch: scratch.clone(),
            memory,
            group_bytes: 1,
            block: Vec::new(),
            bins: Spool::new(scratch, 0, 0),
            hashes: Hashes::default(),
            has_parts: false,
            shown: 0,
            parts: Vec::new(),
        }
    }

    /// Prepares to receive `bytes` bytes of records, and to divide them into groups of about `group_bytes` bytes.
    pub fn start(&mut self, bytes: u64, group_bytes: u64) {
        self.group_bytes = group_bytes.max(1);
        self.open(Hashes { first: 0, bits: R::HASH_BITS }, bytes, true);
    }

    /// The input buffer, to which the caller appends the bytes of the next records that are to be grouped.
    pub fn block(&mut self) -> &mut Vec<u8> {
        &mut self.block
    }

    /// Moves each complete record from the input buffer to the group for the record's hash.
    pub fn sort_block(&mut self) -> Result<()> {
        let taken = sort(self.kind, &mut self.bins, self.hashes, &self.block)?;
        self.block.drain(..taken);
        Ok(())
    }

    /// Adds each of the whole `records` to the group for its hash.
    pub fn add(&mut self, records: &[u8]) -> Result<()> {
        sort(self.kind, &mut self.bins, self.hashes, records).map(drop)
    }

    /// The number of low bits in which the hashes of one group may differ.
    pub fn free_bits(&self) -> u32 {
        self.hashes.bits
    }

    /// Does what [`Self::add`] does, for `records` whose hashes differ from `hash` only in [`Self::free_bits`].
    #[inline]
    pub fn add_run(&mut self, hash: u32, records: &[u8]) -> Result<()> {
        self.bins.push((hash >> self.hashes.bits) as usize, records)
    }

    /// Moves on to the records in the next range of hashes, or returns false after the last. Add all records first.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            if std::mem::take(&mut self.has_parts) {
                self.set_parts_aside()?;
            }
            if self.shown > 0 {
                self.bins.clear(self.shown - 1);
            }
            if self.shown < self.bins.bins() {
                self.shown += 1;
                if !self.group().is_empty() {
                    return Ok(true);
                }
            } else if let Some((part, hashes, may_part)) = self.parts.pop() {
                self.open(hashes, part.len(), may_part);
                part.scan(|block| sort(self.kind, &mut self.bins, self.hashes, block).map(Some))?;
            } else {
                return Ok(false);
            }
        }
    }

    /// The records of the group that is currently being read.
    pub fn group(&self) -> &Bin<R> {
        self.bins.bin(self.shown - 1)
    }

    /// Records are read in groups by hash. Returns by how many groups `hash` lies ahead of the group being read, or
    /// `None` if its group has been read already or is on disk.
    #[inline(always)]
    pub fn groups_until(&self, hash: u32) -> Option<usize> {
        let bin = (hash.wrapping_sub(self.hashes.first) >> self.hashes.bits) as usize;
        (bin + 1).checked_sub(self.shown).filter(|_| bin < self.bins.bins())
    }

    /// Adds `record` to the group of records that will be read `distance` groups after the group being read now.
    #[inline(always)]
    pub fn add_ahead(&mut self, distance: usize, record: &[u8]) -> Result<()> {
        self.bins.push(self.shown - 1 + distance, record)
    }

    fn open(&mut self, hashes: Hashes, bytes: u64, may_part: bool) {
        // Plan to fill only 80% of the memory, or 50% if hashes are skewed, so that few groups overflow to disk.
        let fitting = self.memory as u64 / 10 * if R::IS_EVEN { 8 } else { 5 };
        self.has_parts = may_part && bytes > fitting && hashes.bits > 0;
        let at_most = |count: usize| 1 << count.clamp(1, MOST_GROUPS).ilog2().min(hashes.bits);
        if self.has_parts {
            let wanted = ((2 * bytes / fitting.max(1)) as usize).next_power_of_two();
            let parts = at_most(wanted.min(self.memory / LEAST_PART).max(FEWEST_PARTS));
            self.bins = Spool::write_through(&self.scratch, parts, self.memory);
        } else {
            let wanted = (bytes / self.group_bytes) as usize;
            let groups: usize = at_most((wanted * 3 / 2).min(self.memory / LEAST_GROUP));
            // Keep the old buffers, whose memory is already mapped, if there are 0.6 to 1.6 times as many as `wanted`.
            let present = self.bins.bins();
            let is_near = present > 0 && (3 * wanted..=8 * wanted).contains(&(5 * present));
            if present != groups && !(is_near && present == at_most(present)) {
                let room = bytes as usize / groups * 5 / 4 + 256..=self.memory / groups;
                self.bins = Spool::even(&self.scratch, groups, room);
            }
        }
        self.hashes = Hashes { first: hashes.first, bits: hashes.bits - self.bins.bins().ilog2() };
        self.shown = 0;
    }

    fn set_parts_aside(&mut self) -> Result<()> {
        let mut parts = std::mem::replace(&mut self.bins, Spool::new(&self.scratch, 0, 0));
        parts.flush()?;
        let total: u64 = (0..parts.bins()).map(|index| parts.bin(index).len()).sum();
        for index in (0..parts.bins()).rev() {
            let part = parts.take(index);
            let hashes =
                Hashes { first: self.hashes.first + ((index as u32) << self.hashes.bits), ..self.hashes };
            // A hash range with over half of the records is probably mostly one hash, so do not split it on disk again.
            let may_part = part.len() <= total / 2;
            self.parts.push((part, hashes, may_part));
        }
        Ok(())
    }
}

/// Appends each complete record in `records` to the list in `bins` for its hash. Returns the bytes consumed.
fn sort<R: Hashed>(kind: R, bins: &mut Spool<R>, hashes: Hashes, records: &[u8]) -> Result<usize> {
    let mask = bins.bins() - 1;
    let mut rest = records;
    while let Some((hash, len)) = kind.peek(rest) {
        let bin = (hash >> hashes.bits) as usize & mask;
        if R::IS_LONG {
            bins.push_short::<64>(bin, rest, len)
        } else {
            bins.push_short::<32>(bin, rest, len)
        }?;
        rest = &rest[len..];
    }
    Ok(records.len() - rest.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Halt;

    #[derive(Clone, Copy)]
    struct Numbered;

    impl Unkeyed for Numbered {}

    impl Hashed for Numbered {
        const HASH_BITS: u32 = 16;
        const IS_LONG: bool = false;
        const IS_EVEN: bool = false;

        fn peek(self, bytes: &[u8]) -> Option<(u32, usize)> {
            bytes.first_chunk::<6>().map(|record| (u16::from_le_bytes([record[0], record[1]]).into(), 6))
        }
    }

    #[test]
    fn every_record_comes_back_once_in_ascending_groups_whatever_the_size_and_skew() {
        let parent = tempfile::tempdir().unwrap();
        let scratch = Scratch::new(parent.path(), &Halt::default()).unwrap();
        let mut grouper = Grouper::new(Numbered, &scratch, 40_000);
        for (count, heavy) in [(0, 0), (10, 0), (3000, 0), (200_000, 0), (200_000, 9), (2900, 0)] {
            let hash = |i: u32| if i % 10 < heavy { 7 } else { (i.wrapping_mul(0x9e37_79b9) >> 16) as u16 };
            let stream: Vec<u8> =
                (0..count).flat_map(|i| [&hash(i).to_le_bytes()[..], &i.to_le_bytes()].concat()).collect();
            grouper.start(stream.len() as u64, 2000);
            for block in stream.chunks(1001) {
                grouper.block().extend_from_slice(block);
                grouper.sort_block().unwrap();
            }
            let mut seen = Vec::new();
            let mut last = None;
            while grouper.advance().unwrap() {
                let mut group = vec![0; grouper.group().len() as usize];
                grouper.group().read(0, &mut group).unwrap();
                let numbers =
                    group.chunks(6).map(|record| u32::from_le_bytes(record[2..].try_into().unwrap()));
                assert!(
                    numbers
                        .clone()
                        .all(|i| Some(hash(i)) > last && grouper.groups_until(hash(i).into()) == Some(0))
                );
                last = numbers.clone().map(hash).max();
                assert!(group.len() < 5000 || heavy > 0);
                seen.extend(numbers);
            }
            seen.sort_unstable();
            assert!(seen.into_iter().eq(0..count));
        }
    }
}
