//! Dividing a step of a merge among the threads of the `rayon_core` pool that it runs in.

use std::io;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::{Record, Records, Store};

/// The words of records that a thread takes at once. More take the lock less often; fewer even out the end.
const HAUL_WORDS: usize = 4 << 10;

/// Runs `task` for each of `parts`, and returns the results in their order. One part needs no pool.
pub fn in_parallel<T: Send>(parts: Range<usize>, task: &(impl Fn(usize) -> T + Sync)) -> Vec<T> {
    if parts.len() <= 1 {
        return parts.map(task).collect();
    }
    let middle = parts.start + parts.len() / 2;
    let (mut first, second) =
        rayon_core::join(|| in_parallel(parts.start..middle, task), || in_parallel(middle..parts.end, task));
    first.extend(second);
    first
}

/// Runs `task` on so many threads, which between them read each record of `text` once.
pub fn share_records<E: Send>(
    text: &dyn Store,
    threads: usize,
    task: impl Fn(Haul<'_, '_>) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let source = Mutex::new(Records::new(text));
    let haul = || Haul { source: &source, words: Vec::new(), taken: 0 };
    in_parallel(0..threads, &|_| task(haul())).into_iter().collect()
}

/// One thread's way to the records that several share.
pub struct Haul<'a, 'b> {
    source: &'a Mutex<Records<'b>>,
    /// Whole records back to back, and how many of their words have been read.
    words: Vec<u64>,
    taken: usize,
}

impl Haul<'_, '_> {
    /// Reads another record into `record`, and tells whether there was one.
    pub fn read(&mut self, record: &mut Record) -> io::Result<bool> {
        if self.taken == self.words.len() {
            self.words.clear();
            self.taken = 0;
            let mut source = self.source.lock().unwrap_or_else(PoisonError::into_inner);
            while self.words.len() < HAUL_WORDS && source.read(record)? {
                self.words.extend_from_slice(record.words());
            }
        }
        if self.words.is_empty() {
            return Ok(false);
        }
        record.copy_first(&self.words[self.taken..]);
        self.taken += record.words().len();
        Ok(true)
    }
}
