//! Reading a stretch of text into batches on one thread: a whole input, or a range of a file.

use std::ops::Range;
use std::path::Path;

use crate::Cause;
use crate::finding::{Finding, Findings};
use crate::input::BATCH_BASES;
use crate::input::file::RangeAccess;
use crate::input::parse::Parser;
use crate::input::split::seek::{SeekableFile, Stretch};
use crate::input::{Batch, Options};
use crate::text::Text;

/// A whole input or a byte range of a file, with the parser that reads it.
pub struct Span {
    pub stretch: Stretch,
    pub parser: Parser,
    pub ended: bool,
}

impl Span {
    /// All that is left of `text`, for `parser` to read.
    pub fn whole(text: Text, parser: Parser) -> Self {
        Self { stretch: Stretch::whole(text), parser, ended: false }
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
        let stretch = file.stretch(range)?;
        Ok(stretch.map(|stretch| Self {
            stretch,
            parser: Parser::new(access.syntax, options, 0),
            ended: false,
        }))
    }

    /// Refills `batch` from the text, and sets `ended` if this batch is the last.
    pub fn fill(&mut self, batch: &mut Batch) -> Result<(), Cause> {
        self.parser.begin_batch(batch);
        // Limit the text of a batch too, or text with few bases would delay the caller and pile up record names.
        let stop = self.stretch.text.offset() + 2 * BATCH_BASES as u64;
        while !self.ended && self.stretch.text.offset() < stop && self.parser.bases() < BATCH_BASES / 8 * 7 {
            self.advance(BATCH_BASES - self.parser.bases())?;
        }
        self.parser.end_batch(batch);
        Ok(())
    }

    /// The warnings and notes about the text that has been read so far.
    pub fn findings(&self) -> Findings {
        self.stretch.text.findings().with(Finding::SegmentWithoutSequence, self.parser.lacked_a_sequence())
    }

    /// Parses up to `most` bytes of text. If no text is left, finishes the parser and sets `ended`.
    fn advance(&mut self, most: usize) -> Result<(), Cause> {
        let held = self.stretch.text.peek(1)?.len().min(most);
        let end = self.stretch.end();
        let left = end.map_or(u64::MAX, |end| end.saturating_sub(self.stretch.text.offset()));
        if left > 0 && held > 0 {
            let len = left.min(held as u64) as usize;
            self.parser.feed(&self.stretch.text.bytes()[..len])?;
            self.stretch.text.consume(len);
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
        while wanted > 0 && !self.stretch.text.peek(1)?.is_empty() {
            wanted = self.parser.feed_overhang(self.stretch.text.bytes(), wanted);
            self.stretch.text.consume(self.stretch.text.bytes().len());
        }
        Ok(())
    }
}
