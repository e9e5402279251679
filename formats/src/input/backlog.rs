//! Keeps emptying a pipe while its reader is busy with another pipe.
//!
//! One program may write the two files of paired reads, as `samtools fastq -1 -2` does. If the pipe that is not being
//! read fills up, that program stops, and the pipe that is being read never gets its next bytes.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use crate::text::open_stream;
use crate::text::window::Supply;
use crate::{Cause, lock};

/// The most bytes that one read takes from the pipe.
const READ_BYTES: usize = 64 << 10;
/// The most bytes that are taken from the pipe before its reader asks for them.
const MOST_BYTES: usize = 8 << 20;
/// The peak memory of a pipe's buffer, in bytes. While the buffer doubles, its old and new allocations both exist.
pub const BACKLOG_MEMORY: u64 = MOST_BYTES as u64 / 2 * 3;

/// A reader of a pipe that a thread of its own keeps emptying into memory.
pub struct Backlog(Arc<(Mutex<Queue>, Condvar)>);

#[derive(Default)]
struct Queue {
    bytes: VecDeque<u8>,
    /// Set when the pipe has ended or failed, or when its reader has been dropped.
    has_ended: bool,
    error: Option<io::Error>,
}

impl Backlog {
    /// Starts the thread that opens and empties the pipe at `path`.
    pub fn start(path: PathBuf) -> io::Result<Self> {
        let shared = Arc::<(Mutex<Queue>, Condvar)>::default();
        let filler = Self(Arc::clone(&shared));
        std::thread::Builder::new().name("pipe".into()).spawn(move || {
            let error = filler.fill(&path).err().map(|cause| io::Error::other(cause.to_string()));
            lock(&filler.0.0).error = error;
        })?;
        Ok(Self(shared))
    }

    fn fill(&self, path: &Path) -> Result<(), Cause> {
        let (queue, changed) = &*self.0;
        let mut pipe = open_stream(path)?;
        let mut piece = vec![0; READ_BYTES];
        while let len @ 1.. = pipe.supply(&mut piece)? {
            let is_full = |queue: &mut Queue| queue.bytes.len() + len > MOST_BYTES && !queue.has_ended;
            let mut queue = changed.wait_while(lock(queue), is_full).unwrap_or_else(PoisonError::into_inner);
            if queue.has_ended {
                break;
            }
            let held = queue.bytes.len();
            queue.bytes.reserve_exact((held + len).next_power_of_two() - held);
            queue.bytes.extend(&piece[..len]);
            changed.notify_all();
        }
        Ok(())
    }
}

impl Read for Backlog {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let (queue, changed) = &*self.0;
        let waits = |queue: &mut Queue| queue.bytes.is_empty() && !queue.has_ended;
        let mut queue = changed.wait_while(lock(queue), waits).unwrap_or_else(PoisonError::into_inner);
        changed.notify_all();
        match queue.bytes.read(out)? {
            0 => queue.error.take().map_or(Ok(0), Err),
            len => Ok(len),
        }
    }
}

/// The reader and the thread each hold a `Backlog`, and whichever is dropped first tells the other to stop waiting.
impl Drop for Backlog {
    fn drop(&mut self) {
        lock(&self.0.0).has_ended = true;
        self.0.1.notify_all();
    }
}
