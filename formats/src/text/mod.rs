//! An input as 8-bit text, whatever its compression and its Unicode encoding.

pub mod bgzf;
mod convert;
pub mod decode;
mod gzip;
mod inflate;
pub mod lz4;
pub mod window;

use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use crate::Cause;
use crate::compress::Codec;
use crate::finding::{Finding, Findings};
use crate::text::convert::Converter;
pub use crate::text::convert::MAX_CELL;
use crate::text::decode::Decoder;
use crate::text::window::{ByteStream, Supply, Window};

/// The bytes of text that are buffered at a time. More means fewer system calls, and less stays in the CPU cache.
pub const BUFFER: usize = 256 << 10;
/// The bytes of compressed input that are buffered at a time.
pub const STORED_BUFFER: usize = 64 << 10;
/// The bytes of UTF-16 or UTF-32 text that are converted to UTF-8 at a time.
const WIDE_BUFFER: usize = 4 << 10;

pub const BOM: &[u8] = b"\xef\xbb\xbf";

/// The number of bytes of a UTF-8 byte-order mark that have been seen so far at the start of a line.
#[derive(Default)]
pub struct Bom(usize);

impl Bom {
    /// Whether only part of a byte-order mark has been read.
    #[inline(always)]
    pub fn is_open(&self) -> bool {
        self.0 > 0
    }

    /// Consumes `byte` and returns true if it starts or continues a byte-order mark. A broken mark is an error.
    #[inline(always)]
    pub fn takes(&mut self, byte: u8) -> Result<bool, Cause> {
        if byte == BOM[self.0] {
            self.0 = (self.0 + 1) % BOM.len();
            Ok(true)
        } else if self.0 > 0 {
            Err(Cause::unexpected(BOM[0], "a record or a sequence"))
        } else {
            Ok(false)
        }
    }
}

/// Decompressed text, with UTF-16 and UTF-32 turned into UTF-8.
pub type Text = Window<Origin>;

/// Where the bytes of a [`Text`] come from.
#[allow(clippy::large_enum_variant, reason = "there is one for each open file")]
pub enum Origin {
    /// The text as the file stores it, after decompression and conversion to UTF-8.
    Stored(Narrowed),
    /// FASTA or FASTQ that is made from a file in another format.
    Converted(Box<Converter>),
}

impl Supply for Origin {
    fn supply(&mut self, out: &mut [u8]) -> Result<usize, Cause> {
        match self {
            Self::Stored(text) => text.supply(out),
            Self::Converted(converter) => converter.supply(out),
        }
    }
}

/// Whether `letter` is an ambiguity code or a gap sign, which is allowed in a sequence but is not a base.
#[inline]
pub fn is_gap(letter: u8) -> bool {
    const GAPS: [bool; 256] = {
        let mut gaps = [false; 256];
        let letters = b"NRYSWKMBDHVX-.*";
        let mut at = 0;
        while at < letters.len() {
            gaps[letters[at] as usize] = true;
            gaps[letters[at].to_ascii_lowercase() as usize] = true;
            at += 1;
        }
        gaps
    };
    GAPS[usize::from(letter)]
}

/// Whether `letter` is allowed in a sequence: a base, an ambiguity code or a gap sign.
#[inline]
pub fn is_letter(letter: u8) -> bool {
    debruijn::packed::code(letter).is_some() || is_gap(letter)
}

/// The lines of `text` that are not blank, without the white space around them.
pub fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| is_line_end(byte)).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty())
}

/// Whether a byte ends a line. CRLF reads as a line end and a blank line.
#[inline(always)]
pub fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

#[inline(always)]
pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

pub fn is_number(field: &[u8]) -> bool {
    !field.is_empty() && field.iter().all(u8::is_ascii_digit)
}

/// The error for a temporary file that fails to hold a long sequence.
pub fn spill_error(error: std::io::Error) -> Cause {
    let message = format!(
        "a long sequence cannot be kept in a temporary file ({error}); set TMPDIR to a disk with room"
    );
    Cause::Io { kind: error.kind(), message }
}

/// Opens a file, or standard input for `-`.
pub fn open_stream(path: &Path) -> Result<ByteStream, Cause> {
    if path.as_os_str() == "-" {
        widen_pipe(std::io::stdin());
        return Ok(Box::new(std::io::stdin()));
    }
    let file = File::open(path)?;
    match file.metadata()?.file_type() {
        kind if kind.is_dir() => return Err(Cause::Folder),
        kind if kind.is_fifo() => widen_pipe(&file),
        _ => {}
    }
    Ok(Box::new(file))
}

/// Enlarges a pipe's buffer from the usual 64 KiB, so that the pipe's writer can go on while the reader is busy.
fn widen_pipe(_pipe: impl AsFd) {
    // Failure to enlarge a pipe's buffer is ignored, because it only makes reading slower.
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(_pipe, 4 * BUFFER);
}

impl Text {
    /// Opens `source` as text, with a buffer of `capacity` bytes. Its decompressor may take `decoder_memory` bytes.
    pub fn open(source: ByteStream, capacity: usize, decoder_memory: u64) -> Result<Self, Cause> {
        let decoder = Decoder::detect(source, STORED_BUFFER.min(capacity), decoder_memory)?;
        let mut bytes = Window::new(decoder, WIDE_BUFFER);
        let unit = Unit::of(bytes.peek(8)?);
        Ok(Window::new(Origin::Stored(Narrowed { bytes, unit, pending: Vec::new() }), capacity))
    }

    /// The text of `decoder`, without detecting UTF-16 or UTF-32. For reading from the middle of an 8-bit file.
    pub(crate) fn narrow(decoder: Decoder, capacity: usize) -> Self {
        let text = Narrowed { bytes: Window::new(decoder, 0), unit: None, pending: Vec::new() };
        Window::new(Origin::Stored(text), capacity)
    }

    pub(crate) fn decoder(&self) -> &Decoder {
        match &self.inner {
            Origin::Stored(text) => &text.bytes.inner,
            Origin::Converted(converter) => converter.input.decoder(),
        }
    }

    pub(crate) fn decoder_mut(&mut self) -> &mut Decoder {
        match &mut self.inner {
            Origin::Stored(text) => &mut text.bytes.inner,
            Origin::Converted(converter) => converter.input.decoder_mut(),
        }
    }

    /// Whether this text, of the file at `path` with `size` bytes, can also be read starting from the file's middle.
    pub(crate) fn is_seekable(&self, path: &Path, size: u64) -> Result<bool, Cause> {
        let Decoder { codec, is_bgzf, .. } = *self.decoder();
        let is_as_stored = matches!(&self.inner, Origin::Stored(text) if text.unit.is_none());
        Ok(is_as_stored && (codec.is_none() || is_bgzf && bgzf::has_blocks_throughout(path, size)?))
    }

    /// Whether the text is FASTA or FASTQ that was converted from another format, such as BAM.
    pub fn is_converted(&self) -> bool {
        self.converter().is_some()
    }

    /// Estimates how many bytes of text each byte of the file gives, after decompression and format conversion.
    pub fn expansion(&self) -> f64 {
        let decompressed = match self.decoder().codec {
            // Bzip2, zstd and lz4 read far ahead of their output, so their ratio cannot be measured: use a typical one.
            Some(Codec::Bzip2 | Codec::Zstd) => 4.0,
            Some(Codec::Lz4) => 2.0,
            _ => self.decoder().ratio(),
        };
        decompressed * self.converter().map_or(1.0, Converter::expansion)
    }

    /// The bytes of memory that decompression and conversion need, going by the text read so far.
    pub fn memory(&self) -> u64 {
        self.decoder().needed + self.converter().map_or(0, |_| convert::MEMORY)
    }

    /// The warnings that decompression and conversion have about the text read so far.
    pub fn findings(&self) -> Findings {
        let findings = self.converter().map(Converter::findings).unwrap_or_default();
        findings.with(Finding::NoBgzfEndBlock, self.decoder().lacks_bgzf_end())
    }

    fn converter(&self) -> Option<&Converter> {
        if let Origin::Converted(converter) = &self.inner { Some(converter) } else { None }
    }

    /// Skips to the end of the line. A zero byte is an error, because a crash leaves files padded with zeros.
    pub(crate) fn skip_line(&mut self) -> Result<(), Cause> {
        while let held = self.peek(1)?
            && let len @ 1.. = memchr::memchr3(b'\n', b'\r', 0, held).unwrap_or(held.len())
        {
            self.consume(len);
        }
        if self.bytes().first() == Some(&0) { Err(Cause::Zero) } else { Ok(()) }
    }

    /// Skips white space, byte-order marks and lines that start with one of `comments`. Returns the next byte.
    pub fn skip_blank(&mut self, comments: &[u8]) -> Result<Option<u8>, Cause> {
        while let Some(first) = self.skip_until(|byte| !is_space(byte))? {
            if comments.contains(&first) {
                self.skip_until(|byte| is_line_end(byte) || byte == 0)?;
            } else if first == BOM[0] && self.peek(BOM.len())?.starts_with(BOM) {
                self.consume(BOM.len());
            } else {
                return Ok(Some(first));
            }
        }
        Ok(None)
    }
}

/// The size and the byte order of the code units of UTF-16 or UTF-32 text.
#[derive(Clone, Copy)]
struct Unit {
    bytes: usize,
    big_endian: bool,
}

impl Unit {
    /// Detects UTF-16 or UTF-32 in `head` by its byte-order mark, or else by the zero bytes in ASCII characters.
    fn of(head: &[u8]) -> Option<Self> {
        let (bytes, big_endian) = match head {
            [0xff, 0xfe, 0, 0, ..] | [9..=126, 0, 0, 0, 9..=126, 0, 0, 0, ..] => (4, false),
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 9..=126, 0, 0, 0, 9..=126, ..] => (4, true),
            [0xff, 0xfe, ..] | [9..=126, 0, 9..=126, 0, ..] => (2, false),
            [0xfe, 0xff, ..] | [0, 9..=126, 0, 9..=126, ..] => (2, true),
            _ => return None,
        };
        Some(Self { bytes, big_endian })
    }

    fn value(self, unit: &[u8]) -> u32 {
        let append = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
        if self.big_endian { unit.iter().fold(0, append) } else { unit.iter().rev().fold(0, append) }
    }

    /// Decodes the first character of `bytes`, and returns it with its length in bytes.
    fn first(self, bytes: &[u8]) -> (char, usize) {
        let value = self.value(&bytes[..self.bytes]);
        if let (2, 0xd800..0xdc00, Some(low)) = (self.bytes, value, bytes.get(2..4))
            && let Some(Ok(letter)) = char::decode_utf16([value as u16, self.value(low) as u16]).next()
        {
            return (letter, 4);
        }
        (char::from_u32(value).unwrap_or(char::REPLACEMENT_CHARACTER), self.bytes)
    }
}

/// Supplies decompressed text, and converts it to UTF-8 if it is UTF-16 or UTF-32.
pub struct Narrowed {
    bytes: Window<Decoder>,
    unit: Option<Unit>,
    /// Text that has been converted to UTF-8 but not yet passed on.
    pending: Vec<u8>,
}

impl Supply for Narrowed {
    fn supply(&mut self, out: &mut [u8]) -> Result<usize, Cause> {
        let Some(unit) = self.unit else { return self.bytes.supply(out) };
        while self.pending.len() < out.len().min(WIDE_BUFFER) {
            let bytes = self.bytes.peek(4)?;
            match bytes.len() {
                0 => break,
                len if len < unit.bytes => return Err(Cause::CutOffCharacter),
                _ => {}
            }
            let (letter, len) = unit.first(bytes);
            self.pending.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
            self.bytes.consume(len);
        }
        let len = self.pending.len().min(out.len());
        out[..len].copy_from_slice(&self.pending[..len]);
        self.pending.drain(..len);
        Ok(len)
    }
}
