//! Shares an input that must be read from its start among the threads of a build.
//!
//! A thread cuts a piece under the lock, and parses the piece after it has let go of the lock.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use crate::input::cutter::{Cutter, Piece, RecordCount};
use crate::{Error, lock};

pub struct Stream {
    pub input: usize,
    /// The reader that cuts the input's text into parts for threads (`None` at the end), and the next part's number.
    cutter: Mutex<(Option<Cutter>, u64)>,
    ended: AtomicBool,
    counts: Mutex<PieceCounts>,
    counted: Condvar,
}

/// Counts the records in the parts of an input that threads have parsed, so that an error gets its record number.
#[derive(Default)]
struct PieceCounts {
    /// The number of the first part of the input whose records are not yet counted in `records`.
    next: u64,
    records: RecordCount,
    /// The (tar member index, record count) of each input part that was parsed ahead of earlier parts, by part number.
    early: BTreeMap<u64, (u32, u64)>,
    error: Option<Error>,
}

impl Stream {
    pub fn new(input: usize, cutter: Cutter) -> Self {
        let cutter = Mutex::new((Some(cutter), 0));
        Self {
            input,
            cutter,
            ended: AtomicBool::new(false),
            counts: Mutex::default(),
            counted: Condvar::new(),
        }
    }

    pub fn has_ended(&self) -> bool {
        self.ended.load(Ordering::Relaxed)
    }

    /// Reads and parses the input's next text into `piece`, or returns false at the end. `is_shared` says that other
    /// threads read the same input.
    pub fn next(&self, piece: &mut Piece, is_shared: bool) -> Result<bool, Error> {
        let mut guard = lock(&self.cutter);
        let (cutter, next_number) = &mut *guard;
        if !cutter.as_mut().is_some_and(|cutter| cutter.cut(piece, is_shared)) {
            piece.batch.clear();
            return lock(&self.counts).error.clone().map_or(Ok(false), Err);
        }
        self.ended.store(cutter.take_if(|cutter| cutter.has_ended()).is_some(), Ordering::Relaxed);
        let number = std::mem::replace(next_number, *next_number + 1);
        drop(guard);

        let parsed = piece.parse();
        let mut counts = lock(&self.counts);
        if let Err(fault) = parsed {
            // An error's record number needs the record count of all earlier text, which other threads are parsing now.
            let waits = |counts: &mut PieceCounts| counts.next < number && counts.error.is_none();
            counts = self.counted.wait_while(counts, waits).unwrap_or_else(PoisonError::into_inner);
            let error = counts.records.locate(fault);
            counts.error.get_or_insert(error);
        } else {
            let counts = &mut *counts;
            counts.early.insert(number, (piece.batch.member, piece.batch.records));
            while let Some((member, records)) = counts.early.remove(&counts.next) {
                counts.next += 1;
                counts.records.add(member, records);
            }
        }
        self.counted.notify_all();
        counts.error.clone().map_or(Ok(true), Err)
    }
}
