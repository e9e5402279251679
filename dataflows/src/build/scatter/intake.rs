//! Takes in the super-k-mers of this worker's partitions: a buffer for each, and its files behind that.
//!
//! When a buffer fills, its equal records are merged, and it is written only if that does not free
//! enough. So the strains of one species hardly reach the disk.

use cluster::{Budget, Context, Error, Records, Result, Unkeyed};
use debruijn::count::{Merge, merger};
use debruijn::cpu::{prefetch, zeroed};
use debruijn::superkmer::{Framing, HEADER};
use formats::input::READER_MEMORY;
use memmap2::MmapMut;

use super::schedule::Schedule;
use crate::build::partitions::PartitionFiles;
use crate::plan;

/// The size of a buffer, where memory allows. Below this range a write costs more in the system than in
/// bytes, and above it a buffer is merged outside the L2 cache.
const BUFFER: std::ops::RangeInclusive<usize> = 56 << 10..=128 << 10;

/// Within that range, a buffer has a byte for so many bases of its partition. A larger one is merged less often.
const BASES_A_BYTE: u64 = 28;

/// However little memory there is, a buffer has room for about so many of the longest records.
const LEAST_RECORDS: usize = 7;

/// Most records are no longer than this, and a copy of fixed length is several times faster.
const SHORT_RECORD: usize = 32;

/// How far past a buffer's end its memory is loaded in advance. There are more buffers than the CPU can
/// follow by itself.
const AHEAD: usize = 96;

/// Where merging a buffer freed under a quarter of it, so many are written as they are before the next try.
const MERGE_PAUSE: u32 = 64;

/// The scratch of a process is small, and its files are not merged, below this or below so many budgets.
const SMALL_SCRATCH: u64 = 256 << 20;
const SMALL_SCRATCH_BUDGETS: u64 = 4;

/// A super-k-mer on its way to its partition's owner: the partition's bin there (2 bytes), and its record.
pub(super) enum AddressedSuperKmer {}

impl Unkeyed for AddressedSuperKmer {}

impl AddressedSuperKmer {
    /// Appends one, whose record starts with `header`. `fill` appends the rest.
    #[inline(always)]
    pub fn write(parcel: &mut Vec<u8>, bin: usize, header: [u8; HEADER], fill: impl FnOnce(&mut Vec<u8>)) {
        let start = bin as u64 | u64::from(u32::from_le_bytes(header)) << 16;
        parcel.extend_from_slice(&start.to_le_bytes()[..2 + HEADER]);
        fill(parcel);
    }
}

pub(super) struct Intake {
    pub schedule: Schedule,
    pub files: Vec<PartitionFiles>,
    framing: Framing,
    /// Every bin's buffer, back to back, and the size of one.
    buffers: MmapMut,
    room: usize,
    /// The bytes in each buffer.
    filled: Vec<u32>,
    /// The bytes at the start of each buffer that continue its file, and may begin within a record.
    continued: Vec<u32>,
    merger: Box<dyn Merge>,
    merged: Vec<u8>,
    /// The buffers that are still to be written without a try at merging.
    pause: u32,
}

impl Intake {
    /// Makes the buffers of so many `bins`, for partitions of about so many `bases`.
    pub fn new(context: &Context, framing: Framing, bins: usize, bases: u64, budget: Budget) -> Result<Self> {
        // The reader takes no more under a high ceiling than under the lowest.
        let memory =
            budget.percent(plan::PARTITION_BUFFERS + plan::READER).saturating_sub(READER_MEMORY as usize);
        let wanted = ((bases / BASES_A_BYTE) as usize).clamp(*BUFFER.start(), *BUFFER.end());
        // An odd number of cache lines spreads the buffers' ends over the cache.
        let room = (memory / bins.max(1)).clamp(LEAST_RECORDS * framing.longest(), wanted) / 128 * 128 - 64;
        let floor = (SMALL_SCRATCH / context.threads() as u64)
            .min(SMALL_SCRATCH_BUDGETS * budget.percent(100) as u64);
        Ok(Self {
            schedule: Schedule::new(floor),
            files: (0..bins).map(|_| PartitionFiles::new(context)).collect(),
            framing,
            buffers: zeroed(bins * room)
                .map_err(|source| Error::system("get memory for the partitions", source))?,
            room,
            filled: vec![0; bins],
            continued: vec![0; bins],
            merger: merger(framing, budget.percent(plan::MERGER)),
            merged: Vec::new(),
            pause: 0,
        })
    }

    /// Puts each record of a parcel in its partition's buffer.
    pub fn take_in(&mut self, parcel: Records<'_, AddressedSuperKmer>) -> Result<()> {
        let mut rest = parcel.bytes();
        while let Some(full) = self.fill(&mut rest) {
            self.make_room(full)?;
        }
        Ok(())
    }

    /// Moves records from `parcel` to their buffers until it is empty, or returns a bin that is full.
    fn fill(&mut self, parcel: &mut &[u8]) -> Option<usize> {
        let Self { framing, room, .. } = *self;
        let buffers = &mut self.buffers[..];
        let filled = &mut self.filled[..];
        let mut rest = *parcel;
        loop {
            let (bin, record) = rest.split_first_chunk()?;
            let (_, len) = framing.peek(record)?;
            let bin = usize::from(u16::from_le_bytes(*bin));
            if filled[bin] as usize + framing.longest() > room {
                *parcel = rest;
                return Some(bin);
            }
            let at = bin * room + filled[bin] as usize;
            match record.first_chunk::<SHORT_RECORD>() {
                Some(chunk) if len <= SHORT_RECORD => buffers[at..at + SHORT_RECORD].copy_from_slice(chunk),
                _ => copy_long(&record[..len], &mut buffers[at..]),
            }
            prefetch(buffers, at + len + AHEAD);
            filled[bin] += len as u32;
            rest = &record[len..];
        }
    }

    fn make_room(&mut self, bin: usize) -> Result<()> {
        self.merge_buffer(bin);
        let filled = self.filled[bin] as usize;
        if filled > self.room / 2 {
            let buffer = &mut self.buffers[bin * self.room..][..filled];
            let written = self.files[bin].fresh.append_pages(buffer)?;
            buffer.copy_within(written.., 0);
            self.schedule.wrote(written as u64);
            self.filled[bin] = (filled - written) as u32;
            self.continued[bin] = self.filled[bin];
        }
        Ok(())
    }

    /// Merges the equal records in a buffer, unless that has not paid of late.
    fn merge_buffer(&mut self, bin: usize) {
        if self.pause > 0 {
            self.pause -= 1;
            return;
        }
        let start = self.continued[bin] as usize;
        let records = &mut self.buffers[bin * self.room..][start..self.filled[bin] as usize];
        self.merged.clear();
        self.merger.start(records.len() as u64);
        self.merger.add(records, &mut self.merged);
        self.merger.finish(&mut self.merged);
        if self.merged.len() > records.len() / 4 * 3 {
            self.pause = MERGE_PAUSE;
        }
        // A count that has outgrown its flags can make a merged record longer.
        if self.merged.len() < records.len() {
            records[..self.merged.len()].copy_from_slice(&self.merged);
            self.filled[bin] = (start + self.merged.len()) as u32;
        }
    }

    /// Writes all of a bin's buffer, so that its file ends with a whole record.
    pub fn flush(&mut self, bin: usize) -> Result<()> {
        self.merge_buffer(bin);
        let filled = std::mem::take(&mut self.filled[bin]) as usize;
        self.continued[bin] = 0;
        self.schedule.wrote(filled as u64);
        self.files[bin].fresh.append(&self.buffers[bin * self.room..][..filled])
    }
}

/// Kept out of line, or the compiler merges its copy with the one of fixed length.
#[inline(never)]
fn copy_long(record: &[u8], buffer: &mut [u8]) {
    buffer[..record.len()].copy_from_slice(record);
}
