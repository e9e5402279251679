//! Receives the super-k-mers of this worker's partitions. Each partition has a buffer, which spills to files.
//!
//! When a buffer fills, its equal records are merged, and the buffer is written only if merging frees too little. So
//! the sequence that strains of one species share hardly reaches the disk.

use cluster::{Budget, Context, Error, Records, Result, Unkeyed};
use debruijn::count::{Merge, merger};
use debruijn::cpu::{prefetch, zeroed};
use debruijn::superkmer::block::BlockWriter;
use debruijn::superkmer::{Framing, HEADER, LONGEST_RECORD};
use formats::input::READER_MEMORY;
use memmap2::MmapMut;

use super::schedule::Schedule;
use crate::build::Build;
use crate::build::partitions::PartitionFiles;
use crate::build::plan::Plan;
use crate::plan;

/// The range of sizes in bytes for a partition's buffer, where memory allows. With smaller buffers the system calls
/// cost more than the bytes written, and larger buffers do not fit in the L2 cache for merging.
const BUFFER: std::ops::RangeInclusive<usize> = 56 << 10..=128 << 10;

/// A partition's write buffer gets one byte for this many of the partition's input bases, within fixed bounds.
const BASES_A_BYTE: u64 = 28;

/// However little memory there is, a partition's buffer has room for about this many of the longest super-k-mers.
const LEAST_RECORDS: usize = 7;

/// Most super-k-mer records have at most this many bytes, and are copied with a faster copy of this fixed length.
const SHORT_RECORD: usize = 32;

/// How many bytes ahead of a write each buffer is prefetched. There are too many buffers for the CPU's own prefetcher.
const AHEAD: usize = 96;

/// If merging equal super-k-mers frees under a quarter of a buffer, this many full buffers are then written unmerged.
const MERGE_PAUSE: u32 = 64;

/// Equal super-k-mers on disk are not merged until a process has this many bytes of them, or fewer if memory is low.
const SMALL_SCRATCH: u64 = 256 << 20;
const SMALL_SCRATCH_BUDGETS: u64 = 4;

/// The message that carries a super-k-mer: its partition's index at the receiving worker (2 bytes), then its record.
pub(super) enum AddressedSuperKmer {}

impl Unkeyed for AddressedSuperKmer {}

impl AddressedSuperKmer {
    /// Appends to the message `parcel` a super-k-mer for partition `bin`: `header`, the first `len` bytes of `bases`, and
    /// `trailer`.
    #[inline(always)]
    pub fn write(
        parcel: &mut Vec<u8>,
        bin: usize,
        header: [u8; HEADER],
        bases: &[u8],
        len: usize,
        trailer: &[u8],
    ) {
        const START: usize = 2 + HEADER;
        // All of `bases` is copied and the excess is truncated, as a copy of varying length would mispredict.
        let mut message = [0; START + LONGEST_RECORD];
        message[..2].copy_from_slice(&(bin as u16).to_le_bytes());
        message[2..START].copy_from_slice(&header);
        message[START..START + bases.len()].copy_from_slice(bases);
        let end = parcel.len() + START + len;
        parcel.extend_from_slice(&message[..START + bases.len()]);
        parcel.truncate(end);
        parcel.extend_from_slice(trailer);
    }
}

pub(super) struct Intake {
    pub schedule: Schedule,
    pub files: Vec<PartitionFiles>,
    framing: Framing,
    /// The write buffers of all this worker's partitions, of equal size and back to back.
    buffers: MmapMut,
    room: usize,
    filled: Vec<u32>,
    /// For each partition's buffer, how many leading bytes are the end of a block that its last write left over.
    continued: Vec<u32>,
    merger: Box<dyn Merge>,
    writer: BlockWriter,
    /// The records of one buffer after merging, or the blocks that are made of them.
    rewritten: Vec<u8>,
    /// How many more full buffers of super-k-mers go to disk as they are, before merging duplicates is tried again.
    pause: u32,
}

impl Intake {
    /// Makes a buffer for each of this worker's partitions, which have `files`.
    pub fn new(
        context: &Context,
        job: &Build,
        plan: &Plan,
        files: Vec<PartitionFiles>,
        budget: Budget,
    ) -> Result<Self> {
        let framing = job.framing();
        let bases = plan.bases / plan.layout.partitions as u64;
        let bins = files.len();
        // The partitions' write buffers also get whatever the input reader does not need of its share of the memory.
        let memory =
            budget.percent(plan::PARTITION_BUFFERS + plan::READER).saturating_sub(READER_MEMORY as usize);
        let wanted = ((bases / BASES_A_BYTE) as usize).clamp(*BUFFER.start(), *BUFFER.end());
        // Each partition's buffer is an odd number of cache lines long, so that the buffers use different cache sets.
        let room = (memory / bins.max(1)).clamp(LEAST_RECORDS * framing.longest(), wanted) / 128 * 128 - 64;
        // Only a plan that was made for more workers or more memory can have too many partitions.
        if bins * room > memory && files.iter().any(|files| files.merged.len() + files.unmerged_bytes() > 0) {
            return Err(Error::other(
                "the checkpoint was made with more memory: resume with a higher -m, or on more processes",
            ));
        }
        let merged = files.iter().map(|files| files.merged.len()).sum();
        let floor = (SMALL_SCRATCH / context.threads() as u64)
            .min(SMALL_SCRATCH_BUDGETS * budget.percent(100) as u64);
        Ok(Self {
            schedule: Schedule::new(floor, merged, files.iter().map(PartitionFiles::unmerged_bytes).sum()),
            files,
            framing,
            buffers: zeroed(bins * room)
                .map_err(|source| Error::system("get memory for the partitions", source))?,
            room,
            filled: vec![0; bins],
            continued: vec![0; bins],
            merger: merger(framing, budget.percent(plan::MERGER)),
            writer: job.block_writer(&plan.layout),
            rewritten: Vec::new(),
            pause: 0,
        })
    }

    /// Copies each super-k-mer in the message `parcel` to the buffer of its partition.
    pub fn take_in(&mut self, parcel: Records<'_, AddressedSuperKmer>) -> Result<()> {
        let mut rest = parcel.bytes();
        while let Some(full) = self.fill(&mut rest) {
            self.make_room(full)?;
        }
        Ok(())
    }

    /// Moves super-k-mers from the message `parcel` to their partitions' buffers, and returns the first to fill up.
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
        if self.filled[bin] as usize > self.room / 2 {
            self.make_blocks(bin);
            let written = self.files[bin].fresh.append_pages(&self.rewritten)?;
            self.schedule.wrote(written as u64);
            let rest = &self.rewritten[written..];
            self.buffers[bin * self.room..][..rest.len()].copy_from_slice(rest);
            self.filled[bin] = rest.len() as u32;
            self.continued[bin] = rest.len() as u32;
        }
        Ok(())
    }

    /// Empties the buffer of partition `bin` into `self.rewritten`, in the form that its file holds.
    fn make_blocks(&mut self, bin: usize) {
        let buffer = &self.buffers[bin * self.room..][..std::mem::take(&mut self.filled[bin]) as usize];
        let (rest_of_block, records) = buffer.split_at(std::mem::take(&mut self.continued[bin]) as usize);
        self.rewritten.clear();
        self.rewritten.extend_from_slice(rest_of_block);
        self.writer.write(records, &mut self.rewritten);
    }

    /// Merges the equal super-k-mers in the buffer of partition `bin`, unless a recent merge freed too little.
    fn merge_buffer(&mut self, bin: usize) {
        if self.pause > 0 {
            self.pause -= 1;
            return;
        }
        let start = self.continued[bin] as usize;
        let records = &mut self.buffers[bin * self.room..][start..self.filled[bin] as usize];
        self.rewritten.clear();
        self.merger.start(records.len() as u64);
        self.merger.add(records, &mut self.rewritten);
        self.merger.finish(&mut self.rewritten);
        if self.rewritten.len() > records.len() / 4 * 3 {
            self.pause = MERGE_PAUSE;
        }
        // Keep the merged super-k-mers only if they are shorter than the originals: a large count needs extra bytes.
        if self.rewritten.len() < records.len() {
            records[..self.rewritten.len()].copy_from_slice(&self.rewritten);
            self.filled[bin] = (start + self.rewritten.len()) as u32;
        }
    }

    /// Writes all buffers to their files.
    pub fn flush_all(&mut self) -> Result<()> {
        (0..self.files.len()).try_for_each(|bin| self.flush(bin))
    }

    /// Writes the whole buffer of partition `bin` to its file, so that the file ends with a complete block.
    pub fn flush(&mut self, bin: usize) -> Result<()> {
        self.merge_buffer(bin);
        self.make_blocks(bin);
        self.schedule.wrote(self.rewritten.len() as u64);
        self.files[bin].fresh.append(&self.rewritten)
    }
}

/// Copies a long `record` to `buffer`. Inlining would let the compiler merge this with the fast copy of short records.
#[inline(never)]
fn copy_long(record: &[u8], buffer: &mut [u8]) {
    buffer[..record.len()].copy_from_slice(record);
}
