//! Reads one member of a gzip file (RFC 1952): a header, a deflate stream, and a checksum.

use crate::Cause;
use crate::compress::Codec;
use crate::text::inflate::{Inflater, Stop};
use crate::text::window::{ByteStream, Window};

/// The only method of compression that gzip defines.
const DEFLATE: u8 = 8;

/// The flags of a header. Each of the first four stands for a field that follows.
const HEADER_CHECKSUM: u8 = 2;
const EXTRA: u8 = 4;
const NAME: u8 = 8;
const COMMENT: u8 = 16;
const RESERVED: u8 = 0xe0;

const CODEC: &str = "gzip";
const CUT_OFF: Cause = Cause::CutOffStream(CODEC);

/// A member whose header has been read.
#[derive(Default)]
pub(super) struct Member {
    inflater: Inflater,
    checksum: crc32fast::Hasher,
    /// The number of decompressed bytes, modulo 2³².
    len: u32,
    /// Why the inflater last stopped early. That is acted on once its output has been taken.
    stop: Option<Stop>,
}

impl Member {
    /// Reads the header at the start of `raw`.
    pub fn open(raw: &mut Window<ByteStream>) -> Result<Box<Self>, Cause> {
        let [_, _, method, flags, ..] = raw.take::<10>(CODEC)?;
        if method != DEFLATE || flags & RESERVED != 0 {
            return Err(Codec::Gzip.damaged("the header is invalid"));
        }
        if flags & EXTRA != 0 {
            let len = u16::from_le_bytes(raw.take(CODEC)?);
            raw.skip_to(raw.offset() + u64::from(len))?.then_some(()).ok_or(CUT_OFF)?;
        }
        for _ in [NAME, COMMENT].into_iter().filter(|field| flags & field != 0) {
            raw.skip_until(|byte| byte == 0)?;
            raw.take::<1>(CODEC)?;
        }
        if flags & HEADER_CHECKSUM != 0 {
            raw.take::<2>(CODEC)?;
        }
        Ok(Box::default())
    }

    /// Decompresses into `out`, and returns the number of bytes. Zero means that the member has ended and is intact.
    /// This waits for more input only if it has no output.
    pub fn read(&mut self, raw: &mut Window<ByteStream>, out: &mut [u8]) -> Result<usize, Cause> {
        let mut written = self.inflater.take(out);
        while written < out.len() {
            match self.stop {
                None => {}
                Some(_) if written > 0 => break,
                Some(Stop::Starved) => {
                    let held = raw.bytes().len();
                    (raw.peek(held + 1)?.len() > held).then_some(()).ok_or(CUT_OFF)?;
                }
                Some(Stop::Damaged(detail)) => return Err(Codec::Gzip.damaged(detail)),
                Some(Stop::End) => return self.check_trailer(raw).map(|()| 0),
            }
            let (used, result) = self.inflater.inflate(raw.bytes(), out.len() - written);
            raw.consume(used);
            self.stop = result.err();
            written += self.inflater.take(&mut out[written..]);
        }
        self.checksum.update(&out[..written]);
        self.len = self.len.wrapping_add(written as u32);
        Ok(written)
    }

    fn check_trailer(&self, raw: &mut Window<ByteStream>) -> Result<(), Cause> {
        if u32::from_le_bytes(raw.take(CODEC)?) != self.checksum.clone().finalize() {
            return Err(Codec::Gzip.damaged("the checksum does not match"));
        }
        if u32::from_le_bytes(raw.take(CODEC)?) != self.len {
            return Err(Codec::Gzip.damaged("the length does not match"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Write};

    use super::*;

    const TEXT: &[u8] = b">read\nGATTACAGATTACAGATTACA\n";

    fn read(file: &[u8]) -> Result<Vec<u8>, Cause> {
        let mut raw = Window::new(Box::new(Cursor::new(file.to_vec())) as ByteStream, 1000);
        let mut member = Member::open(&mut raw)?;
        let mut text = Vec::new();
        let mut out = [0; 5];
        while let written @ 1.. = member.read(&mut raw, &mut out)? {
            text.extend(&out[..written]);
        }
        assert_eq!(raw.offset(), file.len() as u64);
        Ok(text)
    }

    /// A member whose header has every field. Each is longer than the reader's buffer, except for the checksum.
    fn file() -> Vec<u8> {
        let fields = flate2::GzBuilder::new().extra([0; 1500]).filename([b'n'; 1500]).comment([b'c'; 1500]);
        let mut encoder = fields.write(Vec::new(), flate2::Compression::default());
        encoder.write_all(TEXT).unwrap();
        let mut file = encoder.finish().unwrap();
        let header = 10 + 1502 + 1501 + 1501;
        file[3] |= HEADER_CHECKSUM;
        let checksum = crc32fast::hash(&file[..header]) as u16;
        file.splice(header..header, checksum.to_le_bytes());
        file
    }

    #[test]
    fn every_field_of_a_header_is_passed_over_and_every_cut_is_noticed() {
        let file = file();
        assert_eq!(read(&file).unwrap(), TEXT);
        assert!((0..file.len()).all(|len| matches!(read(&file[..len]), Err(Cause::CutOffStream("gzip")))));
    }

    #[test]
    fn a_wrong_method_checksum_or_length_is_named() {
        let len = file().len();
        for (at, detail) in [(2, "the header is invalid"), (len - 8, "the checksum"), (len - 1, "the length")]
        {
            let mut file = file();
            file[at] ^= 1;
            assert!(read(&file).unwrap_err().to_string().contains(detail));
        }
    }
}
