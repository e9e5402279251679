//! Finding the blocks of BGZF, which is gzip in members of at most 64 KiB that a header marks.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use crate::Cause;
use crate::compress::BGZF_END;
use crate::text::window::{ByteStream, Window, open_at};

/// The number of bytes at the start of a BGZF block that are needed to recognize its header.
const HEADER: usize = 16;
const LONGEST_BLOCK: u64 = 64 << 10;
/// The bytes of the file that are buffered while searching for a BGZF block, which is seldom far away.
const SEARCH_BUFFER: usize = 8 << 10;
/// At how many places a file is checked for BGZF blocks, before it is divided among threads.
const PROBES: u64 = 8;

pub fn is_bgzf(head: &[u8]) -> bool {
    matches!(head, [0x1f, 0x8b, 8, 4, _, _, _, _, _, _, 6, 0, b'B', b'C', 2, 0, ..])
}

/// Decompresses the whole BGZF block that `raw` starts with into `out`, and returns its stored and its unpacked size.
///
/// Returns `None` if the block is damaged or does not fit the buffers. The slower streaming decoder must then read it.
pub fn inflate_block(raw: &mut Window<ByteStream>, out: &mut [u8]) -> Result<Option<(usize, usize)>, Cause> {
    let Some(&[.., low, high]) = raw.peek(HEADER + 2)?.first_chunk::<{ HEADER + 2 }>() else {
        return Ok(None);
    };
    let stored = usize::from(u16::from_le_bytes([low, high])) + 1;
    let Some(block) = raw.peek(stored)?.get(..stored) else { return Ok(None) };
    let Some(&[c0, c1, c2, c3, size @ ..]) = block.last_chunk::<8>() else { return Ok(None) };
    let Some(out) = out.get_mut(..u32::from_le_bytes(size) as usize) else { return Ok(None) };
    // A BGZF block is accepted only if its data decompress to the size and the CRC-32 in its last 8 bytes.
    let is_whole = block
        .get(HEADER + 2..stored - 8)
        .is_some_and(|data| libdeflater::Decompressor::new().deflate_decompress(data, out) == Ok(out.len()))
        && crc32fast::hash(out) == u32::from_le_bytes([c0, c1, c2, c3]);
    Ok(is_whole.then_some((stored, out.len())))
}

/// The first offset in the range `within` of the file at `path` at which a BGZF block starts.
pub fn first_block(path: &Path, within: Range<u64>) -> Result<Option<u64>, Cause> {
    let len = (within.end - within.start).saturating_add(HEADER as u64 - 1);
    let stream: ByteStream = Box::new(open_at(path, within.start)?.take(len));
    let mut stored = Window::new(stream, SEARCH_BUFFER);
    while stored.skip_until(|byte| byte == 0x1f)?.is_some() {
        if is_bgzf(stored.peek(HEADER)?) {
            return Ok(Some(within.start + stored.offset()));
        }
        stored.consume(1);
    }
    Ok(None)
}

/// Whether the file at `path`, of `size` bytes, ends with the empty block that marks the end of BGZF.
pub fn has_end_block(path: &Path, size: u64) -> Result<bool, Cause> {
    let mut tail = Vec::new();
    open_at(path, size.saturating_sub(BGZF_END.len() as u64))?.read_to_end(&mut tail)?;
    Ok(tail == BGZF_END)
}

/// Whether a file that starts as BGZF has BGZF blocks at several places throughout. If plain gzip was appended to it,
/// that part cannot be read in parallel.
pub fn has_blocks_throughout(path: &Path, size: u64) -> Result<bool, Cause> {
    let probes = (size / (4 * LONGEST_BLOCK)).min(PROBES);
    for probe in 1..=probes {
        let end = size / probes * probe;
        if first_block(path, end - 2 * LONGEST_BLOCK..end)?.is_none() {
            return Ok(false);
        }
    }
    Ok(true)
}
