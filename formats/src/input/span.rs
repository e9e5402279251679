//! Reading a stretch of text into batches on one thread: a whole input, or a range of a file.

use crate::Cause;
use crate::finding::Findings;
use crate::input::parse::Parser;
use crate::input::split::seek::Stretch;
use crate::input::{BATCH_BASES, Batch};

/// A whole input or a byte range of a file, with the parser that reads it.
pub struct Span {
    pub stretch: Stretch,
    pub parser: Parser,
    /// Whether the unread text is known to start at a boundary between records, so that another parser can take over.
    pub at_cut: bool,
    pub ended: bool,
}

impl Span {
    pub fn new(stretch: Stretch, parser: Parser) -> Self {
        Self { stretch, parser, at_cut: true, ended: false }
    }

    /// Refills `batch` with the next bases parsed from the text, and notes when the text has ended.
    pub fn fill(&mut self, batch: &mut Batch) -> Result<(), Cause> {
        self.at_cut = false;
        self.parser.sink.begin_batch(batch);
        // The text for one batch is limited, or input with few bases would make the batch slow and full of names.
        let stop = self.stretch.text.offset() + 2 * BATCH_BASES as u64;
        while !self.ended
            && self.stretch.text.offset() < stop
            && let bases = self.parser.sink.batch.bases.len()
            && bases < BATCH_BASES / 8 * 7
        {
            self.advance(BATCH_BASES - bases)?;
        }
        self.parser.sink.end_batch(batch);
        Ok(())
    }

    /// The warnings and notes about the text that has been read so far.
    pub fn findings(&self) -> Findings {
        self.stretch.text.findings().union(self.parser.findings())
    }

    /// Parses up to `most` bytes of text. At the end of the file or byte range, checks that it ends in a valid place.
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
        // The k-mers that start in this reader's byte range of the file may need up to k − 1 bases from the next range.
        let mut wanted = if self.parser.sink.open_bases() > 0 { self.parser.sink.k - 1 } else { 0 };
        while wanted > 0 && !self.stretch.text.peek(1)?.is_empty() {
            wanted = self.parser.feed_overhang(self.stretch.text.bytes(), wanted);
            self.stretch.text.consume(self.stretch.text.bytes().len());
        }
        Ok(())
    }
}
