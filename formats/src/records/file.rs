//! One file of the record reader: its decompressor, and the queue of its parsed batches.

use std::collections::VecDeque;
use std::sync::Arc;

use super::chunk::Slice;
use crate::Error;
use crate::input::cutter::{Cutter, Fault, Piece, RecordCount};
use crate::input::{Batch, Inputs};

/// The state of the reading of one file: not opened yet, open, in use by a thread, or finished.
#[derive(Default)]
pub enum Source {
    #[default]
    Unopened,
    Open(Box<Cutter>),
    /// A thread has taken the file's reader away, to read more text without holding the lock.
    Lent,
    Ended,
}

impl Source {
    /// Reads the next text of input number `input` into `piece`, opening the file if needed. Returns the file's new
    /// state, and the outcome unless no text was left.
    pub fn cut(self, inputs: &Inputs, input: usize, piece: &mut Piece) -> (Self, Option<Result<(), Fault>>) {
        let mut cutter = match self {
            Self::Open(cutter) => cutter,
            _ => match Cutter::open(inputs.input(input), false) {
                Ok(cutter) => Box::new(cutter),
                Err(error) => return (Self::Ended, Some(Err(error.into()))),
            },
        };
        let has_piece = cutter.cut(piece, true);
        (if cutter.has_ended() { Self::Ended } else { Self::Open(cutter) }, has_piece.then_some(Ok(())))
    }
}

/// An input file that is being read, with its queue of parsed records that no thread has taken yet.
#[derive(Default)]
pub struct OpenFile {
    source: Source,
    /// The file's queue of parsed batches, in file order. An element is `None` while a thread is parsing its text.
    slots: VecDeque<Option<Result<Batch, Fault>>>,
    /// The number of batches that have been removed from the front of the file's queue.
    slots_taken: usize,
    /// The bytes of memory that the file's queued batches of parsed reads take.
    pub memory: u64,
    /// The reads of the file's oldest parsed batch that have not been handed to a thread yet.
    rest: Option<Slice>,
    /// The number of records in the batches taken from the file's queue so far, for numbering a faulty record.
    records: RecordCount,
}

impl OpenFile {
    /// Whether the file has more text and no thread is reading it, so that a thread may read on.
    pub fn is_free(&self) -> bool {
        matches!(self.source, Source::Unopened | Source::Open(_))
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.source, Source::Ended)
    }

    /// The number of the file's batches of reads that are being parsed, or are parsed and wait to be taken.
    pub fn queued(&self) -> usize {
        self.slots.len() + usize::from(self.rest.is_some())
    }

    /// Whether the file's next item is ready without more reading: a parsed batch, an error or the end of the file.
    pub fn is_settled(&self) -> bool {
        self.rest.is_some() || self.slots.front().map_or(self.has_ended(), Option::is_some)
    }

    pub fn lend_source(&mut self) -> Source {
        std::mem::replace(&mut self.source, Source::Lent)
    }

    /// Gives back the file's reader, `source`, after a thread has used it. If the thread read text (`gave_piece`),
    /// reserves a position in the file's queue for the parsed result. Returns the number of that position.
    pub fn return_source(&mut self, source: Source, gave_piece: bool) -> usize {
        self.source = source;
        let slot = self.slots_taken + self.slots.len();
        self.slots.extend(gave_piece.then_some(None));
        slot
    }

    pub fn fill_slot(&mut self, slot: usize, parsed: Result<Batch, Fault>) {
        self.memory += parsed.as_ref().map_or(0, batch_memory);
        self.slots[slot - self.slots_taken] = Some(parsed);
    }

    /// The reads left in the file's oldest queued batch, which must already be parsed, or `None` at the file's end.
    pub fn rest(&mut self) -> Result<Option<&Slice>, Error> {
        if self.rest.is_none()
            && let Some(parsed) = self.slots.pop_front().flatten()
        {
            self.slots_taken += 1;
            let batch = parsed.map_err(|fault| self.records.locate(fault))?;
            self.records.add(batch.member, batch.records);
            self.memory -= batch_memory(&batch);
            self.rest = Some(Slice::whole(Arc::new(batch)));
        }
        Ok(self.rest.as_ref())
    }

    /// Removes and returns the next `reads` reads of the file's oldest parsed batch.
    pub fn take(&mut self, reads: usize) -> Option<Slice> {
        let (taken, rest) = self.rest.take()?.split(reads);
        self.rest = rest;
        Some(taken)
    }
}

/// Estimates the bytes that `batch` holds, given that its vectors may have up to twice the room that they use.
fn batch_memory(batch: &Batch) -> u64 {
    let lists = size_of_val(&batch.runs[..]) + size_of_val(&batch.places[..]);
    let names = batch.name_text.len() + size_of_val(&batch.name_ends[..]);
    let text = batch.text.bytes.len() + size_of_val(&batch.text.starts[..]);
    (size_of::<Batch>() + 2 * (batch.bases.len() / 4 + lists + names + text)) as u64
}
