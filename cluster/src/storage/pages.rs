//! The layout of a scratch file on disk: runs of consecutive blocks, which hold pages with checksums.
//!
//! A network file system may lose a write that it has accepted, and the blocks then hold zeros or an
//! earlier file's bytes. So each page ends in a checksum of its bytes, its file and its number, and
//! every read checks it. The checksum of a file's last, unfinished page is kept in memory.

use std::cell::RefCell;
use std::io;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::volumes::Volumes;

const PAGE: u64 = 4096;

/// The bytes of file data in one disk page. The page's other 4 bytes hold a checksum.
pub(super) const PAYLOAD: u64 = PAGE - 4;

/// The unit, in bytes, in which disk space is allocated to scratch files. A larger unit wastes more space in each file,
/// and a smaller unit splits reads and writes into more system calls.
pub(super) const BLOCK_BYTES: u64 = 16 * PAGE;

/// The most pages of a scratch file that are read or written at once. Their buffer fits in the CPU's L2 cache.
const STAGED_PAGES: u64 = 32;

/// A scratch file that needs more disk space asks for at least 1/`GROWTH` of its size, which limits fragmentation.
const GROWTH: u32 = 32;

/// The number of pages read from a scratch file between prefetches. Each covers `2 * READ_AHEAD_PAGES` pages.
const READ_AHEAD_PAGES: u64 = 2048;

thread_local!(static STAGING: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });

/// Where a scratch file's bytes lie on disk. This is also what a checkpoint records about the file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FileState {
    /// The id of the folder that holds the bytes, which may be that of an earlier run.
    pub(super) folder: u64,
    /// The id that the file was made with.
    pub(super) id: u64,
    pub(super) len: u64,
    /// The checksum so far of the file's last page, if that page is not full yet.
    last_checksum: u32,
    /// The file's contiguous ranges of disk blocks, each as (first block, total blocks in this and all earlier ranges).
    runs: Vec<(u32, u32)>,
}

impl FileState {
    pub(super) fn new(folder: u64, id: u64) -> Self {
        Self { folder, id, ..Self::default() }
    }

    /// The ranges of 64 KiB disk blocks that this file occupies in the shared scratch space.
    pub(super) fn runs(&self) -> impl Iterator<Item = Range<u32>> {
        let befores = [0].into_iter().chain(self.runs.iter().map(|run| run.1));
        self.runs.iter().zip(befores).map(|(&(start, total), before)| start..start + total - before)
    }

    /// Appends `bytes` to the file. `allocate(n)` must return a range of at most `n` free 64 KiB disk blocks.
    pub(super) fn append(
        &mut self,
        volumes: &Volumes,
        mut bytes: &[u8],
        mut allocate: impl FnMut(u32) -> io::Result<Range<u32>>,
    ) -> io::Result<()> {
        let needed = stored(self.len + bytes.len() as u64).div_ceil(BLOCK_BYTES) as u32;
        while let blocks = self.runs.last().map_or(0, |run| run.1)
            && blocks < needed
        {
            let run = allocate((needed - blocks).max(blocks / GROWTH))?;
            self.runs.push((run.start, blocks + run.end - run.start));
        }
        STAGING.with_borrow_mut(|staging| {
            while !bytes.is_empty() {
                let start = stored(self.len);
                let taken = self.stage(bytes, staging);
                bytes = &bytes[taken..];
                for (address, part) in self.locate(start..stored(self.len)) {
                    volumes.write(address, &staging[part])?;
                }
            }
            Ok(())
        })
    }

    /// Copies a prefix of `bytes` into the write buffer `staging`, with a checksum at the end of each full page. Adds
    /// the prefix's length to the file's length, and returns the prefix's length.
    fn stage(&mut self, bytes: &[u8], staging: &mut Vec<u8>) -> usize {
        staging.resize((STAGED_PAGES * PAGE) as usize, 0);
        let taken = bytes.len().min((STAGED_PAGES * PAYLOAD - self.len % PAYLOAD) as usize);
        let mut rest = &bytes[..taken];
        let mut filled = 0;
        while !rest.is_empty() {
            let used = self.len % PAYLOAD;
            let (part, later) = rest.split_at(rest.len().min((PAYLOAD - used) as usize));
            let before = if used == 0 { self.seed(self.len / PAYLOAD) } else { self.last_checksum };
            staging[filled..][..part.len()].copy_from_slice(part);
            self.last_checksum = checksum(before, part);
            self.len += part.len() as u64;
            filled += part.len();
            if self.len.is_multiple_of(PAYLOAD) {
                staging[filled..][..4].copy_from_slice(&self.last_checksum.to_le_bytes());
                filled += 4;
            }
            rest = later;
        }
        taken
    }

    /// Fills `buffer` with the file's bytes from `offset` on, and verifies the checksums of their pages.
    pub(super) fn read(&self, volumes: &Volumes, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        if end > self.len {
            return Err(lost());
        }
        STAGING.with_borrow_mut(|staging| {
            staging.resize((STAGED_PAGES * PAGE) as usize, 0);
            while offset < end {
                let pages = offset / PAYLOAD..end.div_ceil(PAYLOAD).min(offset / PAYLOAD + STAGED_PAGES);
                let loaded = self.load(volumes, pages.clone(), staging)?;
                for (number, page) in pages.zip(staging[..loaded].chunks(PAGE as usize)) {
                    let payload = &self.verify(number, page)?[(offset % PAYLOAD) as usize..];
                    let len = payload.len().min(buffer.len());
                    let (now, later) = std::mem::take(&mut buffer).split_at_mut(len);
                    now.copy_from_slice(&payload[..now.len()]);
                    offset += now.len() as u64;
                    buffer = later;
                }
            }
            Ok(())
        })
    }

    /// Reads the file's `pages`, with their checksums, into `staging`, and returns the number of bytes read.
    fn load(&self, volumes: &Volumes, pages: Range<u64>, staging: &mut [u8]) -> io::Result<usize> {
        let size = stored(self.len);
        let end = size.min(pages.end * PAGE);
        // Prefetch explicitly: a scratch file is scattered on disk, so the kernel cannot guess what is read next.
        if pages.start.next_multiple_of(READ_AHEAD_PAGES) < pages.end && pages.end - pages.start > 4 {
            self.read_ahead(volumes, end);
        }
        for (address, part) in self.locate(pages.start * PAGE..end) {
            let cut_short = |error: &io::Error| error.kind() == io::ErrorKind::UnexpectedEof;
            let read = volumes.read(address, &mut staging[part]);
            read.map_err(|error| if cut_short(&error) { lost() } else { error })?;
        }
        Ok((end - pages.start * PAGE) as usize)
    }

    /// Asks the system to prefetch the file from the byte offset `start`, which counts the pages' checksums too.
    pub(super) fn read_ahead(&self, volumes: &Volumes, start: u64) {
        for (address, part) in self.locate(start..stored(self.len).min(start + 2 * READ_AHEAD_PAGES * PAGE)) {
            volumes.read_ahead(address..address + part.len() as u64);
        }
    }

    /// Checks the checksum of `page`, the file's page with this `number`, and returns the page's data.
    fn verify<'a>(&self, number: u64, page: &'a [u8]) -> io::Result<&'a [u8]> {
        let (payload, expected) = match page.split_last_chunk() {
            Some((payload, sum)) if page.len() as u64 == PAGE => (payload, u32::from_le_bytes(*sum)),
            _ => (page, self.last_checksum),
        };
        if checksum(self.seed(number), payload) == expected { Ok(payload) } else { Err(lost()) }
    }

    /// Splits a byte `range` of the file into parts that are contiguous on disk: (disk address, span within `range`).
    fn locate(&self, range: Range<u64>) -> impl Iterator<Item = (u64, Range<usize>)> {
        let bytes = |blocks: u32| u64::from(blocks) * BLOCK_BYTES;
        let mut at = range.start;
        let mut run = self.runs.partition_point(|run| bytes(run.1) <= at);
        std::iter::from_fn(move || {
            let &(start, total) = self.runs.get(run).filter(|_| at < range.end)?;
            let before = run.checked_sub(1).map_or(0, |earlier| self.runs[earlier].1);
            let address = bytes(start) + at - bytes(before);
            let from = std::mem::replace(&mut at, range.end.min(bytes(total)));
            run += 1;
            Some((address, (from - range.start) as usize..(at - range.start) as usize))
        })
    }

    /// The starting value of the checksum of page number `page`. It varies by file and page, to expose misplaced pages.
    fn seed(&self, page: u64) -> u32 {
        ((self.id.rotate_left(32) ^ !page).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
    }
}

/// The bytes on disk that hold a file's first `len` bytes, including the checksums of its full pages.
fn stored(len: u64) -> u64 {
    len / PAYLOAD * PAGE + len % PAYLOAD
}

fn checksum(before: u32, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(before);
    hasher.update(bytes);
    hasher.finalize()
}

fn lost() -> io::Error {
    io::Error::other("what was read back is not what was written: the disk or its server lost data")
}
