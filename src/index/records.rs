//! Looking up the records of some files on several threads, and writing a table in their order.
//!
//! `query` and `pseudoalign` differ only in what they make of the answers.

use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use debruijn::index::{Batch, Run, Searcher, Sets};
use formats::input::{self, Inputs, READER_MEMORY, Reader};
use formats::paths::PathList;

use super::{Index, QuerySummary};
use crate::ordered::{Team, Turn, lock};
use crate::output::Output;
use crate::{Error, Event, InputFormat, Result, RunOptions};

/// What a thread holds beside its text: a batch as it is read and as it is searched, and its answers.
pub(crate) const SEARCH_MEMORY: u64 = READER_MEMORY + 80 * input::BATCH_BASES as u64;

/// What the sets and the counts of a batch add to that.
const VALUES_MEMORY: u64 = 32 * input::BATCH_BASES as u64;

/// The part of the input that one thread has in hand, and its answers.
pub(super) struct Chunk {
    read: input::Batch,
    /// The name of the record that was begun before it, and how many were.
    earlier_name: Vec<u8>,
    earlier_records: u64,
    /// Its runs number the records from 1, with 0 for one that was begun before it.
    pub batch: Batch,
    pub searcher: Searcher,
    /// A table fills those of these that it needs.
    pub ids: Vec<Option<u64>>,
    pub counts: Vec<u32>,
    pub sets: Sets,
}

impl Chunk {
    /// The name of a run's record.
    pub fn name(&self, run: &Run) -> &[u8] {
        run.sequence.checked_sub(1).map_or(&self.earlier_name, |index| self.read.name(index))
    }

    /// The slots of each record, starting with the one that was begun before it.
    fn records(&self) -> Vec<Range<usize>> {
        let mut runs = self.batch.runs().iter().peekable();
        let mut end = 0;
        let slots = |record: usize| {
            let start = end;
            while let Some(run) = runs.next_if(|run| run.sequence == record) {
                end += run.windows;
            }
            start..end
        };
        (0..=self.read.names().len()).map(slots).collect()
    }
}

/// A table with some lines for each record, which may be of any length.
pub(super) trait RecordTable: Sync {
    /// What is known of some of a record's k-mers.
    type Sum: Send;

    /// Finds what a chunk's sums need beside which k-mers are there.
    fn prepare(&self, chunk: &mut Chunk) -> Result<()>;

    /// The sum of no k-mers.
    fn new_sum(&self) -> Self::Sum;

    /// Makes `sum` that of some slots.
    fn sum(&self, chunk: &Chunk, slots: Range<usize>, sum: &mut Self::Sum);

    /// Adds more of the same record.
    fn add(&self, sum: &mut Self::Sum, more: Self::Sum);

    /// Appends the lines of a whole record, which has a number among all inputs and a name.
    fn write(&self, record: (u64, &[u8]), sum: &mut Self::Sum, text: &mut Vec<u8>);
}

/// What a chunk has of the record before it, and the last record that it begins.
type Edge<Sum> = (Sum, Option<(u64, Vec<u8>, Sum)>);

/// What a table asks of the searches.
pub(super) struct Demands {
    /// Whether it needs more than which k-mers are found.
    pub rows: bool,
    /// The memory that it holds once, and that for each thread.
    pub shared_memory: u64,
    pub thread_memory: u64,
    /// The most that it can use besides, if that is to spare.
    pub welcome_memory: u64,
}

/// Inputs that are ready to be looked up, once.
pub(super) struct Search<'a> {
    index: &'a Index,
    run: &'a RunOptions,
    team: Team<'a>,
    inputs: Inputs,
    output: Output,
    wants_rows: bool,
    is_guided: bool,
    /// What the table may have of the memory that it would welcome.
    pub granted_memory: u64,
}

impl Index {
    /// Checks the inputs, divides the memory, and begins the output with `header`.
    pub(super) fn begin_search<'a>(
        &'a self,
        (paths, format): (&PathList, InputFormat),
        (output, header): (&Path, &str),
        run: &'a RunOptions,
        demands: Demands,
    ) -> Result<Search<'a>> {
        let reading = input::Options { names: true, ..format.reading(self.k(), run) };
        let mut inputs = Inputs::open_list(paths, reading).map_err(Error::input)?;
        // With no ceiling given, the system may page out an index that does not fit.
        let index = if run.memory.is_some() { self.stats().bytes.memory } else { 0 };
        let held = index + Inputs::memory_for(paths) + inputs.decoder_memory() + demands.shared_memory;
        let shape = self.fm.shape();
        let values = if demands.rows && (shape.colors || shape.counts) { VALUES_MEMORY } else { 0 };
        let team =
            Team::new(run, held, SEARCH_MEMORY + values + Output::memory(output) + demands.thread_memory)?;
        let (is_guided, spare) = self.guide_within(team.spare);
        let granted_memory = demands.welcome_memory.min(spare / 4 * 3);
        inputs.set_decoder_memory(inputs.decoder_memory().saturating_add(spare - granted_memory));
        let mut output = Output::create_apart_from(output, paths.iter().chain([self.path.clone()]))?;
        output.write_part(header.as_bytes())?;
        Ok(Search {
            index: self,
            run,
            team,
            inputs,
            output,
            wants_rows: demands.rows,
            is_guided,
            granted_memory,
        })
    }

    /// Whether searches may be guided, given so much `spare` memory, and what is then left of that.
    pub(crate) fn guide_within(&self, spare: u64) -> (bool, u64) {
        spare.checked_sub(self.fm.guide_memory()).map_or((false, spare), |left| (true, left))
    }

    /// The refusal of a ceiling under which the index at `path` cannot even be opened. It names one that
    /// also holds a query of `inputs`, if they are plain or gzip.
    #[cfg(feature = "cli")]
    pub(crate) fn refuse_query(path: &Path, inputs: &PathList, output: &Path, run: &RunOptions) -> Error {
        let held = super::memory_when_open(path) + Inputs::memory_for(inputs) + READER_MEMORY;
        let values = if super::has_values(path) { VALUES_MEMORY } else { 0 };
        let needs = crate::ordered::needs(held, SEARCH_MEMORY + values + Output::memory(output));
        let least = needs.ceiling(run.workers.unwrap_or(1));
        super::blame(path, crate::ErrorKind::Memory, cluster::Error::Memory { given: run.ceiling(), least })
    }
}

impl Search<'_> {
    /// Writes the text that `answer` makes of each chunk.
    pub fn write_chunks(
        mut self,
        answer: impl Fn(&mut Chunk, &mut Turn<'_, '_>) -> Result<()> + Sync,
    ) -> Result<QuerySummary> {
        let summary = self.search_all(&mut |(), _| (), answer)?;
        self.output.commit().map(|()| summary)
    }

    /// Writes the lines that `table` has for each record.
    pub fn write_records<T: RecordTable>(mut self, table: &T) -> Result<QuerySummary> {
        let mut open: Option<(u64, Vec<u8>, T::Sum)> = None;
        let close = |record: Option<(u64, Vec<u8>, T::Sum)>, text: &mut Vec<u8>| {
            if let Some((number, name, mut sum)) = record {
                table.write((number, &name), &mut sum, text);
            }
        };
        let mut stitch = |(more, last): Edge<T::Sum>, text: &mut Vec<u8>| {
            if let Some((_, _, sum)) = &mut open {
                table.add(sum, more);
            }
            if let Some(last) = last {
                close(open.replace(last), text);
            }
        };
        let summary = self.search_all(&mut stitch, |chunk, turn| answer_records(table, chunk, turn))?;
        let mut text = Vec::new();
        close(open, &mut text);
        self.output.write_part(&text)?;
        self.output.commit().map(|()| summary)
    }

    fn search_all<E: Send>(
        &mut self,
        stitch: &mut (dyn FnMut(E, &mut Vec<u8>) + Send),
        answer: impl Fn(&mut Chunk, &mut Turn<'_, '_, E>) -> Result<()> + Sync,
    ) -> Result<QuerySummary> {
        let Self { index, run, ref team, ref inputs, ref mut output, wants_rows, is_guided, .. } = *self;
        run.tell(Event::Phase { name: "query", steps: inputs.total_bytes() });
        let new_chunk = || Chunk {
            read: input::Batch::default(),
            earlier_name: Vec::new(),
            earlier_records: 0,
            batch: Batch::new(index.k()),
            searcher: Searcher::new(wants_rows, is_guided),
            ids: Vec::new(),
            counts: Vec::new(),
            sets: Sets::default(),
        };
        let mut cursor = Cursor::new(inputs);
        let summary = Mutex::new(QuerySummary::default());
        let search = |chunk: &mut Chunk, turn: &mut Turn<'_, '_, E>| {
            let Chunk { read, batch, searcher, .. } = chunk;
            batch.clear();
            for (run, place) in read.runs.iter().zip(&read.places) {
                let record = (place.record + 1).saturating_sub(read.first_record) as usize;
                let bases = run.start as usize..(run.start + run.len) as usize;
                batch.push_packed(record, place.position, read.bases.padded(), bases);
            }
            let found = index.fm.find_all(batch, searcher).count(0..batch.windows());
            run.tell(Event::Progress(read.bytes_read));
            let mut all = lock(&summary);
            all.records += read.records;
            all.kmers += batch.windows() as u64;
            all.found += found;
            drop(all);
            answer(chunk, turn)
        };
        team.write_stitched(output, stitch, new_chunk, |chunk| cursor.read(chunk), search)?;
        Ok(*lock(&summary))
    }
}

/// Writes the records that lie within a chunk, and leaves the two at its ends to be stitched.
fn answer_records<T: RecordTable>(
    table: &T,
    chunk: &mut Chunk,
    turn: &mut Turn<'_, '_, Edge<T::Sum>>,
) -> Result<()> {
    table.prepare(chunk)?;
    let records = chunk.records();
    let sum_of = |slots: &Range<usize>| {
        let mut sum = table.new_sum();
        table.sum(chunk, slots.clone(), &mut sum);
        sum
    };
    let mut begun = records[1..]
        .iter()
        .enumerate()
        .map(|(index, slots)| (chunk.earlier_records + index as u64, chunk.read.name(index), slots));
    let last = begun.next_back().map(|(number, name, slots)| (number, name.to_vec(), sum_of(slots)));
    turn.edge = Some((sum_of(&records[0]), last));
    let mut sum = table.new_sum();
    begun.try_for_each(|(number, name, slots)| {
        table.sum(chunk, slots.clone(), &mut sum);
        table.write((number, name), &mut sum, &mut turn.text);
        turn.spill_if_full()
    })
}

/// How far the inputs have been read.
struct Cursor<'a> {
    inputs: &'a Inputs,
    /// Those that are not yet begun.
    waiting: Range<usize>,
    reader: Option<Reader>,
    /// The name of the last record that was begun, and how many were.
    name: Vec<u8>,
    records: u64,
    /// The stored bytes and the bases so far.
    bytes: u64,
    bases: u64,
}

impl<'a> Cursor<'a> {
    fn new(inputs: &'a Inputs) -> Self {
        Self {
            inputs,
            waiting: 0..inputs.len(),
            reader: None,
            name: Vec::new(),
            records: 0,
            bytes: 0,
            bases: 0,
        }
    }

    /// Takes the next batch of the input, if there is one.
    fn read(&mut self, chunk: &mut Chunk) -> Result<bool> {
        while !self
            .reader
            .as_mut()
            .map_or(Ok(false), |reader| reader.next(&mut chunk.read))
            .map_err(Error::input)?
        {
            self.reader = None;
            let Some(input) = self.waiting.next() else { return Ok(false) };
            self.reader = Some(self.inputs.reader(&self.inputs.whole_file(input)).map_err(Error::input)?);
        }
        chunk.earlier_name.clone_from(&self.name);
        chunk.earlier_records = self.records;
        if let Some(last) = chunk.read.names().len().checked_sub(1) {
            chunk.read.name(last).clone_into(&mut self.name);
            self.records += last as u64 + 1;
        }
        self.bytes += chunk.read.bytes_read;
        self.bases += chunk.read.bases.len() as u64;
        let bytes_ahead = self.inputs.total_bytes().unwrap_or(0).saturating_sub(self.bytes);
        chunk.searcher.windows_ahead =
            (bytes_ahead as f64 * self.bases as f64 / (self.bytes.max(self.bases / 4) + 1) as f64) as u64;
        Ok(true)
    }
}
