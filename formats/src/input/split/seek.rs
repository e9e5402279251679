//! Reads one byte range of a file, with both ends moved forward to places where the text can be cut between parsers.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use crate::Cause;
use crate::compress::Codec;
use crate::input::file::RangeAccess;
use crate::input::split::cut::Search;
use crate::text::bgzf;
use crate::text::decode::Decoder;
use crate::text::window::open_at;
use crate::text::{BUFFER, STORED_BUFFER, Text};

/// The bytes of text that are buffered while searching for a place to split a file between parallel readers.
const SEARCH_BUFFER: usize = 8 << 10;

/// The part of a file's text that one thread parses. It starts and ends where parsing needs no earlier text.
pub struct Stretch {
    pub text: Text,
    /// How many bytes of text a thread reads past the end of its byte range of a file, to where the next thread starts.
    past_mark: u64,
}

impl Stretch {
    pub fn whole(text: Text) -> Self {
        Self { text, past_mark: 0 }
    }

    /// The offset in the decompressed text at which this part of a file ends. `None` if unknown yet or the file's end.
    pub fn end(&self) -> Option<u64> {
        self.text.decoder().mark().map(|mark| mark + self.past_mark)
    }

    /// Returns a reader of the text of this part of a file. The reader stops at the end of the part.
    pub fn into_text(self) -> Text {
        Text::narrow(Decoder::new(Box::new(self), None, 0, 0), BUFFER / 2)
    }
}

impl Read for Stretch {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let held = self.text.peek(1).map_err(io::Error::other)?.len().min(buffer.len());
        let left = self.end().map_or(u64::MAX, |end| end.saturating_sub(self.text.offset()));
        let len = left.min(held as u64) as usize;
        buffer[..len].copy_from_slice(&self.text.bytes()[..len]);
        self.text.consume(len);
        Ok(len)
    }
}

/// A plain or BGZF file, which can be read from any offset and not only from its start.
pub struct SeekableFile<'a> {
    pub path: &'a Path,
    pub access: RangeAccess,
    pub decoder_memory: u64,
}

impl SeekableFile<'_> {
    /// Opens the byte `range` of the file, with both ends moved forward to places where a parser can start. Returns
    /// `None` if nothing lies between those places. A `range.end` of `u64::MAX` means the end of the file.
    pub fn stretch(&self, range: Range<u64>) -> Result<Option<Stretch>, Cause> {
        // A byte range in which no BGZF block starts is given up at once. Otherwise each range within a long stretch
        // without BGZF blocks would search all the way to the end of that stretch.
        let Some(start) = self.entry(range.clone())? else { return Ok(None) };
        let end = self.entry(range.end..u64::MAX)?;
        let skipped =
            if start == 0 { Some(self.access.preamble.into()) } else { self.first_cut(start, end)? };
        let Some(skipped) = skipped else { return Ok(None) };
        let past_end = end.map(|end| self.first_cut(end, None)).transpose()?.flatten();

        let mut text = self.text(start, end.filter(|_| past_end.is_some()), BUFFER / 2)?;
        if !text.skip_to(skipped)? {
            return Err(Cause::Changed);
        }
        Ok(Some(Stretch { text, past_mark: past_end.unwrap_or(0) }))
    }

    /// The first file offset in `within` at which decoding can start: any offset of a plain file, or a BGZF block.
    fn entry(&self, within: Range<u64>) -> Result<Option<u64>, Cause> {
        match within.start {
            _ if within.is_empty() => Ok(None),
            start if start == 0 || !self.access.bgzf => Ok(Some(start)),
            _ => bgzf::first_block(self.path, within),
        }
    }

    /// Opens the file's text at byte `start`. The decompressor will note how much text precedes the file's byte `mark`.
    fn text(&self, start: u64, mark: Option<u64>, capacity: usize) -> Result<Text, Cause> {
        let (codec, stored) =
            if self.access.bgzf { (Some(Codec::Gzip), STORED_BUFFER.min(capacity)) } else { (None, 0) };
        let mut decoder = Decoder::new(open_at(self.path, start)?, codec, stored, self.decoder_memory);
        if let Some(mark) = mark {
            decoder.set_mark(mark - start);
        }
        Ok(Text::narrow(decoder, capacity))
    }

    /// How many bytes of text lie between file offset `start` and the first place where a parser can start. Returns
    /// `None` if there is no such place, or if a search from file offset `next` would find the same place.
    fn first_cut(&self, start: u64, next: Option<u64>) -> Result<Option<u64>, Cause> {
        let mut text = self.text(start, next, SEARCH_BUFFER)?;
        let mut search = Search::new(self.access.syntax);
        while !text.peek(1)?.is_empty()
            && text.decoder().mark().is_none_or(|mark| search.skippable_bytes() <= mark)
        {
            if let Some(cut) = search.feed(text.bytes()) {
                return Ok(Some(cut));
            }
            text.consume(text.bytes().len());
        }
        Ok(None)
    }
}
