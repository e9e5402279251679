//! The header and the records of BAM, after decompression (SAM specification, section 4.2).

use super::PIECE;
use super::read::{Alignments, Read, reference_base};
use crate::Cause;
use crate::text::Text;

/// The first bytes of decompressed BAM.
pub(super) const MAGIC: &[u8] = b"BAM\x01";
/// The number of bytes in a BAM record between its length field and its read name.
const FIXED_FIELDS: usize = 32;
/// The byte with which BAM fills the quality field of a read that has no qualities.
const NO_QUALITY: u8 = 0xff;
/// The highest Phred score that FASTQ has a letter for.
const HIGHEST_QUALITY: u8 = b'~' - b'!';

/// The letters of the two bases that each byte of a BAM sequence holds.
const BASE_PAIRS: [[u8; 2]; 256] = {
    let letters = b"=ACMGRSVTWYHKDBN";
    let mut pairs = [[0; 2]; 256];
    let mut byte = 0;
    while byte < pairs.len() {
        pairs[byte] = [letters[byte >> 4], letters[byte & 15]];
        byte += 1;
    }
    pairs
};

#[derive(Default)]
pub(super) struct Bam {
    is_past_header: bool,
    /// A buffer for part of a read's bases or qualities, converted to FASTQ letters.
    letters: Vec<u8>,
}

impl Alignments for Bam {
    fn has_record(&mut self, input: &mut Text) -> Result<bool, Cause> {
        let cut_off = Cause::CutOffStream("BAM");
        // Concatenated BAM files have a header each. No real record is so long that its length reads as `BAM\1`.
        while !self.is_past_header || input.peek(MAGIC.len())?.starts_with(MAGIC) {
            self.is_past_header = true;
            match skip_header(input) {
                Err(Cause::CutOffRecord) => return Err(cut_off),
                outcome => outcome?,
            }
        }
        match input.bytes().is_empty() {
            // BAM cut off between BGZF blocks ends with a whole record, so only the missing end block reveals it.
            true if input.decoder().lacks_bgzf_end() => Err(cut_off),
            is_at_end => Ok(!is_at_end),
        }
    }

    fn parse(&mut self, input: &mut Text, read: &mut Read) -> Result<(), Cause> {
        let record_len = take_length(input)?;
        let [_, _, _, _, _, _, _, _, name_len, _, _, _, c0, c1, f0, f1, b0, b1, b2, b3, ..] =
            take::<FIXED_FIELDS>(input)?;
        let name_len = u64::from(name_len);
        let cigar_len = 4 * u64::from(u16::from_le_bytes([c0, c1]));
        let bases = u64::from(u32::from_le_bytes([b0, b1, b2, b3]));
        read.flags = u16::from_le_bytes([f0, f1]);
        let after_name = cigar_len + bases.div_ceil(2) + bases;
        let Some(tags_len) = record_len.checked_sub(FIXED_FIELDS as u64 + name_len + after_name) else {
            return Err(Cause::Malformed("its fields are longer than the record, so the BAM is damaged"));
        };
        for_pieces(input, name_len, |piece| {
            read.name.extend_from_slice(piece);
            Ok(())
        })?;
        if read.name.pop() != Some(0) {
            return Err(Cause::Malformed("its name does not end with a zero byte, so the BAM is damaged"));
        }
        if !read.is_primary() || bases == 0 {
            return skip(input, after_name + tags_len);
        }
        skip(input, cigar_len)?;
        self.parse_bases(input, bases, read)?;
        self.parse_qualities(input, read)?;
        skip(input, tags_len)
    }
}

impl Bam {
    fn parse_bases(&mut self, input: &mut Text, bases: u64, read: &mut Read) -> Result<(), Cause> {
        for_pieces(input, bases.div_ceil(2), |piece| {
            self.letters.resize(2 * piece.len(), 0);
            for (pair, &byte) in self.letters.as_chunks_mut().0.iter_mut().zip(piece) {
                *pair = BASE_PAIRS[usize::from(byte)];
            }
            // BAM stores two bases in a byte, so a sequence of odd length ends with a half byte that is dropped.
            let len = (bases - read.bases).min(self.letters.len() as u64);
            let letters = &self.letters[..len as usize];
            if memchr::memchr(b'=', letters).is_some() {
                return Err(reference_base());
            }
            read.bases += len;
            read.store(letters)
        })
    }

    fn parse_qualities(&mut self, input: &mut Text, read: &mut Read) -> Result<(), Cause> {
        read.has_qualities = input.peek(1)?.first() != Some(&NO_QUALITY);
        if !read.has_qualities {
            return skip(input, read.bases);
        }
        for_pieces(input, read.bases, |piece| {
            self.letters.clear();
            self.letters.extend(piece.iter().map(|&score| score.min(HIGHEST_QUALITY) + b'!'));
            read.store(&self.letters)
        })
    }
}

/// Skips a BAM header: the magic bytes, the SAM header's text and the list of reference sequences.
fn skip_header(input: &mut Text) -> Result<(), Cause> {
    skip(input, MAGIC.len() as u64)?;
    let text_len = take_length(input)?;
    skip(input, text_len)?;
    for _ in 0..take_length(input)? {
        let name_len = take_length(input)?;
        skip(input, name_len)?;
        take_length(input)?;
    }
    Ok(())
}

fn take<const N: usize>(input: &mut Text) -> Result<[u8; N], Cause> {
    let Some(&bytes) = input.peek(N)?.first_chunk() else { return Err(Cause::CutOffRecord) };
    input.consume(N);
    Ok(bytes)
}

/// Consumes a little-endian number of 32 bits.
fn take_length(input: &mut Text) -> Result<u64, Cause> {
    Ok(u32::from_le_bytes(take(input)?).into())
}

fn skip(input: &mut Text, len: u64) -> Result<(), Cause> {
    for_pieces(input, len, |_| Ok(()))
}

/// Consumes the next `len` bytes of `input`, and passes them to `visit` in pieces of at most [`PIECE`] / 2.
fn for_pieces(
    input: &mut Text,
    mut len: u64,
    mut visit: impl FnMut(&[u8]) -> Result<(), Cause>,
) -> Result<(), Cause> {
    while len > 0 {
        let held = input.peek(1)?;
        let piece_len = len.min(held.len().min(PIECE / 2) as u64) as usize;
        if piece_len == 0 {
            return Err(Cause::CutOffRecord);
        }
        visit(&held[..piece_len])?;
        input.consume(piece_len);
        len -= piece_len as u64;
    }
    Ok(())
}
