//! Querying files of sequences on several threads, with the answers in input order.
//!
//! Each thread takes the next batch of the input with a ticket, searches it, and writes when its
//! ticket's turn comes.

use std::io::Write;
use std::path::Path;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use cluster::{Halt, Needs};
use debruijn::index::{self as fm, Batch, Hit, Searcher};
use debruijn::input::{self, Inputs, PathList, READER_MEMORY, Reader};

use super::{Index, letter};
use crate::output::Output;
use crate::{Error, Event, Result, RunOptions};

/// What a thread holds beside its text: a batch as it is read and as it is searched, and its answers.
pub(crate) const SEARCH_MEMORY: u64 = READER_MEMORY + 80 * input::BATCH_BASES as u64;

/// The least and the most useful memory for a thread's text. When that is full it waits for its turn.
const TEXT_MEMORY: std::ops::Range<u64> = 512 << 10..32 << 20;

/// What [`Index::query`] writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QueryOptions {
    /// Write a line for each k-mer, in place of one for each record.
    pub per_kmer: bool,
    /// Threads and memory. The index itself counts against the ceiling.
    pub run: RunOptions,
    /// What the input files hold.
    pub input_format: crate::InputFormat,
}

/// What a query read and found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QuerySummary {
    /// Records.
    pub records: u64,
    /// Their k-mers, without those that span an N.
    pub kmers: u64,
    /// Those of them that are in the graph.
    pub found: u64,
}

/// What a query needs in a process that holds `process` bytes besides.
fn needs(process: u64) -> Needs {
    Needs { process, least: SEARCH_MEMORY + TEXT_MEMORY.start, ample: SEARCH_MEMORY + TEXT_MEMORY.end }
}

impl Index {
    /// Looks up the k-mers of any input that [`build`](crate::build) reads, and writes the table of
    /// `unitide query` to `output`.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = |name| folder.path().join(name);
    /// # std::fs::write(path("graph.gfa"), "H\tks:i:5\nS\t0\tAACCTGA\n")?;
    /// # unitide::index(path("graph.gfa"), path("graph.udx"), &unitide::IndexOptions::default())?;
    /// let index = unitide::Index::open(path("graph.udx"))?; // of AACCTGA, at k = 5
    /// std::fs::write(path("reads.fa"), ">one\nTACCTGA\n")?;
    /// index.query(&[path("reads.fa")], path("found.tsv"), &Default::default())?;
    /// assert_eq!(std::fs::read_to_string(path("found.tsv"))?, "name\tkmers\tfound\none\t3\t2\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn query(
        &self,
        inputs: &[impl AsRef<Path>],
        output: impl AsRef<Path>,
        options: &QueryOptions,
    ) -> Result<QuerySummary> {
        self.query_list(&inputs.iter().collect(), output.as_ref(), options)
    }

    /// As [`Self::query`], for a list that may be long.
    pub(crate) fn query_list(
        &self,
        paths: &PathList,
        output: &Path,
        options: &QueryOptions,
    ) -> Result<QuerySummary> {
        let run = options.run.for_job()?;
        let reading = input::Options { names: true, ..options.input_format.reading(self.k(), &run) };
        let mut inputs = Inputs::open_list(paths, reading).map_err(Error::input)?;
        let held = Inputs::memory_for(paths) + inputs.decoder_memory() + Output::memory(output);
        let (threads, text_memory, spare) = self.divide(&run, held)?;
        inputs.set_decoder_memory(inputs.decoder_memory().saturating_add(spare));
        let mut output = Output::create_apart_from(output, paths.iter().chain([self.path.clone()]))?;
        output.write_all(self.header(options.per_kmer).as_bytes()).map_err(Error::output)?;

        run.tell(Event::Phase { name: "query", steps: inputs.total_bytes() });
        let cursor = Cursor { inputs: 0..inputs.len(), reader: None, tickets: 0, name: Vec::new() };
        let table = Table { output, turn: 0, open: None, summary: QuerySummary::default() };
        let cursor = Mutex::new(cursor);
        let table = Mutex::new(table);
        let turn_passed = Condvar::new();
        let query = Query {
            index: self,
            inputs,
            run,
            per_kmer: options.per_kmer,
            text_memory,
            cursor,
            table,
            turn_passed,
        };
        std::thread::scope(|scope| {
            // A thread that the system refuses leaves its share to the others.
            (1..threads).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, || query.work())));
            query.work();
        });
        query.run.halt.take().map_or(Ok(()), Err).map_err(Error::run)?;
        let mut table = lock(&query.table);
        table.close_record().map_err(Error::output)?;
        table.output.commit()?;
        Ok(table.summary)
    }

    /// The refusal of a ceiling under which the index at `path` cannot even be opened. It names one that
    /// also holds a query of `inputs`, if they are plain or gzip.
    #[cfg(feature = "cli")]
    pub(crate) fn refuse_query(path: &Path, inputs: &PathList, output: &Path, run: &RunOptions) -> Error {
        let held = super::memory_when_open(path)
            + Inputs::memory_for(inputs)
            + READER_MEMORY
            + Output::memory(output);
        let least = needs(held).ceiling(run.workers.unwrap_or(1));
        super::blame(path, crate::ErrorKind::Memory, cluster::Error::Memory { given: run.ceiling(), least })
    }

    /// The threads, the memory for each one's text, and what is left for a decompressor.
    fn divide(&self, run: &RunOptions, held: u64) -> Result<(usize, usize, u64)> {
        // With no ceiling given, the system may page out an index that does not fit.
        let index = if run.memory.is_some() { self.stats().bytes.memory } else { 0 };
        let needs = needs(index + held);
        let ceiling = run.ceiling();
        let threads = run.workers.unwrap_or_else(|| needs.workers_within(ceiling, run.cores()));
        let budget = needs.divide(ceiling, threads).map_err(Error::run)?;
        if run.memory.is_some() {
            cluster::heap::limit_slack(budget);
        }
        // Half, since a vector that grows may hold twice its length.
        let text = budget.percent(100).saturating_sub(SEARCH_MEMORY as usize) / 2;
        Ok((threads, text, ceiling.saturating_sub(Needs { least: needs.ample, ..needs }.ceiling(threads))))
    }

    fn header(&self, per_kmer: bool) -> String {
        let ids = if self.layout().ids { "\tid" } else { "" };
        let locations = if self.layout().locate { "\tunitig\toffset\tstrand" } else { "" };
        if per_kmer {
            format!("name\tposition\tkmer\tfound{ids}{locations}\n")
        } else {
            "name\tkmers\tfound\n".into()
        }
    }
}

/// What the threads of a query share.
struct Query<'a> {
    index: &'a Index,
    inputs: Inputs,
    run: RunOptions,
    per_kmer: bool,
    text_memory: usize,
    cursor: Mutex<Cursor>,
    table: Mutex<Table>,
    turn_passed: Condvar,
}

/// How far the inputs have been read.
struct Cursor {
    /// The inputs that are not yet begun.
    inputs: std::ops::Range<usize>,
    reader: Option<Reader>,
    tickets: u64,
    /// The name of the last record that was begun.
    name: Vec<u8>,
}

/// The output, and whose turn it is to write.
struct Table {
    output: Output,
    /// The ticket that may write.
    turn: u64,
    /// The name and counts of the last record, which may go on in the next batch.
    open: Option<(Vec<u8>, Counts)>,
    summary: QuerySummary,
}

/// K-mers, and those of them that were found.
type Counts = [u64; 2];

/// The part of the input that one thread has in hand, and its answers.
#[derive(Default)]
struct Chunk {
    ticket: u64,
    read: input::Batch,
    /// The name of the record that was begun before it.
    earlier_name: Vec<u8>,
    searcher: Searcher,
    ids: Vec<Option<u64>>,
    text: Vec<u8>,
}

impl Query<'_> {
    fn work(&self) {
        let mut chunk = Chunk::default();
        let mut batch = Batch::new(self.index.k());
        let mut work = || {
            while self.read(&mut chunk)? {
                self.search(&mut chunk, &mut batch);
                if self.per_kmer {
                    self.write_kmers(&mut chunk, &batch)?;
                }
                self.write_records(&mut chunk, &batch)?;
                self.run.tell(Event::Progress(chunk.read.bytes_read));
            }
            Ok(())
        };
        work().unwrap_or_else(|error| self.halt().fail(error));
        // Under the lock, so that a thread which has just seen no halt is waiting by now.
        let _table = lock(&self.table);
        self.turn_passed.notify_all();
    }

    fn halt(&self) -> &Halt {
        &self.run.halt
    }

    /// Takes the next batch of the input, if there is one.
    fn read(&self, chunk: &mut Chunk) -> cluster::Result<bool> {
        let mut cursor = lock(&self.cursor);
        loop {
            self.halt().check()?;
            let next = cursor
                .reader
                .take()
                .map(Ok)
                .or_else(|| Some(self.inputs.reader(&self.inputs.whole_file(cursor.inputs.next()?))));
            let Some(mut reader) = next.transpose().map_err(cluster::Error::job)? else { return Ok(false) };
            if reader.next(&mut chunk.read).map_err(cluster::Error::job)? {
                cursor.reader = Some(reader);
                break;
            }
        }
        chunk.earlier_name.clone_from(&cursor.name);
        if let Some(last) = chunk.read.names().len().checked_sub(1) {
            chunk.read.name(last).clone_into(&mut cursor.name);
        }
        chunk.ticket = cursor.tickets;
        cursor.tickets += 1;
        Ok(true)
    }

    /// Numbers the records from 1, with 0 for one that was begun in an earlier batch.
    fn search(&self, Chunk { read, searcher, .. }: &mut Chunk, batch: &mut Batch) {
        batch.clear();
        for (run, place) in read.runs.iter().zip(&read.places) {
            let record = (place.record + 1).saturating_sub(read.first_record) as usize;
            let bases = run.start as usize..(run.start + run.len) as usize;
            batch.push_packed(record, place.position, read.bases.padded(), bases);
        }
        self.index.fm.find_all(batch, searcher);
    }

    fn write_kmers(&self, chunk: &mut Chunk, batch: &Batch) -> cluster::Result<()> {
        let fm = &self.index.fm;
        let answers = chunk.searcher.answers();
        let text = &mut chunk.text;
        fm.ids(answers, &mut chunk.ids);
        let mut known: Option<(u64, fm::Location)> = None;
        for run in batch.runs() {
            let name =
                run.sequence.checked_sub(1).map_or(&chunk.earlier_name[..], |index| chunk.read.name(index));
            for (window, slot) in (run.slot..run.slot + run.windows).enumerate() {
                text.extend_from_slice(name);
                number(text, Some(run.position + window as u64));
                text.push(b'\t');
                text.extend(batch.window(run, window).iter().map(|&code| letter(code)));
                number(text, Some(answers.is_reverse(slot).is_some().into()));
                if fm.shape().ids {
                    number(text, chunk.ids[slot]);
                }
                if fm.shape().locate {
                    known = answers
                        .hit(slot)
                        .map(Hit::row)
                        .and_then(|row| Some((row, fm.locate_near(row, known)?)));
                    number(text, known.map(|(_, location)| location.sequence));
                    number(text, known.map(|(_, location)| location.offset));
                    text.extend_from_slice(
                        answers
                            .hit(slot)
                            .map_or(b"\t.", |hit| if hit.is_reverse() { b"\t-" } else { b"\t+" }),
                    );
                }
                text.push(b'\n');
                if text.len() >= self.text_memory {
                    self.wait_for(chunk.ticket)?.output.write_all(text).map_err(cluster::Error::job)?;
                    text.clear();
                }
            }
        }
        Ok(())
    }

    /// Counts each record's k-mers, writes what is left of the batch's text, and passes the turn on.
    fn write_records(&self, chunk: &mut Chunk, batch: &Batch) -> cluster::Result<()> {
        let Chunk { ticket, read, searcher, text, .. } = chunk;
        let mut counts: Vec<Counts> = vec![[0; 2]; read.names().len() + 1];
        for run in batch.runs() {
            counts[run.sequence][0] += run.windows as u64;
            counts[run.sequence][1] += searcher.answers().count(run.slot..run.slot + run.windows);
        }
        let mut last = None;
        for (name, &counts) in read.names().zip(&counts[1..]).filter(|_| !self.per_kmer) {
            last.replace((name, counts)).into_iter().for_each(|(name, counts)| line(text, name, counts));
        }

        let mut table = self.wait_for(*ticket)?;
        if let Some((_, open)) = &mut table.open {
            *open = [open[0] + counts[0][0], open[1] + counts[0][1]];
        }
        if let Some((name, counts)) = last {
            table.close_record().map_err(cluster::Error::job)?;
            table.open = Some((name.to_vec(), counts));
        }
        table.output.write_all(text).map_err(cluster::Error::job)?;
        text.clear();
        table.summary.records += read.records;
        table.summary.kmers += batch.windows() as u64;
        table.summary.found += counts.iter().map(|[_, found]| found).sum::<u64>();
        table.turn += 1;
        self.turn_passed.notify_all();
        Ok(())
    }

    fn wait_for(&self, ticket: u64) -> cluster::Result<MutexGuard<'_, Table>> {
        let waits = |table: &mut Table| table.turn != ticket && self.halt().check().is_ok();
        let table =
            self.turn_passed.wait_while(lock(&self.table), waits).unwrap_or_else(PoisonError::into_inner);
        self.halt().check().map(|()| table)
    }
}

impl Table {
    fn close_record(&mut self) -> std::io::Result<()> {
        let mut text = Vec::new();
        self.open.take().into_iter().for_each(|(name, counts)| line(&mut text, &name, counts));
        self.output.write_all(&text)
    }
}

fn line(text: &mut Vec<u8>, name: &[u8], [kmers, found]: Counts) {
    text.extend_from_slice(name);
    number(text, Some(kmers));
    number(text, Some(found));
    text.push(b'\n');
}

/// Appends a field, which is a dot where there is no number.
fn number(text: &mut Vec<u8>, value: Option<u64>) {
    text.push(b'\t');
    let mut digits = itoa::Buffer::new();
    text.extend_from_slice(value.map_or(".", |value| digits.format(value)).as_bytes());
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
