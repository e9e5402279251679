//! An input that must be read from its start, shared by several threads.
//!
//! Under the lock, a thread decompresses a block and cuts it off between two records. It parses the
//! block after letting go. Text with no such cut, such as a chromosome, is parsed under the lock.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use super::batch::BATCH_BASES;
use super::cut::last_cut;
use super::format::Format;
use super::parse::Parser;
use super::span::Span;
use super::text::Text;
use super::{Batch, Cause, Error, Options, lock};

pub struct Stream {
    path: PathBuf,
    format: Format,
    options: Options,
    /// Dropped at the end of the text, with its file and its decompressor.
    front: Mutex<Option<Front>>,
    ended: AtomicBool,
    ledger: Mutex<Ledger>,
    booked: Condvar,
}

/// Where reading has got to.
struct Front {
    span: Span,
    /// Whether the text at hand starts with a record.
    at_cut: bool,
    turns: u64,
    bytes_read: u64,
}

/// The records of each turn, which give an error its record number even in a pipe.
#[derive(Default)]
struct Ledger {
    /// The first turn that is not booked, and the records before it.
    turn: u64,
    records: u64,
    /// The records of turns that ended before an earlier one did.
    early: BTreeMap<u64, u64>,
    error: Option<Error>,
}

impl Stream {
    pub fn new(path: PathBuf, text: Text, format: Format, options: &Options) -> Self {
        let front = Front { span: Span::whole(text, format, options), at_cut: true, turns: 0, bytes_read: 0 };
        Self {
            path,
            format,
            options: options.clone(),
            front: Mutex::new(Some(front)),
            ended: AtomicBool::new(false),
            ledger: Mutex::default(),
            booked: Condvar::new(),
        }
    }

    pub fn has_ended(&self) -> bool {
        self.ended.load(Ordering::Relaxed)
    }

    /// Refills `batch`. With `block` to hold the text, it is parsed outside the lock if it can be.
    pub fn next(&self, batch: &mut Batch, mut block: Option<&mut Vec<u8>>) -> Result<bool, Error> {
        let mut guard = lock(&self.front);
        let Some(front) = guard.as_mut() else {
            batch.clear();
            return lock(&self.ledger).error.clone().map_or(Ok(false), Err);
        };
        let turn = front.turns;
        let records_before = front.span.parser.records();
        front.turns += 1;
        let mut outcome = front.take(self.format, batch, block.as_deref_mut());
        let mut records = front.span.parser.records() - records_before;
        let stored = front.span.text.decoder().stored();
        let bytes_read = stored - std::mem::replace(&mut front.bytes_read, stored);
        if front.span.ended || outcome.is_err() {
            *guard = None;
            self.ended.store(true, Ordering::Relaxed);
        }
        drop(guard);

        if let (Ok(Taken::Block), Some(block)) = (&outcome, block) {
            let mut parser = Parser::new(self.format, &self.options);
            parser.begin_batch(batch);
            outcome = parser.feed(block).and_then(|()| match parser.may_cut() {
                true => Ok(Taken::Batch),
                false => Err(Cause::IncompleteRecord),
            });
            parser.end_batch(batch);
            records = parser.records();
        }
        batch.bytes_read = bytes_read;
        self.book(turn, records, outcome.err()).map(|()| true)
    }

    fn book(&self, turn: u64, records: u64, fault: Option<Cause>) -> Result<(), Error> {
        let mut ledger = lock(&self.ledger);
        if let Some(cause) = fault {
            // Every earlier turn is within a call to `next`, past its reading, so the wait is short.
            let waits = |ledger: &mut Ledger| ledger.turn < turn && ledger.error.is_none();
            ledger = self.booked.wait_while(ledger, waits).unwrap_or_else(PoisonError::into_inner);
            let error = Error::new(&self.path, cause).in_record(ledger.records + records);
            ledger.error.get_or_insert(error);
        } else {
            let ledger = &mut *ledger;
            ledger.early.insert(turn, records);
            while let Some(records) = ledger.early.remove(&ledger.turn) {
                ledger.turn += 1;
                ledger.records += records;
            }
        }
        self.booked.notify_all();
        ledger.error.clone().map_or(Ok(()), Err)
    }
}

enum Taken {
    Block,
    Batch,
}

impl Front {
    fn take(
        &mut self,
        format: Format,
        batch: &mut Batch,
        block: Option<&mut Vec<u8>>,
    ) -> Result<Taken, Cause> {
        let Span { text, parser, .. } = &mut self.span;
        let size = if format == Format::Fastq { 2 * BATCH_BASES } else { BATCH_BASES };
        if let Some(block) = block
            && let held = text.peek(size)?
            && let Some(cut) = last_cut(format, &held[..held.len().min(size)])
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
