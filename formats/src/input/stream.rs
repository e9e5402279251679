//! An input that must be read from its start, shared by several threads.
//!
//! Under the lock, a thread decompresses a block and cuts it off between two records. It parses the
//! block after letting go. Text with no such cut, such as a chromosome, is parsed under the lock.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use crate::finding::{Finding, Findings};
use crate::input::BATCH_BASES;
use crate::input::Batch;
use crate::input::file::Input;
use crate::input::parse::Parser;
use crate::input::span::Span;
use crate::input::split::cut::last_cut;
use crate::input::split::seek::Stretch;
use crate::input::syntax::Syntax;
use crate::text::Text;
use crate::{Cause, Error, lock};

pub struct Stream {
    pub input: Input,
    syntax: Syntax,
    /// `None` once the text has ended, so that its file and its decompressor are freed at once.
    cursor: Mutex<Option<Cursor>>,
    ended: AtomicBool,
    counts: Mutex<RecordCounts>,
    counted: Condvar,
}

/// Where reading has got to.
struct Cursor {
    span: Span,
    /// Whether the text at hand starts with a record.
    at_cut: bool,
    turns: u64,
    bytes_read: u64,
}

/// How many records each turn had, where a turn is one thread's call for a batch. With these an error
/// gets its true record number even in a pipe.
#[derive(Default)]
struct RecordCounts {
    /// The first turn whose count is not in yet, and the records before it.
    turn: u64,
    records: u64,
    /// The records of turns that ended before an earlier one did.
    early: BTreeMap<u64, u64>,
    error: Option<Error>,
}

impl Stream {
    pub fn new(input: Input, text: Text, syntax: Syntax) -> Self {
        let cursor =
            Cursor { span: Span::whole(text, syntax, &input.options), at_cut: true, turns: 0, bytes_read: 0 };
        Self {
            input,
            syntax,
            cursor: Mutex::new(Some(cursor)),
            ended: AtomicBool::new(false),
            counts: Mutex::default(),
            counted: Condvar::new(),
        }
    }

    pub fn has_ended(&self) -> bool {
        self.ended.load(Ordering::Relaxed)
    }

    /// Refills `batch`. With `block` to hold the text, it is parsed outside the lock if it can be.
    pub fn next(&self, batch: &mut Batch, mut block: Option<&mut Vec<u8>>) -> Result<bool, Error> {
        let mut guard = lock(&self.cursor);
        let Some(cursor) = guard.as_mut() else {
            batch.clear();
            return lock(&self.counts).error.clone().map_or(Ok(false), Err);
        };
        let turn = cursor.turns;
        let records_before = cursor.span.parser.records();
        cursor.turns += 1;
        let mut outcome = cursor.take(self.syntax, batch, block.as_deref_mut());
        let mut records = cursor.span.parser.records() - records_before;
        let stored = cursor.span.stretch.text.decoder().stored();
        let bytes_read = stored - std::mem::replace(&mut cursor.bytes_read, stored);
        self.input.tell(cursor.span.findings());
        if cursor.span.ended || outcome.is_err() {
            *guard = None;
            self.ended.store(true, Ordering::Relaxed);
        }
        drop(guard);

        if let (Ok(Taken::Block), Some(block)) = (&outcome, block) {
            let mut parser = Parser::new(self.syntax, &self.input.options);
            parser.begin_batch(batch);
            outcome = parser.feed(block).and_then(|()| match parser.may_cut() {
                true => Ok(Taken::Batch),
                false => Err(Cause::IncompleteRecord),
            });
            parser.end_batch(batch);
            records = parser.records();
            self.input
                .tell(Findings::default().with(Finding::SegmentWithoutSequence, parser.lacked_a_sequence()));
        }
        batch.bytes_read = bytes_read;
        self.count_turn(turn, records, outcome.err()).map(|()| true)
    }

    fn count_turn(&self, turn: u64, records: u64, fault: Option<Cause>) -> Result<(), Error> {
        let mut counts = lock(&self.counts);
        if let Some(cause) = fault {
            // The earlier turns have their text already and only parse it, so the wait is short.
            let waits = |counts: &mut RecordCounts| counts.turn < turn && counts.error.is_none();
            counts = self.counted.wait_while(counts, waits).unwrap_or_else(PoisonError::into_inner);
            let error = Error::new(&self.input.path, cause).in_record(counts.records + records);
            counts.error.get_or_insert(error);
        } else {
            let counts = &mut *counts;
            counts.early.insert(turn, records);
            while let Some(records) = counts.early.remove(&counts.turn) {
                counts.turn += 1;
                counts.records += records;
            }
        }
        self.counted.notify_all();
        counts.error.clone().map_or(Ok(()), Err)
    }
}

/// What a thread took from the text: a block that it has yet to parse, or a finished batch.
enum Taken {
    Block,
    Batch,
}

impl Cursor {
    fn take(
        &mut self,
        syntax: Syntax,
        batch: &mut Batch,
        block: Option<&mut Vec<u8>>,
    ) -> Result<Taken, Cause> {
        let Span { stretch: Stretch { text, .. }, parser, .. } = &mut self.span;
        let size = if syntax == Syntax::Fastq { 2 * BATCH_BASES } else { BATCH_BASES };
        if let Some(block) = block
            && let held = text.peek(size)?
            && let Some(cut) = last_cut(syntax, &held[..held.len().min(size)])
        {
            let taken = if self.at_cut {
                block.clear();
                block.extend_from_slice(&held[..cut]);
                Taken::Block
            } else {
                parser.begin_batch(batch);
                parser.feed(&held[..cut])?;
                parser.end_batch(batch);
                self.at_cut = parser.may_cut();
                Taken::Batch
            };
            text.consume(cut);
            return Ok(taken);
        }
        self.at_cut = false;
        self.span.fill(batch).map(|()| Taken::Batch)
    }
}
