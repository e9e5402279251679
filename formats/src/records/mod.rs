//! The one reader of named records and pairs, which every query of an index uses.
//!
//! Any number of threads ask it for the next [`Chunk`], and get the chunks in the order of the input.
//! The thread that asks does the reading, in three steps:
//!
//! 1. It decompresses a piece of one file and cuts it between two records. Only this step is serial,
//!    and only within that file.
//! 2. It parses the piece into a batch, which waits in the file's queue.
//! 3. It takes the oldest batch, or the matching parts of two mates' batches, as a chunk.
//!
//! A thread that finds the current file busy reads ahead in a later file, as far as memory allows.

mod chunk;
mod file;
mod mates;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

pub use self::chunk::{Chunk, RecordRun};
use self::file::{OpenFile, Source};
use self::mates::Numbering;
use crate::input::cutter::Piece;
use crate::input::{InputSet, Inputs};
use crate::{Error, lock};

/// Says which input files hold paired reads, and how the mates are arranged.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pairing {
    /// The number of inputs at the end of the list that form pairs: a file of first mates, then one of second mates.
    pub mate_files: usize,
    /// Whether the inputs that are not paired files are interleaved, with each first mate followed by its second.
    pub interleaved: bool,
}

impl Pairing {
    /// The number of libraries of pairs in `files` files: one for each interleaved file, and one for each two of mates.
    pub fn libraries(self, files: usize) -> usize {
        let interleaved = if self.interleaved { files - self.mate_files } else { 0 };
        interleaved + self.mate_files / 2
    }

    /// The most files that one chunk is read from: two if there are files of mates, or else one.
    pub fn files_at_once(self) -> u64 {
        1 + u64::from(self.mate_files > 0)
    }
}

/// Limits on how far the record reader may read into later files while an earlier file is still being handed out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lookahead {
    /// The most input files that may be open for reading ahead, besides those whose records are being handed out.
    pub files: usize,
    /// The most bytes of memory for records that were parsed in advance from files whose turn has not come.
    pub memory: u64,
}

/// A reader of named sequence records, from which several threads take chunks in input order.
pub struct Records<I> {
    inputs: I,
    /// The inputs that are not read.
    skipped: InputSet,
    pairing: Pairing,
    lookahead: Lookahead,
    state: Mutex<State>,
    /// Signalled when a thread stops reading a file, finishes parsing some text, or takes records.
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The input files that are being read, in order. Records are handed out from the first, or first two for mates.
    files: VecDeque<OpenFile>,
    /// The index, among all inputs, of the first file whose records have not all been handed out.
    first_input: usize,
    /// The number of threads that are asking for records at this moment.
    asking: usize,
    numbering: Numbering,
    has_failed: bool,
}

impl<I: Deref<Target = Inputs>> Records<I> {
    /// A reader at the start of `inputs`, which must have been opened with `Options::names`.
    pub fn new(inputs: I, pairing: Pairing, lookahead: Lookahead) -> Self {
        Self {
            skipped: InputSet::default(),
            inputs,
            pairing,
            lookahead,
            state: Mutex::default(),
            changed: Condvar::new(),
        }
    }

    /// A reader that passes over the `skipped` inputs, and does not read ahead. Files of mates must be skipped together.
    pub fn skipping(inputs: I, pairing: Pairing, skipped: InputSet) -> Self {
        Self { skipped, ..Self::new(inputs, pairing, Lookahead::default()) }
    }

    /// Replaces `chunk` with the next part of the input, or returns `false` after the last.
    ///
    /// The first error in the input is returned to one thread. All other threads then get `false`.
    pub fn next(&self, chunk: &mut Chunk) -> Result<bool, Error> {
        // Using the last chunk's buffers again saves page faults, which took a third of the time for long reads.
        let mut spare_batches =
            Vec::from_iter(chunk.slices.drain(..).filter_map(|slice| Arc::into_inner(slice.batch)));
        let mut state = lock(&self.state);
        state.asking += 1;
        let outcome = loop {
            while self.skipped.contains(state.first_input) {
                state.first_input += 1;
            }
            if state.has_failed || state.first_input == self.inputs.len() {
                break Ok(false);
            }
            let current = self.current_files(&state);
            if current == 2
                && state.files.len() < current
                && let Err(error) = self.inputs.drain_mates(state.first_input)
            {
                break Err(error);
            }
            while state.files.len() < current {
                state.files.push_back(OpenFile::default());
            }
            if state.files.iter().take(current).all(OpenFile::is_settled) {
                match self.take_chunk(&mut state, current, chunk) {
                    Ok(false) => continue,
                    outcome => break outcome,
                }
            }
            state = match self.choose_file(&mut state, current) {
                Some(position) => {
                    chunk.piece.batch = spare_batches.pop().unwrap_or_default();
                    self.read_piece(state, position, &mut chunk.piece)
                }
                None => self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        };
        state.asking -= 1;
        state.has_failed |= outcome.is_err();
        // Taking records may have freed memory or finished a file, so a waiting thread may now be able to read.
        self.changed.notify_all();
        outcome
    }

    /// The number of files that the next records come from: two for mates in separate files, or else one.
    fn current_files(&self, state: &State) -> usize {
        if state.first_input + self.pairing.mate_files >= self.inputs.len() { 2 } else { 1 }
    }

    /// Fills `chunk` with records from the first `current` open files. Returns false if those files are used up.
    fn take_chunk(&self, state: &mut State, current: usize, chunk: &mut Chunk) -> Result<bool, Error> {
        let State { files, first_input, numbering, .. } = state;
        let current_files = &mut files.make_contiguous()[..current];
        let path = |mate: usize| self.inputs.path(*first_input + mate);
        let interleaved = self.pairing.interleaved && current == 1;
        chunk.input = *first_input;
        let is_filled = numbering.fill(chunk, current_files, interleaved, path)?;
        if !is_filled {
            files.drain(..current);
            *first_input += current;
        }
        Ok(is_filled)
    }

    /// The index in `state.files` of the file to read next, if any. The first `current` files have priority.
    fn choose_file(&self, state: &mut State, current: usize) -> Option<usize> {
        // A file whose records are being handed out needs at most one parsed batch for each thread that wants records.
        let wanted = |file: &OpenFile| file.is_free() && file.queued() < state.asking;
        let neediest = (0..current).filter(|&at| wanted(&state.files[at]));
        if let Some(position) = neediest.min_by_key(|&at| state.files[at].queued()) {
            return Some(position);
        }
        let later = || state.files.iter().skip(current);
        if later().map(|file| file.memory).sum::<u64>() >= self.lookahead.memory {
            return None;
        }
        if let Some(position) = later().position(OpenFile::is_free) {
            return Some(current + position);
        }
        let has_room = later().filter(|file| !file.has_ended()).count() < self.lookahead.files
            && later().count() < MOST_LATER_FILES;
        (has_room && state.first_input + state.files.len() < self.inputs.len()).then(|| {
            state.files.push_back(OpenFile::default());
            state.files.len() - 1
        })
    }

    /// Reads and parses the next part of the file `state.files[position]`, and releases the lock `state` meanwhile.
    fn read_piece<'s>(
        &'s self,
        mut state: MutexGuard<'s, State>,
        position: usize,
        piece: &mut Piece,
    ) -> MutexGuard<'s, State> {
        let input = state.first_input + position;
        let source = state.files[position].lend_source();
        drop(state);
        let (source, outcome) = Source::cut(source, &self.inputs, input, piece);

        let mut state = lock(&self.state);
        let position = input - state.first_input;
        let slot = state.files[position].return_source(source, outcome.is_some());
        self.changed.notify_all();
        let Some(outcome) = outcome else { return state };
        drop(state);
        let parsed = outcome.and_then(|()| piece.parse()).map(|()| std::mem::take(&mut piece.batch));

        let mut state = lock(&self.state);
        let position = input - state.first_input;
        state.files[position].fill_slot(slot, parsed);
        self.changed.notify_all();
        state
    }
}

/// The most input files whose records are read in advance at one time. Picking the next file to read scans them all.
const MOST_LATER_FILES: usize = 256;
