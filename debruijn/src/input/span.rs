//! Reading a stretch of text into batches on one thread: a whole input, or a range of a file.

use std::ops::Range;
use std::path::Path;

use super::batch::BATCH_BASES;
use super::cut::Search;
use super::decode::{Codec, Decoder};
use super::file::RangeAccess;
use super::finding::{Finding, Findings};
use super::parse::Parser;
use super::syntax::Syntax;
use super::text::{BUFFER, STORED_BUFFER, Text};
use super::window::open_at;
use super::{Batch, Cause, Options, bgzf};

/// Text held while searching for a cut, which is seldom far.
const SEARCH_BUFFER: usize = 8 << 10;

/// A stretch of text, and the parser that reads it.
pub struct Span {
    pub text: Text,
    pub parser: Parser,
    /// The text after the decoder's mark that still belongs to the span. With no mark, all does.
    past_mark: u64,
    pub ended: bool,
}

impl Span {
    /// All that is left of `text`.
    pub fn whole(text: Text, syntax: Syntax, options: &Options) -> Self {
        Self { text, parser: Parser::new(syntax, options), past_mark: 0, ended: false }
    }

    /// The text from the first cut after `range.start` to the first after `range.end`, or `None`
    /// if they are the same. An end of `u64::MAX` is the file's.
    pub fn range(
        path: &Path,
        access: RangeAccess,
        range: Range<u64>,
        options: &Options,
    ) -> Result<Option<Self>, Cause> {
        let file = SeekableFile { path, access, decoder_memory: options.decoder_memory };
        // Only a range that has a place to start looks past its own end. So a long stretch with no
        // such place is searched twice at most, and not once for each range before its end.
        let Some(start) = file.entry(range.clone())? else { return Ok(None) };
        let end = file.entry(range.end..u64::MAX)?;
        let skipped = if start == 0 { Some(access.preamble.into()) } else { file.first_cut(start, end)? };
        let Some(skipped) = skipped else { return Ok(None) };
        let past_end = end.map(|end| file.first_cut(end, None)).transpose()?.flatten();

        let text = file.text(start, end.filter(|_| past_end.is_some()), BUFFER / 2)?;
        let mut span = Self { past_mark: past_end.unwrap_or(0), ..Self::whole(text, access.syntax, options) };
        while span.text.offset() < skipped {
            let left = skipped - span.text.offset();
            match span.text.peek(1)?.len() {
                0 => return Err(Cause::Changed),
                held => span.text.consume(left.min(held as u64) as usize),
            }
        }
        Ok(Some(span))
    }

    /// Refills `batch`, and sets `ended` if it is the last.
    pub fn fill(&mut self, batch: &mut Batch) -> Result<(), Cause> {
        self.parser.begin_batch(batch);
        // Text with few bases must not hold the caller up, or pile up names.
        let stop = self.text.offset() + 2 * BATCH_BASES as u64;
        while !self.ended && self.text.offset() < stop && self.parser.bases() < BATCH_BASES / 8 * 7 {
            self.advance(BATCH_BASES - self.parser.bases())?;
        }
        self.parser.end_batch(batch);
        Ok(())
    }

    /// What the user should hear of the text so far.
    pub fn findings(&self) -> Findings {
        Findings::default()
            .with(Finding::SegmentWithoutSequence, self.parser.lacked_a_sequence())
            .with(Finding::NoBgzfEndBlock, self.text.decoder().lacks_bgzf_end())
    }

    /// Parses up to `most` bytes, or ends the span.
    fn advance(&mut self, most: usize) -> Result<(), Cause> {
        let held = self.text.peek(1)?.len().min(most);
        let end = self.text.decoder().mark().map(|mark| mark + self.past_mark);
        let left = end.map_or(u64::MAX, |end| end.saturating_sub(self.text.offset()));
        if left > 0 && held > 0 {
            let len = left.min(held as u64) as usize;
            self.parser.feed(&self.text.bytes()[..len])?;
            self.text.consume(len);
            return Ok(());
        }
        self.ended = true;
        match end {
            None => self.parser.finish(),
            Some(_) if left > 0 => Err(Cause::Changed),
            Some(_) if !self.parser.may_cut() => Err(Cause::Unsplittable),
            Some(_) => self.read_overhang(),
        }
    }

    fn read_overhang(&mut self) -> Result<(), Cause> {
        let mut wanted = self.parser.overhang();
        while wanted > 0 && !self.text.peek(1)?.is_empty() {
            wanted = self.parser.feed_overhang(self.text.bytes(), wanted);
            self.text.consume(self.text.bytes().len());
        }
        Ok(())
    }
}

/// A file that can be read from its middle.
struct SeekableFile<'a> {
    path: &'a Path,
    access: RangeAccess,
    decoder_memory: u64,
}

impl SeekableFile<'_> {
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
