//! Decompresses a file of any number of concatenated compressed streams (members), within a memory limit.

use liblzma::stream::Stream;
use zstd::stream::raw::{DParameter, Operation, Status};

use crate::Cause;
use crate::compress::Codec;
use crate::text::bgzf::{inflate_block, is_bgzf};
use crate::text::inflate::LONGEST_HEADER;
use crate::text::window::{ByteStream, Supply, Window};
use crate::text::{gzip, lz4};

/// The bytes of memory that a gzip decompressor's window takes. Its tables count as part of the reader's memory.
pub const GZIP_MEMORY: u64 = 64 << 10;
/// The bytes of memory that a zstd decoder takes besides its window: its tables and three blocks.
const ZSTD_OVERHEAD: u64 = 640 << 10;
/// How many bytes at the start of a compressed stream suffice to tell its format, and a zstd frame's window size.
const MEMBER_HEADER: usize = 18;

impl Codec {
    /// The compression format of a stream that starts with the bytes `head`, or `None` if it is not compressed.
    pub(crate) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            // Zstd and lz4 share the magic numbers of skippable frames. Such a frame is read as zstd.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => Some(Self::Lz4),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Lz4 => "lz4",
        }
    }

    pub(super) fn damaged(self, detail: impl ToString) -> Cause {
        Cause::Damaged { codec: self.name(), detail: detail.to_string() }
    }
}

/// The decoder of one member: one of the compressed streams that are concatenated in a file.
enum Member {
    Lz4(lz4::Frame),
    /// The next compressed data is a BGZF block. It is decompressed in one call if the buffers have room for it.
    Bgzf,
    Gzip(Box<gzip::Member>),
    Bzip2(bzip2::Decompress),
    Xz(Stream),
    Zstd(zstd::stream::raw::Decoder<'static>),
}

/// The bytes consumed and produced by one call to a decompressor, and whether its stream ended.
struct Step {
    read: usize,
    written: usize,
    ended: bool,
    /// Set if the decompressor has stopped to ask for memory: the bytes that it will take if it is called again.
    wants: Option<u64>,
}

impl Step {
    /// The step of a decompressor that consumes its input by itself, and writes nothing only at its end.
    fn of_own_reader(written: usize) -> Self {
        Self { read: 0, written, ended: written == 0, wants: None }
    }
}

/// Supplies the decompressed bytes of a stream, or the bytes unchanged if the stream is not compressed.
pub struct Decoder {
    raw: Window<ByteStream>,
    pub codec: Option<Codec>,
    pub is_bgzf: bool,
    member: Option<Member>,
    /// If the last compressed stream so far is a BGZF block, the offset in the decompressed text at which it starts.
    last_bgzf_block: Option<u64>,
    has_ended: bool,
    /// The most bytes of memory that the decompressor may take.
    pub(crate) allowed: u64,
    /// The most bytes of memory that the decompressor has needed so far.
    pub needed: u64,
    written: u64,
    /// An offset in the compressed file and, once decoding reaches it, the matching offset in the decompressed text.
    mark: Option<(u64, Option<u64>)>,
}

impl Decoder {
    /// Detects the compression of `source` from its first bytes. The decompressor may take up to `allowed` bytes.
    pub fn detect(source: ByteStream, capacity: usize, allowed: u64) -> Result<Self, Cause> {
        let mut decoder = Self::new(source, None, capacity, allowed);
        let head = decoder.raw.peek(MEMBER_HEADER)?;
        decoder.codec = Codec::of(head);
        decoder.is_bgzf = is_bgzf(head);
        Ok(decoder)
    }

    /// A decoder for `source`, whose compression is known to be `codec`. It may take `allowed` bytes of memory.
    pub fn new(source: ByteStream, codec: Option<Codec>, capacity: usize, allowed: u64) -> Self {
        Self {
            raw: Window::new(source, capacity.max(LONGEST_HEADER)),
            codec,
            is_bgzf: false,
            member: None,
            last_bgzf_block: None,
            has_ended: false,
            allowed,
            needed: 0,
            written: 0,
            mark: None,
        }
    }

    /// Whether a BGZF file has ended without the empty block that marks its end, so that it may be truncated.
    pub fn lacks_bgzf_end(&self) -> bool {
        self.has_ended && self.last_bgzf_block.is_some_and(|start| start < self.written)
    }

    /// The number of bytes consumed from the file so far, before decompression.
    pub fn stored(&self) -> u64 {
        self.raw.offset()
    }

    /// The compression ratio so far: decompressed bytes for each byte of the file.
    pub fn ratio(&self) -> f64 {
        if self.codec.is_some() { self.written as f64 / self.raw.offset().max(1) as f64 } else { 1.0 }
    }

    /// Asks the decoder to record the decompressed offset of input byte `offset`. A compressed stream must start there.
    pub fn set_mark(&mut self, offset: u64) {
        self.mark = Some((offset, self.codec.is_none().then_some(offset)));
    }

    /// The decompressed offset that matches the file offset given to [`Self::set_mark`], or `None` if not yet known.
    pub fn mark(&self) -> Option<u64> {
        self.mark?.1
    }

    fn claim(&mut self, codec: Codec, needed: u64) -> Result<(), Cause> {
        self.needed = self.needed.max(needed);
        // The memory of a gzip decompressor is always allowed, because every reader's budget already includes it.
        if needed > self.allowed.max(GZIP_MEMORY) {
            return Err(Cause::Window { codec: codec.name(), needed });
        }
        Ok(())
    }

    /// Starts the file's next compressed stream, past any zero padding. Returns `None` at the end of the file.
    fn next_member(&mut self, last: Codec) -> Result<Option<Member>, Cause> {
        if self.raw.skip_until(|byte| byte != 0)?.is_none() {
            self.has_ended = true;
            return Ok(None);
        }
        match self.mark {
            Some((mark, None)) if mark == self.stored() => self.mark = Some((mark, Some(self.written))),
            Some((mark, None)) if mark < self.stored() => return Err(Cause::Unsplittable),
            _ => {}
        }
        let head = self.raw.peek(MEMBER_HEADER)?;
        let codec = Codec::of(head).ok_or_else(|| last.damaged("other bytes follow their end"))?;
        self.last_bgzf_block = is_bgzf(head).then_some(self.written);
        let needed = match codec {
            Codec::Gzip => GZIP_MEMORY,
            Codec::Bzip2 => 100_000 + 400_000 * u64::from(head[3] - b'0'),
            Codec::Xz | Codec::Lz4 => 0,
            Codec::Zstd => zstd_window(head).unwrap_or(0).saturating_add(ZSTD_OVERHEAD),
        };
        self.codec = Some(codec);
        self.claim(codec, needed)?;
        Ok(Some(match codec {
            Codec::Gzip if self.last_bgzf_block.is_some() => Member::Bgzf,
            Codec::Gzip => Member::Gzip(gzip::Member::open(&mut self.raw)?),
            Codec::Bzip2 => Member::Bzip2(bzip2::Decompress::new(false)),
            // A 1-byte memory limit makes the xz decoder stop before allocating, so its real need can be measured.
            Codec::Xz => Member::Xz(Stream::new_stream_decoder(1, 0).map_err(|error| codec.damaged(error))?),
            Codec::Zstd => {
                let mut decoder = zstd::stream::raw::Decoder::new()?;
                decoder.set_parameter(DParameter::WindowLogMax(if usize::BITS > 32 { 31 } else { 30 }))?;
                Member::Zstd(decoder)
            }
            Codec::Lz4 => {
                let frame = lz4::Frame::open(&mut self.raw)?;
                self.claim(codec, frame.memory())?;
                Member::Lz4(frame)
            }
        }))
    }
}

impl Supply for Decoder {
    fn supply(&mut self, out: &mut [u8]) -> Result<usize, Cause> {
        loop {
            let Some(codec) = self.codec else { return self.raw.supply(out) };
            let Some(member) = &mut self.member else {
                self.member = self.next_member(codec)?;
                if self.member.is_none() {
                    return Ok(0);
                }
                continue;
            };
            let step = member.step(&mut self.raw, out)?;
            self.raw.consume(step.read);
            self.written += step.written as u64;
            if let Some(needed) = step.wants {
                self.claim(codec, needed)?;
            } else if step.ended {
                self.member = None;
            } else if step.read + step.written == 0 {
                let starved = self.raw.bytes().is_empty();
                return Err(if starved { Cause::CutOffStream(codec.name()) } else { codec.damaged("stuck") });
            }
            if step.written > 0 {
                return Ok(step.written);
            }
        }
    }
}

impl Member {
    fn step(&mut self, raw: &mut Window<ByteStream>, out: &mut [u8]) -> Result<Step, Cause> {
        let before = self.totals();
        let mut wants = None;
        let ended = match self {
            Self::Bgzf => {
                if let Some((read, written)) = inflate_block(raw, out)? {
                    return Ok(Step { read, written, ended: true, wants });
                }
                *self = Self::Gzip(gzip::Member::open(raw)?);
                return self.step(raw, out);
            }
            Self::Gzip(member) => return member.read(raw, out).map(Step::of_own_reader),
            Self::Bzip2(stream) => {
                let status = stream.decompress(raw.peek(1)?, out);
                status.map_err(|error| Codec::Bzip2.damaged(error))? == bzip2::Status::StreamEnd
            }
            Self::Xz(stream) => match stream.process(raw.peek(1)?, out, liblzma::stream::Action::Run) {
                Ok(status) => status == liblzma::stream::Status::StreamEnd,
                Err(liblzma::stream::Error::MemLimit) => {
                    wants = Some(raise_xz_limit(stream));
                    false
                }
                Err(error) => return Err(Codec::Xz.damaged(error)),
            },
            Self::Zstd(decoder) => {
                let status = decoder.run_on_buffers(raw.peek(1)?, out);
                let Status { bytes_read: read, bytes_written: written, remaining } =
                    status.map_err(|error| Codec::Zstd.damaged(error))?;
                return Ok(Step { read, written, ended: remaining == 0, wants });
            }
            Self::Lz4(frame) => return frame.read(raw, out).map(Step::of_own_reader),
        };
        let after = self.totals();
        Ok(Step { read: (after.0 - before.0) as usize, written: (after.1 - before.1) as usize, ended, wants })
    }

    fn totals(&self) -> (u64, u64) {
        match self {
            Self::Bzip2(stream) => (stream.total_in(), stream.total_out()),
            Self::Xz(stream) => (stream.total_in(), stream.total_out()),
            Self::Gzip(_) | Self::Zstd(_) | Self::Lz4(_) | Self::Bgzf => (0, 0),
        }
    }
}

/// Raises the memory limit of `stream` to the least value that its next xz block accepts, and returns that value.
fn raise_xz_limit(stream: &mut Stream) -> u64 {
    let mut refused = 1;
    let mut accepted = u64::MAX;
    while accepted - refused > 1 {
        let limit = refused + (accepted - refused) / 2;
        if stream.set_memlimit(limit).is_ok() { accepted = limit } else { refused = limit }
    }
    accepted
}

/// The window size in bytes that the zstd frame header in `head` asks for (RFC 8878, section 3.1.1.1).
fn zstd_window(head: &[u8]) -> Option<u64> {
    let [0x28, _, _, _, descriptor, rest @ ..] = head else { return None };
    let single_segment = descriptor & 0x20 != 0;
    if !single_segment {
        let window = rest.first()?;
        let base = 1u64 << (10 + (window >> 3));
        return Some(base + base / 8 * u64::from(window & 7));
    }
    let dictionary_id = [0, 1, 2, 4][usize::from(descriptor & 3)];
    let size = rest.get(dictionary_id..dictionary_id + (1 << (descriptor >> 6)))?;
    Some(size.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}
