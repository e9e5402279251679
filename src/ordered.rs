//! Writing a table on several threads, with its rows in the order of the input.
//!
//! Each thread takes the next chunk of the input with a ticket, turns it into text, and writes when its
//! ticket's turn comes. One that is done early may leave its text to the thread before it, and go on.

use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use cluster::Needs;
use formats::compress::Codec;

use crate::output::Output;
use crate::{Error, Result, RunOptions};

/// The least and the most useful memory for a thread's text. When that is full it waits for its turn.
const TEXT_MEMORY: Range<u64> = 512 << 10..32 << 20;

/// The threads that write one table.
pub(crate) struct Team<'a> {
    run: &'a RunOptions,
    /// How many there are.
    pub threads: usize,
    /// What is left under the ceiling when they have all that helps them.
    pub spare: u64,
    /// The text that each may hold.
    text_memory: usize,
}

/// What a team needs in a process that holds `process` bytes, if a thread holds `each` beside its text.
pub(crate) fn needs(process: u64, each: u64) -> Needs {
    Needs { process, least: each + TEXT_MEMORY.start, ample: each + TEXT_MEMORY.end }
}

/// Puts a chunk's `Edge` together with what earlier chunks have left open, and appends the text that this completes.
type Stitch<'a, Edge> = &'a mut (dyn FnMut(Edge, &mut Vec<u8>) + Send);

/// The output, and whose turn it is to write.
struct Table<'a, Edge> {
    output: &'a mut Output,
    stitch: Stitch<'a, Edge>,
    turn: u64,
    /// The chunks that were done before their turn: each one's ticket, edge and bytes.
    parked: Vec<(u64, Option<Edge>, Vec<u8>)>,
    /// The emptied buffers of such chunks.
    spare: Vec<Vec<u8>>,
}

struct Shared<'a, Edge> {
    team: &'a Team<'a>,
    codec: Option<Codec>,
    table: Mutex<Table<'a, Edge>>,
    turn_passed: Condvar,
}

/// One thread's text for the chunk at hand.
pub(crate) struct Turn<'s, 'a, Edge = ()> {
    /// The rows so far that are not yet written.
    pub text: Vec<u8>,
    /// What the chunk has of rows that cross its ends. It is stitched before any of the text is written.
    pub edge: Option<Edge>,
    ticket: u64,
    shared: &'s Shared<'a, Edge>,
}

impl<'a> Team<'a> {
    /// As many threads as `run` asks for, or as have the memory that [`needs`] says.
    pub fn new(run: &'a RunOptions, process: u64, each: u64) -> Result<Self> {
        let needs = needs(process, each);
        let ceiling = run.ceiling();
        let threads = run.workers.unwrap_or_else(|| needs.workers_within(ceiling, run.cores()));
        let budget = needs.divide(ceiling, threads).map_err(Error::run)?;
        if run.memory.is_some() {
            cluster::heap::limit_slack(budget);
        }
        Ok(Self {
            run,
            threads,
            spare: ceiling.saturating_sub(Needs { least: needs.ample, ..needs }.ceiling(threads)),
            // A vector that grows may hold twice its length, and a chunk that is parked holds a quarter.
            text_memory: budget.percent(100).saturating_sub(each as usize) / 9 * 4,
        })
    }

    /// Runs `work` on every thread. The first failure stops the others, and is returned.
    pub fn run(&self, work: impl Fn() -> Result<()> + Sync) -> Result<()> {
        let work = || work().unwrap_or_else(|error| self.fail(error));
        std::thread::scope(|scope| {
            // A thread that the system refuses leaves its share to the others.
            (1..self.threads).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
            work();
        });
        self.run.check_halt()
    }

    /// Writes the text of every chunk. `read` fills a thread's chunk with the next part of the input, or
    /// returns false after the last, and `answer` turns it into text.
    pub fn write<Chunk>(
        &self,
        output: &mut Output,
        new_chunk: impl Fn() -> Chunk + Sync,
        read: impl FnMut(&mut Chunk) -> Result<bool> + Send,
        answer: impl Fn(&mut Chunk, &mut Turn<'_, '_>) -> Result<()> + Sync,
    ) -> Result<()> {
        self.write_stitched(output, &mut |(), _| (), new_chunk, read, answer)
    }

    /// As [`write`](Self::write), for rows that may cross from one chunk into the next.
    pub fn write_stitched<Chunk, Edge: Send>(
        &self,
        output: &mut Output,
        stitch: Stitch<'_, Edge>,
        new_chunk: impl Fn() -> Chunk + Sync,
        read: impl FnMut(&mut Chunk) -> Result<bool> + Send,
        answer: impl Fn(&mut Chunk, &mut Turn<'_, '_, Edge>) -> Result<()> + Sync,
    ) -> Result<()> {
        let codec = output.compression();
        let table = Mutex::new(Table { output, stitch, turn: 0, parked: Vec::new(), spare: Vec::new() });
        let shared = Shared { team: self, codec, table, turn_passed: Condvar::new() };
        let cursor = Mutex::new((read, 0));
        let take_turns = || {
            let mut chunk = new_chunk();
            let mut turn = Turn { text: Vec::new(), edge: None, ticket: 0, shared: &shared };
            loop {
                let mut guard = lock(&cursor);
                let (read, tickets) = &mut *guard;
                // A failure stops the job under the lock, so that no other thread reads on past it.
                if self.is_halted() || !read(&mut chunk).unwrap_or_else(|error| self.fail(error)) {
                    return Ok(());
                }
                turn.ticket = std::mem::replace(tickets, *tickets + 1);
                drop(guard);
                answer(&mut chunk, &mut turn)?;
                turn.finish()?;
            }
        };
        self.run(|| {
            take_turns().unwrap_or_else(|error| self.fail(error));
            // Under the lock, so that a thread which has just seen no halt is waiting by now.
            let _table = lock(&shared.table);
            shared.turn_passed.notify_all();
            Ok(())
        })
    }

    fn fail<T: Default>(&self, error: Error) -> T {
        self.run.halt.fail(cluster::Error::job(error));
        T::default()
    }

    /// Whether the job has been stopped. [`run`](Self::run) then returns the cause.
    pub fn is_halted(&self) -> bool {
        self.run.halt.check().is_err()
    }
}

impl<'s, 'a, Edge> Turn<'s, 'a, Edge> {
    /// Waits for its turn and writes the text so far, if that has filled the memory.
    #[inline]
    pub fn spill_if_full(&mut self) -> Result<()> {
        // Only whole members are written before the chunk's end, so that the memory does not change the bytes.
        let unit = self.shared.codec.map_or(1, Codec::member_text);
        if self.text.len() >= self.shared.team.text_memory.max(unit) {
            let len = self.text.len() / unit * unit;
            let members = self.compress(len)?;
            self.wait(lock(&self.shared.table))?
                .put(self.edge.take(), members.as_deref().unwrap_or(&self.text[..len]))?;
            self.text.drain(..len);
        }
        Ok(())
    }

    /// Writes or parks the rest of the chunk, and passes the turn on.
    fn finish(&mut self) -> Result<()> {
        let Shared { team, table, turn_passed, .. } = self.shared;
        if let Some(members) = self.compress(self.text.len())? {
            self.text = members;
        }
        let mut table = lock(table);
        if table.turn != self.ticket
            && table.parked.len() < team.threads
            && self.text.capacity() <= team.text_memory / 4
        {
            let text = std::mem::replace(&mut self.text, table.spare.pop().unwrap_or_default());
            table.parked.push((self.ticket, self.edge.take(), text));
            return Ok(());
        }
        let mut table = self.wait(table)?;
        table.put(self.edge.take(), &self.text)?;
        self.text.clear();
        table.turn += 1;
        while let Some(next) = table.parked.iter().position(|parked| parked.0 == table.turn) {
            let (_, edge, mut text) = table.parked.swap_remove(next);
            table.put(edge, &text)?;
            text.clear();
            table.spare.push(text);
            table.turn += 1;
        }
        turn_passed.notify_all();
        Ok(())
    }

    /// The members of so much of the text, if the output is compressed.
    fn compress(&self, len: usize) -> Result<Option<Vec<u8>>> {
        self.shared
            .codec
            .map(|codec| codec.compress_all(&self.text[..len]))
            .transpose()
            .map_err(Error::output)
    }

    /// Waits until the turn is this chunk's.
    fn wait(&self, table: MutexGuard<'s, Table<'a, Edge>>) -> Result<MutexGuard<'s, Table<'a, Edge>>> {
        let Shared { team, turn_passed, .. } = self.shared;
        let waits = |table: &mut Table<'_, Edge>| table.turn != self.ticket && !team.is_halted();
        let table = turn_passed.wait_while(table, waits).unwrap_or_else(PoisonError::into_inner);
        team.run.halt.check().map(|()| table).map_err(Error::run)
    }
}

impl<Edge> Table<'_, Edge> {
    /// Writes what an edge completes, and then bytes that are compressed if the output is.
    fn put(&mut self, edge: Option<Edge>, bytes: &[u8]) -> Result<()> {
        if let Some(edge) = edge {
            let mut completed = Vec::new();
            (self.stitch)(edge, &mut completed);
            self.output.write_part(&completed)?;
        }
        match self.output.compression() {
            Some(_) => self.output.write_members(bytes).map_err(Error::output),
            None => self.output.write_part(bytes),
        }
    }
}

/// Appends a tab and a number, or a dot where there is none.
#[inline]
pub(crate) fn number_cell(text: &mut Vec<u8>, value: Option<u64>) {
    text.push(b'\t');
    match value {
        Some(value) => number(text, value),
        None => text.push(b'.'),
    }
}

/// Appends a number.
#[inline]
pub(crate) fn number(text: &mut Vec<u8>, value: u64) {
    text.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// Locks a mutex even if it is poisoned: a thread that panics ends the job anyway.
pub(crate) fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
