//! Reads the lz4 frame format, and leaves the decoding of each block to the `lz4_flex` crate.
//!
//! That crate's own frame reader accepts a file that is cut off between two blocks, and does not tell beforehand how
//! much memory it needs.

use std::hash::Hasher;

use twox_hash::XxHash32;

use crate::Cause;
use crate::text::window::{ByteStream, Supply, Window};

const CODEC: &str = "lz4";

/// How many bytes back an lz4 block may refer into the text of the blocks before it.
const HISTORY: usize = 64 << 10;
/// The most decompressed bytes in a block of the legacy lz4 format, which `lz4 -l` writes.
const LEGACY_BLOCK: usize = 8 << 20;
/// One byte of lz4 data decompresses to fewer bytes than this.
const MOST_EXPANSION: usize = 256;

const INDEPENDENT_BLOCKS: u8 = 0x20;
const BLOCK_CHECKSUMS: u8 = 0x10;
const CONTENT_SIZE: u8 = 0x08;
const CONTENT_CHECKSUM: u8 = 0x04;
const DICTIONARY: u8 = 0x01;
/// The bit of an lz4 block's size field that says that the block is stored without compression.
const UNCOMPRESSED: u32 = 1 << 31;

/// The state of decoding one lz4 frame.
#[derive(Default)]
pub struct Frame {
    flags: u8,
    is_legacy: bool,
    longest_block: usize,
    stated_len: Option<u64>,
    checksum: XxHash32,
    stored: Vec<u8>,
    /// The decompressed text of the last lz4 block, preceded by as much earlier text as that block could refer to.
    text: Vec<u8>,
    /// The index of the first buffered byte of decompressed text that has not yet been returned to the caller.
    given: usize,
}

impl Frame {
    /// Reads an lz4 frame's header from `raw`, which must start with the frame's magic number.
    pub fn open(raw: &mut Window<ByteStream>) -> Result<Self, Cause> {
        if raw.take::<4>(CODEC)?[0] == 2 {
            let flags = INDEPENDENT_BLOCKS;
            return Ok(Self { flags, is_legacy: true, longest_block: LEGACY_BLOCK, ..Self::default() });
        }
        let [flags, sizes] = raw.take(CODEC)?;
        if flags >> 6 != 1 || !matches!(sizes, 0x40 | 0x50 | 0x60 | 0x70) {
            return Err(damaged("a frame has an unknown header"));
        }
        if flags & DICTIONARY != 0 {
            let advice = "pipe it in from `lz4 -dc -D DICTIONARY FILE`";
            return Err(Cause::Foreign { what: "lz4 with a dictionary", advice });
        }
        let len = (flags & CONTENT_SIZE != 0).then(|| raw.take::<8>(CODEC)).transpose()?;
        let header: Vec<u8> = [flags, sizes].into_iter().chain(len.into_iter().flatten()).collect();
        if raw.take(CODEC)? != [(XxHash32::oneshot(0, &header) >> 8) as u8] {
            return Err(damaged("the checksum of a frame's header does not match"));
        }
        let longest_block = 1 << (8 + 2 * (sizes >> 4));
        Ok(Self { flags, longest_block, stated_len: len.map(u64::from_le_bytes), ..Self::default() })
    }

    /// The most bytes of memory that decoding this frame takes: one block compressed, and one block decompressed.
    pub fn memory(&self) -> u64 {
        (self.longest_stored() + self.longest_block + HISTORY) as u64
    }

    /// The most bytes in a compressed lz4 block. In the legacy format, compression may make a block a little longer.
    fn longest_stored(&self) -> usize {
        self.longest_block + if self.is_legacy { LEGACY_BLOCK / 255 + 16 } else { 0 }
    }

    /// Decompresses into the start of `out`, and returns the number of bytes. Zero means that the frame ended intact.
    pub fn read(&mut self, raw: &mut Window<ByteStream>, out: &mut [u8]) -> Result<usize, Cause> {
        while self.given == self.text.len() {
            let Some(size) = self.block_size(raw)? else { return Ok(0) };
            self.block(raw, size)?;
        }
        let len = out.len().min(self.text.len() - self.given);
        out[..len].copy_from_slice(&self.text[self.given..][..len]);
        self.given += len;
        Ok(len)
    }

    /// The size field of the next lz4 block, or `None` once the end of the frame has been checked.
    fn block_size(&mut self, raw: &mut Window<ByteStream>) -> Result<Option<u32>, Cause> {
        if self.is_legacy {
            // A legacy lz4 frame has no end mark. Bytes that are not a valid block size are padding, or the next frame.
            let size = raw.peek(4)?.first_chunk().map(|size| u32::from_le_bytes(*size));
            let size = size.filter(|&size| (1..=self.longest_stored()).contains(&(size as usize)));
            raw.consume(if size.is_some() { 4 } else { 0 });
            return Ok(size);
        }
        let size = u32::from_le_bytes(raw.take(CODEC)?);
        if size != 0 {
            return Ok(Some(size));
        }
        if self.flags & CONTENT_CHECKSUM != 0 {
            expect_checksum(raw, self.checksum.finish_32())?;
        }
        match self.stated_len {
            Some(len) if len != self.checksum.total_len() => {
                Err(damaged("a frame is not as long as it says"))
            }
            _ => Ok(None),
        }
    }

    fn block(&mut self, raw: &mut Window<ByteStream>, size: u32) -> Result<(), Cause> {
        let len = (size & !UNCOMPRESSED) as usize;
        if len > self.longest_stored() {
            return Err(damaged("a block is longer than its frame allows"));
        }
        resize_exact(&mut self.stored, len);
        fill(raw, &mut self.stored)?;
        if self.flags & BLOCK_CHECKSUMS != 0 {
            expect_checksum(raw, XxHash32::oneshot(0, &self.stored))?;
        }
        self.given = if self.flags & INDEPENDENT_BLOCKS == 0 { self.text.len().min(HISTORY) } else { 0 };
        let history_start = self.text.len() - self.given;
        self.text.copy_within(history_start.., 0);
        resize_exact(&mut self.text, self.given + self.longest_block.min(len * MOST_EXPANSION));
        let (history, room) = self.text.split_at_mut(self.given);
        let written = if size & UNCOMPRESSED != 0 {
            room[..len].copy_from_slice(&self.stored);
            len
        } else {
            lz4_flex::block::decompress_into_with_dict(&self.stored, room, history).map_err(damaged)?
        };
        self.checksum.write(&room[..written]);
        self.text.truncate(self.given + written);
        Ok(())
    }
}

/// Resizes `buffer` to `len` without reserving spare capacity, so that lz4 decoding stays within its memory estimate.
fn resize_exact(buffer: &mut Vec<u8>, len: usize) {
    buffer.reserve_exact(len.saturating_sub(buffer.len()));
    buffer.resize(len, 0);
}

fn fill(raw: &mut Window<ByteStream>, mut out: &mut [u8]) -> Result<(), Cause> {
    while !out.is_empty() {
        match raw.supply(out)? {
            0 => return Err(Cause::CutOffStream(CODEC)),
            len => out = &mut out[len..],
        }
    }
    Ok(())
}

fn expect_checksum(raw: &mut Window<ByteStream>, checksum: u32) -> Result<(), Cause> {
    if raw.take(CODEC)? == checksum.to_le_bytes() {
        Ok(())
    } else {
        Err(damaged("the checksum does not match"))
    }
}

fn damaged(detail: impl ToString) -> Cause {
    Cause::Damaged { codec: CODEC, detail: detail.to_string() }
}
