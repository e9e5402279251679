//! Compresses an output in members: independent blocks, which any thread can compress and which are then concatenated.
//!
//! Members are cut at fixed offsets of the text, so the compressed bytes do not depend on the number of threads.

use std::io::{self, Write};

use flate2::{Compress, Compression, FlushCompress, Status};
use serde::{Deserialize, Serialize};

/// The compression level for gzip. On DNA, higher levels gain a few percent and take several times as long.
const GZIP_LEVEL: u32 = 3;
const ZSTD_LEVEL: i32 = 2;
/// The lowest xz compression level whose window covers a whole 256 KiB block of output. Bzip2's is chosen the same way.
const XZ_LEVEL: u32 = 0;
const BZIP2_LEVEL: u32 = 3;

/// The header of a BGZF block. Its last two bytes are the block's length less 1.
const BGZF_HEADER: [u8; 18] = [0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 0xff, 6, 0, b'B', b'C', 2, 0, 0, 0];
const BGZF_TRAILER: usize = 8;
const LONGEST_BGZF_BLOCK: usize = 1 << 16;

/// The empty block that ends a BGZF file.
pub const BGZF_END: &[u8; 28] = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";

/// A compression format of input and output files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Codec {
    /// Gzip. Outputs are written as BGZF, the blocked gzip of bgzip, which other tools can read in parallel.
    Gzip,
    /// Zstd frames with checksums.
    Zstd,
    /// Concatenated xz streams.
    Xz,
    /// Concatenated bzip2 streams.
    Bzip2,
    /// LZ4 frames with checksums.
    Lz4,
}

impl Codec {
    /// The format that a file name's `extension`, in lower case, asks for.
    pub fn of_extension(extension: &str) -> Option<Self> {
        Some(match extension {
            "gz" | "bgz" => Self::Gzip,
            "zst" => Self::Zstd,
            "xz" => Self::Xz,
            "bz2" => Self::Bzip2,
            "lz4" => Self::Lz4,
            _ => return None,
        })
    }

    /// How many bytes of text go into each independently compressed block of an output file, except the last.
    pub fn member_text(self) -> usize {
        match self {
            Self::Gzip => 0xff00,
            Self::Zstd => 512 << 10,
            Self::Xz | Self::Bzip2 | Self::Lz4 => 256 << 10,
        }
    }

    /// The bytes of memory for compressing one block of an output file: the text, the result and the compressor.
    pub fn memory(self) -> usize {
        match self {
            Self::Gzip => 768 << 10,
            Self::Zstd | Self::Lz4 => 2560 << 10,
            Self::Xz | Self::Bzip2 => 4 << 20,
        }
    }

    /// Compresses `text`, of any length, as a series of independent blocks. An empty `text` gives no bytes.
    pub fn compress_all(self, text: &[u8]) -> io::Result<Vec<u8>> {
        let members = text.chunks(self.member_text()).map(|part| self.compress(part));
        members.collect::<io::Result<Vec<_>>>().map(|members| members.concat())
    }

    /// The same as [`compress_all`](Self::compress_all), except that gzip is several times faster and a little larger.
    pub fn compress_quickly(self, text: &[u8]) -> io::Result<Vec<u8>> {
        if self != Self::Gzip || text.is_empty() {
            return self.compress_all(text);
        }
        let mut compressor =
            libdeflater::Compressor::new(libdeflater::CompressionLvl::new(1).unwrap_or_default());
        let mut members = Vec::new();
        let mut deflated = vec![0; LONGEST_BGZF_BLOCK];
        for part in text.chunks(self.member_text()) {
            let len = compressor.deflate_compress(part, &mut deflated).map_err(io::Error::other)?;
            push_bgzf_block(part, &deflated[..len], &mut members)?;
        }
        Ok(members)
    }

    /// Compresses `text` as one member: a block that can be decompressed without the rest of the file.
    pub fn compress(self, text: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip if text.is_empty() => Ok(BGZF_END.to_vec()),
            Self::Gzip => bgzf_block(text),
            Self::Zstd => {
                let mut compressor = zstd::bulk::Compressor::new(ZSTD_LEVEL)?;
                compressor.include_checksum(true)?;
                compressor.compress(text)
            }
            Self::Xz => liblzma::encode_all(text, XZ_LEVEL),
            Self::Bzip2 => {
                let mut encoder =
                    bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::new(BZIP2_LEVEL));
                encoder.write_all(text).and_then(|()| encoder.finish())
            }
            Self::Lz4 => {
                let frame = lz4_flex::frame::FrameInfo::new().content_checksum(true);
                let mut encoder = lz4_flex::frame::FrameEncoder::with_frame_info(frame, Vec::new());
                encoder.write_all(text).and_then(|()| Ok(encoder.finish()?))
            }
        }
    }
}

fn bgzf_block(text: &[u8]) -> io::Result<Vec<u8>> {
    let mut deflated = Vec::with_capacity(LONGEST_BGZF_BLOCK - BGZF_HEADER.len());
    // Each block gets a new compressor, so that its bytes cannot depend on what this thread compressed before.
    let mut compressor = Compress::new(Compression::new(GZIP_LEVEL), false);
    if compressor.compress_vec(text, &mut deflated, FlushCompress::Finish)? != Status::StreamEnd {
        return Err(too_long());
    }
    let mut block = Vec::new();
    push_bgzf_block(text, &deflated, &mut block).map(|()| block)
}

/// Appends to `members` the BGZF block that holds `deflated`, which is `text` compressed.
fn push_bgzf_block(text: &[u8], deflated: &[u8], members: &mut Vec<u8>) -> io::Result<()> {
    let len = BGZF_HEADER.len() + deflated.len() + BGZF_TRAILER;
    let last = u16::try_from(len - 1).map_err(|_| too_long())?;
    members.reserve(len);
    members.extend_from_slice(&BGZF_HEADER[..BGZF_HEADER.len() - 2]);
    members.extend_from_slice(&last.to_le_bytes());
    members.extend_from_slice(deflated);
    members.extend_from_slice(&crc32fast::hash(text).to_le_bytes());
    members.extend_from_slice(&(text.len() as u32).to_le_bytes());
    Ok(())
}

fn too_long() -> io::Error {
    io::Error::other("a block of BGZF came out too long")
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;
    use debruijn::kmer::mix;

    #[test]
    fn a_block_of_noise_fits_and_tells_its_length() {
        let text: Vec<u8> = (0..Codec::Gzip.member_text()).map(|at| mix(at as u64) as u8).collect();
        for compress in [Codec::compress, Codec::compress_quickly] {
            let block = compress(Codec::Gzip, &text).unwrap();
            assert_eq!(usize::from(u16::from_le_bytes([block[16], block[17]])) + 1, block.len());
            let mut back = Vec::new();
            flate2::read::MultiGzDecoder::new(&[&block[..], BGZF_END].concat()[..])
                .read_to_end(&mut back)
                .unwrap();
            assert!(back == text);
        }
    }
}
