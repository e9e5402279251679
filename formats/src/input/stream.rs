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
    /// The cutter and the number of its next piece. The cutter is dropped at the end, to free its decompressor.
    cutter: Mutex<(Option<Cutter>, u64)>,
    ended: AtomicBool,
    counts: Mutex<PieceCounts>,
    counted: Condvar,
}

/// Counts the records in the parsed pieces of an input, so that an error gets its true record number even in a pipe.
#[derive(Default)]
struct PieceCounts {
    /// The number of the first piece that has not been counted, and the records before that piece.
    next: u64,
    records: RecordCount,
    /// By piece number, the archive member and the record count of each piece that was parsed out of order.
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

    /// Refills and parses `piece`, or returns false at the end. `is_shared` is whether other threads read too.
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
            // The earlier pieces are cut already and only being parsed, so the wait is short.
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
