//! Takes in the super-k-mers of this worker's partitions: a buffer for each, and its files behind that.
//!
//! When a buffer fills, its equal records are merged, and it is written only if that does not free
//! enough. So the strains of one species hardly reach the disk.

use cluster::{Budget, Context, Records, Result, Unkeyed};
use debruijn::count::{Merge, merger};
use debruijn::cpu::prefetch;
use debruijn::superkmer::{LONGEST_RECORD, peek};

use super::schedule::Schedule;
use crate::build::partitions::PartitionFiles;
use crate::build::plan::scattering;

/// The largest buffer. A larger one hides no more of the system's cost, and is merged outside the L2 cache.
const LARGEST_BUFFER: usize = 64 << 10;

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
    /// Appends one, with the record that `fill` appends.
    #[inline(always)]
    pub fn write(parcel: &mut Vec<u8>, bin: usize, fill: impl FnOnce(&mut Vec<u8>)) {
        parcel.extend_from_slice(&(bin as u16).to_le_bytes());
        fill(parcel);
    }
}

pub(super) struct Intake {
    pub schedule: Schedule,
    pub files: Vec<PartitionFiles>,
    k: usize,
    /// Every bin's buffer, back to back, and the size of one.
    buffers: Vec<u8>,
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
    pub fn new(context: &Context, k: usize, bins: usize, budget: Budget) -> Self {
        // An odd number of cache lines spreads the buffers' ends over the cache.
        let room =
            (budget.percent(scattering::BUFFERS) / bins.max(1)).clamp(512, LARGEST_BUFFER) / 128 * 128 - 64;
        let floor = (SMALL_SCRATCH / context.threads() as u64)
            .min(SMALL_SCRATCH_BUDGETS * budget.percent(100) as u64);
        Self {
            schedule: Schedule::new(floor),
            files: (0..bins).map(|_| PartitionFiles::new(context)).collect(),
            k,
            buffers: vec![0; bins * room],
            room,
            filled: vec![0; bins],
            continued: vec![0; bins],
            merger: merger(k, budget.percent(scattering::MERGER)),
            merged: Vec::new(),
            pause: 0,
        }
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
        let Self { k, room, .. } = *self;
        let buffers = &mut self.buffers[..];
        let filled = &mut self.filled[..];
        let mut rest = *parcel;
        loop {
            let (bin, record) = rest.split_first_chunk()?;
            let (_, len) = peek(record, k)?;
            let bin = usize::from(u16::from_le_bytes(*bin));
            if filled[bin] as usize + LONGEST_RECORD > room {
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
