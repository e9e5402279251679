//! Reading a file from its middle: a range of its stored bytes, moved to where its text may be cut.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use crate::Cause;
use crate::input::file::RangeAccess;
use crate::input::split::cut::Search;
use crate::text::bgzf;
use crate::text::decode::{Codec, Decoder};
use crate::text::window::open_at;
use crate::text::{BUFFER, STORED_BUFFER, Text};

/// Text held while searching for a cut, which is seldom far.
const SEARCH_BUFFER: usize = 8 << 10;

/// Text from one cut to another.
pub struct Stretch {
    pub text: Text,
    /// The text after the decoder's mark that still belongs to it. With no mark, all does.
    past_mark: u64,
}

impl Stretch {
    /// All that is left of `text`.
    pub fn whole(text: Text) -> Self {
        Self { text, past_mark: 0 }
    }

    /// The offset in the text at which it ends, once that is near, unless it goes on to the file's end.
    pub fn end(&self) -> Option<u64> {
        self.text.decoder().mark().map(|mark| mark + self.past_mark)
    }

    /// The same text, with nothing after its end.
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

/// A file that can be read from its middle.
pub struct SeekableFile<'a> {
    pub path: &'a Path,
    pub access: RangeAccess,
    pub decoder_memory: u64,
}

impl SeekableFile<'_> {
    /// The text from the first cut after `range.start` to the first after `range.end`, or `None`
    /// if they are the same. An end of `u64::MAX` is the file's.
    pub fn stretch(&self, range: Range<u64>) -> Result<Option<Stretch>, Cause> {
        // Only a range that has a place to start looks past its own end. So a long stretch with no
        // such place is searched twice at most, and not once for each range before its end.
        let Some(start) = self.entry(range.clone())? else { return Ok(None) };
        let end = self.entry(range.end..u64::MAX)?;
        let skipped =
            if start == 0 { Some(self.access.preamble.into()) } else { self.first_cut(start, end)? };
        let Some(skipped) = skipped else { return Ok(None) };
        let past_end = end.map(|end| self.first_cut(end, None)).transpose()?.flatten();

        let mut text = self.text(start, end.filter(|_| past_end.is_some()), BUFFER / 2)?;
        while text.offset() < skipped {
            let left = skipped - text.offset();
            match text.peek(1)?.len() {
                0 => return Err(Cause::Changed),
                held => text.consume(left.min(held as u64) as usize),
            }
        }
        Ok(Some(Stretch { text, past_mark: past_end.unwrap_or(0) }))
    }

    /// The first of the stored offsets `within` where decoding can start, which is called an entry.
    fn entry(&self, within: Range<u64>) -> Result<Option<u64>, Cause> {
        match within.start {
            _ if within.is_empty() => Ok(None),
            start if start == 0 || !self.access.bgzf => Ok(Some(start)),
            _ => bgzf::first_block(self.path, within),
        }
    }

    /// The text from the entry `start` on, with the entry `mark` marked.
    fn text(&self, start: u64, mark: Option<u64>, capacity: usize) -> Result<Text, Cause> {
        let (codec, stored) =
            if self.access.bgzf { (Some(Codec::Gzip), STORED_BUFFER.min(capacity)) } else { (None, 0) };
        let mut decoder = Decoder::new(open_at(self.path, start)?, codec, stored, self.decoder_memory);
        if let Some(mark) = mark {
            decoder.set_mark(mark - start);
        }
        Ok(Text::narrow(decoder, capacity))
    }

    /// How far into the text at the entry `start` its first cut is. `None` if it has none, or only
    /// the one that the entry `next` has too.
    fn first_cut(&self, start: u64, next: Option<u64>) -> Result<Option<u64>, Cause> {
        let mut text = self.text(start, next, SEARCH_BUFFER)?;
        let mut search = Search::new(self.access.syntax);
        while !text.peek(1)?.is_empty() && text.decoder().mark().is_none_or(|mark| search.settled() <= mark) {
            if let Some(cut) = search.feed(text.bytes()) {
                return Ok(Some(cut));
            }
            text.consume(text.bytes().len());
        }
        Ok(None)
    }
}
