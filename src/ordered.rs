//! Writing a table on several threads, with its rows in the order of the input.
//!
//! Each thread takes a numbered chunk of the input, turns the chunk into text, and writes the text when all earlier
//! chunks are written. A thread that is done early may leave ("park") its text for another thread to write.

use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard};

use cluster::Needs;
use debruijn::threads::{lock, on_threads};
use formats::compress::Codec;

use crate::output::Output;
use crate::{Error, Result, RunOptions};

/// The least bytes that one thread needs for its unwritten output text, and the most bytes that still help.
const TEXT_MEMORY: Range<u64> = 512 << 10..32 << 20;

/// The threads that together write one output table in order, and the memory that each of them may use.
pub(crate) struct Team {
    run: RunOptions,
    pub threads: usize,
    /// The bytes under the memory limit that the threads leave for other uses.
    pub spare: u64,
    /// The most bytes of output text that a thread buffers before it waits for all earlier text to be written.
    text_memory: usize,
    failure: Mutex<Option<Error>>,
}

/// The memory needs of writing a table: `process` bytes once and, for each thread, `each` bytes plus a text buffer.
pub(crate) fn needs(process: u64, each: u64) -> Needs {
    Needs { process, least: each + TEXT_MEMORY.start, ample: each + TEXT_MEMORY.end }
}

/// Receives an output table's text, chunk by chunk in order. `Edge` is extra data that may come with a chunk.
pub(crate) trait Destination<Edge = ()>: Send {
    /// The format in which the threads must compress their text, if any.
    fn compression(&self) -> Option<Codec> {
        None
    }

    /// Receives the next `bytes` of a chunk of output text. `edge` is any extra data, sent with a chunk's first bytes.
    fn put(&mut self, edge: Option<Edge>, bytes: &[u8]) -> Result<()>;
}

impl<Edge> Destination<Edge> for Output {
    fn compression(&self) -> Option<Codec> {
        self.codec
    }

    fn put(&mut self, _: Option<Edge>, bytes: &[u8]) -> Result<()> {
        match self.codec {
            Some(_) => self.write_members(bytes).map_err(|error| self.error(error)),
            None => self.write_part(bytes),
        }
    }
}

/// The shared state of a table being written in order: whose turn it is, and the finished chunks that must wait.
struct Table<Edge> {
    /// The sequence number of the next chunk of text to be written. Chunks with higher numbers must wait.
    turn: u64,
    /// The chunks that were finished before their turn to be written: each one's number, extra data and text.
    parked: Vec<(u64, Option<Edge>, Vec<u8>)>,
    /// Empty text buffers, kept for reuse.
    spare: Vec<Vec<u8>>,
}

struct Shared<'a, Edge> {
    team: &'a Team,
    codec: Option<Codec>,
    table: Mutex<Table<Edge>>,
    /// Only the thread whose turn it is locks the output. So other threads can park their chunks while it writes.
    output: Mutex<&'a mut dyn Destination<Edge>>,
    turn_passed: Condvar,
}

/// One thread's unwritten text for the chunk that it is working on.
pub(crate) struct Turn<'s, 'a, Edge = ()> {
    pub text: Vec<u8>,
    /// Results for a read that spans two chunks of input. The writer merges them and prints that read before `text`.
    pub edge: Option<Edge>,
    chunk: u64,
    shared: &'s Shared<'a, Edge>,
}

impl Team {
    /// Plans the threads that `run` asks for, or as many as fit. The work takes `process` bytes, plus `each` a thread.
    pub fn new(run: &RunOptions, process: u64, each: u64) -> Result<Self> {
        let needs = needs(process, each);
        let ceiling = run.ceiling();
        let threads = run.workers.unwrap_or_else(|| needs.workers_within(ceiling, run.cores()));
        // Larger output buffers help little, so at least half the memory above the threads' minimum is left to callers.
        let beyond_ample = ceiling.saturating_sub(Needs { least: needs.ample, ..needs }.ceiling(threads));
        let spare = beyond_ample.max(ceiling.saturating_sub(needs.ceiling(threads)) / 2);
        let budget = needs.divide(ceiling - spare, threads).map_err(Error::run)?;
        if run.memory.is_some() {
            cluster::heap::limit_slack(budget);
        }
        Ok(Self {
            run: run.clone(),
            threads,
            spare,
            // Take 4/9 of a thread's free memory: its output buffer may double to 8/9 as it grows, and a finished
            // buffer that waits to be written may take 1/9.
            text_memory: budget.percent(100).saturating_sub(each as usize) / 9 * 4,
            failure: Mutex::default(),
        })
    }

    /// Runs `work` on every thread. The first failure stops the other threads, and is returned.
    pub fn run(&self, work: impl Fn() -> Result<()> + Sync) -> Result<()> {
        on_threads(self.threads, || work().unwrap_or_else(|error| self.fail(error)));
        let failure = lock(&self.failure).take();
        self.run.check_halt().and(failure.map_or(Ok(()), Err))
    }

    /// Writes the text of every chunk. `read` fills a thread's chunk with the next part of the input, or
    /// returns false after the last part. `answer` turns a chunk into text.
    pub fn write<Chunk, Edge: Send>(
        &self,
        output: &mut dyn Destination<Edge>,
        new_chunk: impl Fn() -> Chunk + Sync,
        read: impl FnMut(&mut Chunk) -> Result<bool> + Send,
        answer: impl Fn(&mut Chunk, &mut Turn<'_, '_, Edge>) -> Result<()> + Sync,
    ) -> Result<()> {
        let cursor = Mutex::new((read, 0..));
        let read_in_turns = |chunk: &mut Chunk| {
            let (read, numbers) = &mut *lock(&cursor);
            // A read error is recorded while the reader is still locked, so no other thread reads on after the error.
            let is_read = !self.is_halted() && read(chunk).unwrap_or_else(|error| self.fail(error));
            Ok(numbers.next().filter(|_| is_read))
        };
        self.write_numbered(output, new_chunk, read_in_turns, answer)
    }

    /// Writes the text that `answer` makes of every chunk, in order. All threads may call `read` at once. `read` fills
    /// a chunk and returns its number, from 0, or `None` at the end of the input.
    pub fn write_numbered<Chunk, Edge: Send>(
        &self,
        output: &mut dyn Destination<Edge>,
        new_chunk: impl Fn() -> Chunk + Sync,
        read: impl Fn(&mut Chunk) -> Result<Option<u64>> + Sync,
        answer: impl Fn(&mut Chunk, &mut Turn<'_, '_, Edge>) -> Result<()> + Sync,
    ) -> Result<()> {
        let codec = output.compression();
        let table = Mutex::new(Table { turn: 0, parked: Vec::new(), spare: Vec::new() });
        let shared =
            Shared { team: self, codec, table, output: Mutex::new(output), turn_passed: Condvar::new() };
        let take_turns = || {
            let mut chunk = new_chunk();
            let mut turn = Turn { text: Vec::new(), edge: None, chunk: 0, shared: &shared };
            while !self.is_halted()
                && let Some(number) = read(&mut chunk)?
            {
                turn.chunk = number;
                answer(&mut chunk, &mut turn)?;
                turn.finish()?;
            }
            Ok(())
        };
        self.run(|| {
            take_turns().unwrap_or_else(|error| self.fail(error));
            // Locking before notifying ensures that a thread that is about to wait does not miss the news of a failure.
            let _table = lock(&shared.table);
            shared.turn_passed.notify_all();
            Ok(())
        })
    }

    fn fail<T: Default>(&self, error: Error) -> T {
        lock(&self.failure).get_or_insert(error);
        T::default()
    }

    /// Whether a thread has failed or the job was cancelled. [`run`](Self::run) then returns the cause.
    pub fn is_halted(&self) -> bool {
        self.run.halt.check().is_err() || lock(&self.failure).is_some()
    }
}

impl<Edge> Turn<'_, '_, Edge> {
    /// If this thread's text buffer is full, waits until all earlier chunks are written, and then writes the buffer.
    #[inline]
    pub fn spill_if_full(&mut self) -> Result<()> {
        // Only whole compression blocks are written early, so that the memory limit never changes the output.
        let unit = self.shared.codec.map_or(1, Codec::member_text);
        if self.text.len() >= self.shared.team.text_memory.max(unit) {
            let len = self.text.len() / unit * unit;
            let members = self.compress(len)?;
            self.wait(lock(&self.shared.table))?;
            lock(&self.shared.output)
                .put(self.edge.take(), members.as_deref().unwrap_or(&self.text[..len]))?;
            self.text.drain(..len);
        }
        Ok(())
    }

    /// Writes the rest of the chunk's text and wakes waiting threads, or queues the text behind earlier chunks.
    fn finish(&mut self) -> Result<()> {
        let Shared { team, table: shared_table, output, turn_passed, .. } = self.shared;
        if let Some(members) = self.compress(self.text.len())? {
            self.text = members;
        }
        let mut table = lock(shared_table);
        if table.turn != self.chunk
            && table.parked.len() < team.threads
            && self.text.capacity() <= team.text_memory / 4
        {
            let text = std::mem::replace(&mut self.text, table.spare.pop().unwrap_or_default());
            table.parked.push((self.chunk, self.edge.take(), text));
            return Ok(());
        }
        self.wait(table)?;
        lock(output).put(self.edge.take(), &self.text)?;
        self.text.clear();
        table = lock(shared_table);
        table.turn += 1;
        while let Some(next) = table.parked.iter().position(|parked| parked.0 == table.turn) {
            // The chunk keeps its place in the list while it is written, so that its memory still counts.
            let (_, edge, text) = &mut table.parked[next];
            let (edge, mut text) = (edge.take(), std::mem::take(text));
            drop(table);
            lock(output).put(edge, &text)?;
            text.clear();
            table = lock(shared_table);
            table.parked.swap_remove(next);
            table.spare.push(text);
            table.turn += 1;
        }
        turn_passed.notify_all();
        Ok(())
    }

    /// Compresses the first `len` buffered bytes into self-contained blocks, or returns `None` for a plain output.
    fn compress(&self, len: usize) -> Result<Option<Vec<u8>>> {
        let compress = |codec: Codec| codec.compress_all(&self.text[..len]);
        self.shared.codec.map(compress).transpose().map_err(Error::output)
    }

    /// Waits until all chunks of text before this one have been written. Fails if the threads are stopped first.
    fn wait(&self, table: MutexGuard<'_, Table<Edge>>) -> Result<()> {
        let Shared { team, turn_passed, .. } = self.shared;
        let waits = |table: &mut Table<Edge>| table.turn != self.chunk && !team.is_halted();
        drop(turn_passed.wait_while(table, waits));
        // The user never sees this error, as `Team::run` returns the cause of the stop.
        if team.is_halted() { Err(Error::options("the table was stopped")) } else { Ok(()) }
    }
}
