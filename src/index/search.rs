//! Looks up the records of sequence files in an index on several threads, and writes a table in the records' order.
//!
//! `query`, `pseudoalign` and `filter` share this code, and differ in what they make of each chunk of records.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use debruijn::index::{Batch, Footprint, Searcher, Sets};
use debruijn::threads::lock;
use formats::compress::Codec;
use formats::input::{self, BACKLOG_MEMORY, Content, Inputs, MAX_CELL, MAX_NAME, READER_MEMORY};
use formats::paths::PathList;
use formats::records::{self, Lookahead, Pairing, Records};

use super::Index;
use super::hits::HitCounts;
use crate::input::{all_files, mate_files, unpaired_mates_warning};
use crate::ordered::{Destination, Team, Turn};
use crate::output::Output;
use crate::{Error, ErrorKind, Event, InputFormat, Result, RunOptions};

/// The bytes that a search thread needs beside its output text: for one batch of input, its k-mers and their results.
pub(crate) const SEARCH_MEMORY: u64 = READER_MEMORY + 80 * input::BATCH_BASES as u64;

/// The bytes that a thread needs beyond [`SEARCH_MEMORY`] for the colour sets and the counts of a batch's k-mers.
const VALUES_MEMORY: u64 = 32 * input::BATCH_BASES as u64;
/// One decompressor keeps about this many search threads busy, so one more file is read ahead for each such group.
const THREADS_A_FILE: usize = 4;
/// The most bytes of parsed records that are queued for each input file that is read ahead of its turn.
const QUEUE_MEMORY: u64 = 32 << 20;

/// The numbers of records and k-mers that a query read and found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QuerySummary {
    /// The number of records that were read.
    pub records: u64,
    /// The number of k-mers in all records, not counting k-mers that span an N.
    pub kmers: u64,
    /// The number of the records' k-mers that are in the graph.
    pub found: u64,
}

/// The input records that one thread is working on, and the results of searching the index for their k-mers.
pub(super) struct Chunk {
    pub records: records::Chunk,
    /// The k-mers of this thread's input records. Each N-free stretch in the batch carries the number of its record.
    pub batch: Batch,
    pub searcher: Searcher,
    /// The id of each k-mer that this thread has searched for. It is filled in only if the output needs ids.
    pub ids: Vec<Option<u64>>,
    pub counts: Vec<u32>,
    pub sets: Sets,
    /// The buffers with which `unitide filter` counts how many k-mers of each read are in the index.
    pub hits: HitCounts,
}

impl Chunk {
    /// For each record in this chunk of input, the range of its k-mers among the chunk's k-mers. The first range is the
    /// rest of a record that began in an earlier chunk.
    fn slots(&self) -> Vec<Range<usize>> {
        let mut runs = self.batch.runs().iter().peekable();
        let mut end = 0;
        let slots = |record: usize| {
            let start = end;
            while let Some(run) = runs.next_if(|run| run.sequence == record) {
                end += run.windows;
            }
            start..end
        };
        (0..=self.records.records()).map(slots).collect()
    }
}

/// An output table that sums up the k-mers of each input record. A long record is summed in parts, by several threads.
pub(super) trait RecordTable: Sync {
    /// Counts over some or all k-mers of one record, such as how many are in the index or in each sample.
    type Sum: Send;

    /// Fetches from the index the values to be summed for the k-mers of `chunk`, such as their counts or colour sets.
    fn prepare(&self, chunk: &mut Chunk) -> Result<()>;

    fn new_sum(&self) -> Self::Sum;

    /// Sets `sum` to the lookup results, added up, of the k-mers at positions `slots` of `chunk`.
    fn sum(&self, chunk: &Chunk, slots: Range<usize>, sum: &mut Self::Sum);

    /// Adds to `sum` the k-mer counts `more`, which cover a later part of the same record.
    fn add(&self, sum: &mut Self::Sum, more: Self::Sum);

    /// Appends a record's output lines to `text`. `record` is its number and name, and `sum` counts all its k-mers.
    fn write(&self, record: (u64, &[u8]), sum: &mut Self::Sum, text: &mut Vec<u8>);
}

/// A record that may continue in the next chunk of input: its number, its name, and its k-mer lookup results so far.
type OpenRecord<Sum> = (u64, Vec<u8>, Sum);
/// The totals, such as the number of k-mers found, of the two reads that may cross the ends of a chunk of input: the record that
/// began in an earlier chunk, and the last record that begins in this chunk, if any.
type Edge<Sum> = (Sum, Option<OpenRecord<Sum>>);

/// The arguments common to `query`, `filter` and `pseudoalign`: the files of query sequences, the output and options.
pub(super) struct Request<'a> {
    pub inputs: PathList,
    pub lists: &'a [PathBuf],
    pub pairs: &'a [[PathBuf; 2]],
    pub interleaved: bool,
    pub input_format: InputFormat,
    pub k: Option<usize>,
    pub output: &'a Path,
    pub run: &'a RunOptions,
}

/// What a command needs from an index search in order to write its output: which data, and how much memory.
#[derive(Default)]
pub(super) struct TableNeeds {
    /// Whether an input may be a table whose first column holds sequences.
    pub sequence_tables: bool,
    /// Whether the command needs each input record's full text, including its header and quality scores.
    pub text: bool,
    /// Whether the output needs each found k-mer's row in the BWT, and not only which k-mers are found.
    pub wants_rows: bool,
    /// The bytes of memory that making the output takes once for the whole process, whatever the number of threads.
    pub shared_memory: u64,
    pub thread_memory: u64,
}

/// A search of opened input files against an index, with its threads and memory planned. It can be run once.
pub(super) struct Search {
    pub run: RunOptions,
    team: Team,
    inputs: Inputs,
    pairing: Pairing,
    /// The input files whose k-mers are looked up. Files that were given as pairs of first and second mates come last.
    pub paths: PathList,
    wants_rows: bool,
    /// The bytes under the memory limit that nothing has claimed yet.
    spare: u64,
    is_guided: bool,
}

impl Index {
    /// Opens the index at `path` for a search, as [`open_checked`](Self::open_checked) does.
    ///
    /// If the index does not fit, the error names a memory limit that also holds `request` and the output's `needs`.
    pub(super) fn open_for(
        path: &Path,
        request: Request<'_>,
        needs: impl Fn(&Footprint) -> TableNeeds,
    ) -> Result<Self> {
        Self::open_checked(path, request.k, request.run.memory).map_err(|error| {
            let footprint = Footprint::read(path).filter(|_| error.kind() == ErrorKind::Memory);
            match footprint.and_then(|size| Search::new(path, &size, request, needs(&size)).err()) {
                Some(refusal) if refusal.kind() == ErrorKind::Memory => {
                    Error::blame(path, ErrorKind::Memory, refusal)
                }
                other => other.unwrap_or(error),
            }
        })
    }

    /// Whether the optional tables that speed up lookups fit in `spare` bytes, and the bytes that are then left over.
    pub(crate) fn guide_within(&self, spare: u64) -> (bool, u64) {
        spare.checked_sub(self.fm.guide_memory()).map_or((false, spare), |left| (true, left))
    }

    /// Opens and checks the input files of `request`, and plans the threads and memory for searching this index.
    pub(super) fn begin_search(&self, request: Request<'_>, needs: TableNeeds) -> Result<Search> {
        let search = Search::new(&self.path, &self.fm.footprint(), request, needs)?;
        let (is_guided, spare) = self.guide_within(search.spare);
        Ok(Search { is_guided, spare, ..search })
    }
}

impl Search {
    fn new(index: &Path, footprint: &Footprint, request: Request<'_>, needs: TableNeeds) -> Result<Self> {
        let Footprint { shape, memory, .. } = *footprint;
        let TableNeeds { sequence_tables, text, wants_rows, shared_memory, thread_memory } = needs;
        let output = request.output;
        let mut run = request.run.for_job()?;
        let mut paths = all_files(request.inputs, request.lists, &mut run)?;
        if !request.interleaved {
            run.warn(unpaired_mates_warning(&paths));
        }
        let plain_inputs = paths.len();
        for pair in request.pairs {
            mate_files(pair, &mut run)?.iter().for_each(|path| paths.push(&path));
        }
        let pairing = Pairing { mate_files: paths.len() - plain_inputs, interleaved: request.interleaved };
        run.inputs.push(paths.clone());
        run.protect([index]);
        let reading = request.input_format.reading(shape.k, &run);
        // A query ignores the counts in an input graph, so a graph is read as plain sequences.
        let content = if reading.content == Content::Graph { Content::Sequences } else { reading.content };
        let reading = input::Options { names: true, text, sequence_tables, content, ..reading };
        let inputs = Inputs::open_list(&paths, reading).map_err(Error::input)?;

        // The index counts against an explicit memory limit only. Without a limit, the system may page the index out.
        let index = if run.memory.is_some() { memory } else { 0 };
        // Paired reads in two files need a second reader and decompressor, since both files are open at once.
        let readers = if request.pairs.is_empty() {
            inputs.decoder_memory()
        } else {
            2 * (inputs.decoder_memory() + BACKLOG_MEMORY * u64::from(inputs.has_pipe())) + READER_MEMORY
        };
        let held = index + Inputs::memory_for(&paths) + readers + shared_memory;
        let values = if wants_rows && (shape.colors || shape.counts) { VALUES_MEMORY } else { 0 };
        let search = (SEARCH_MEMORY + values) * pairing.files_at_once();
        let team = Team::new(&run, held, search + Output::memory(output) + thread_memory)?;
        Ok(Self { run, spare: team.spare, team, inputs, pairing, paths, wants_rows, is_guided: false })
    }

    /// Reserves up to `most` bytes of the search's spare memory for the caller, and returns the bytes reserved.
    pub fn claim(&mut self, most: u64) -> u64 {
        let claimed = most.min(self.spare / 4 * 3);
        self.spare -= claimed;
        claimed
    }

    /// Lets a record's name be as long as spare memory allows, since a table of sequences uses each as its name.
    pub fn allow_long_names(&mut self) {
        // The reader keeps a few copies of the latest name, and each thread has a few of the names that it works on.
        let copies = 8 + 6 * self.team.threads as u64;
        let bytes = self.claim((copies * MAX_CELL as u64).min(self.spare / 4));
        self.inputs.set_longest_name(MAX_NAME.max((bytes / copies) as usize));
    }

    /// Looks up every k-mer, and writes the text that `answer` makes of each chunk of input to `output`, in order.
    pub fn write_chunks<E: Send>(
        &mut self,
        index: &Index,
        output: &mut dyn Destination<E>,
        answer: impl Fn(&mut Chunk, &mut Turn<'_, '_, E>) -> Result<()> + Sync,
    ) -> Result<QuerySummary> {
        let summary = Mutex::new(QuerySummary::default());
        self.for_each_chunk(index, output, |chunk, turn| {
            let Chunk { records, batch, searcher, .. } = chunk;
            let found = index.fm.find_all(batch, searcher).count(0..batch.windows());
            let mut all = lock(&summary);
            all.records += records.records() as u64;
            all.kmers += batch.windows() as u64;
            all.found += found;
            drop(all);
            answer(chunk, turn)
        })?;
        Ok(*lock(&summary))
    }

    /// Looks up every k-mer, and writes the lines that `table` makes for each input record to `output`, in order.
    pub fn write_records<T: RecordTable>(
        &mut self,
        index: &Index,
        output: &mut Output,
        table: &T,
    ) -> Result<QuerySummary> {
        let mut stitcher = Stitcher { output, table, open: None };
        let summary =
            self.write_chunks(index, &mut stitcher, |chunk, turn| answer_records(table, chunk, turn))?;
        stitcher.open_next(None).map(|()| summary)
    }

    /// Divides the spare memory between reading later input files ahead and larger buffers for the decompressors.
    fn lookahead(&mut self) -> Lookahead {
        let decoder = self.inputs.decoder_memory();
        let each = QUEUE_MEMORY + READER_MEMORY + decoder;
        // Pipes are not read ahead, as the writer of a later pipe may be waiting for an earlier pipe to be read.
        let wanted = if self.inputs.has_pipe() { 0 } else { self.team.threads / THREADS_A_FILE };
        let files = (wanted.min(self.inputs.len().saturating_sub(1)) as u64).min(self.spare / 2 / each);
        let open_files = files + self.pairing.files_at_once();
        self.inputs.set_decoder_memory(decoder.saturating_add((self.spare - files * each) / open_files));
        Lookahead { files: files as usize, memory: files * QUEUE_MEMORY }
    }

    /// Calls `answer` on each chunk of input. `answer` must look up the k-mers itself, and its text goes to `output`.
    pub fn for_each_chunk<E: Send>(
        &mut self,
        index: &Index,
        output: &mut dyn Destination<E>,
        answer: impl Fn(&mut Chunk, &mut Turn<'_, '_, E>) -> Result<()> + Sync,
    ) -> Result<()> {
        let lookahead = self.lookahead();
        let reader = Records::new(&self.inputs, self.pairing, lookahead);
        let total_bytes = self.inputs.total_bytes();
        self.run.tell(Event::Phase { name: "query", steps: total_bytes });
        let new_chunk = || Chunk {
            records: records::Chunk::default(),
            batch: Batch::new(index.k()),
            searcher: Searcher::new(self.wants_rows, self.is_guided),
            ids: Vec::new(),
            counts: Vec::new(),
            sets: Sets::default(),
            hits: HitCounts::new(index.k()),
        };
        let read = |chunk: &mut Chunk| {
            Ok(reader.next(&mut chunk.records).map_err(Error::input)?.then_some(chunk.records.number))
        };
        self.team.write_numbered(output, new_chunk, read, |chunk, turn| {
            let Chunk { records, batch, searcher, .. } = chunk;
            batch.clear();
            records.for_each_run(|run| batch.push_packed(run.record, run.position, run.packed, run.range));
            searcher.windows_ahead = records.bases_ahead(total_bytes.unwrap_or(0));
            self.run.tell(Event::Progress(records.bytes_read));
            answer(chunk, turn)
        })
    }
}

/// Looks up the records of `chunk`, and appends their output lines to `turn.text`. The first and last record may extend
/// into other chunks, so their k-mer counts go in `turn.edge`, to be added up when the chunks are written in order.
fn answer_records<T: RecordTable>(
    table: &T,
    chunk: &mut Chunk,
    turn: &mut Turn<'_, '_, Edge<T::Sum>>,
) -> Result<()> {
    table.prepare(chunk)?;
    let slots = chunk.slots();
    let sum_of = |record: usize| {
        let mut sum = table.new_sum();
        table.sum(chunk, slots[record].clone(), &mut sum);
        sum
    };
    let number = |record: usize| chunk.records.earlier_records + record as u64 - 1;
    let mut begun = 1..slots.len();
    let last =
        begun.next_back().map(|record| (number(record), chunk.records.name(record).to_vec(), sum_of(record)));
    turn.edge = Some((sum_of(0), last));
    let mut sum = table.new_sum();
    begun.try_for_each(|record| {
        table.sum(chunk, slots[record].clone(), &mut sum);
        table.write((number(record), chunk.records.name(record)), &mut sum, &mut turn.text);
        turn.spill_if_full()
    })
}

/// Writes each chunk's text to the output, and adds up the k-mer counts of records that span several chunks of input.
struct Stitcher<'a, T: RecordTable> {
    output: &'a mut Output,
    table: &'a T,
    open: Option<OpenRecord<T::Sum>>,
}

impl<T: RecordTable> Stitcher<'_, T> {
    /// Writes the output lines of the record in `self.open`, which is now complete, and puts `next` in its place.
    fn open_next(&mut self, next: Option<OpenRecord<T::Sum>>) -> Result<()> {
        let Some((number, name, mut sum)) = std::mem::replace(&mut self.open, next) else { return Ok(()) };
        let mut text = Vec::new();
        self.table.write((number, &name), &mut sum, &mut text);
        self.output.write_part(&text)
    }
}

impl<T: RecordTable> Destination<Edge<T::Sum>> for Stitcher<'_, T> {
    fn compression(&self) -> Option<Codec> {
        self.output.codec
    }

    fn put(&mut self, edge: Option<Edge<T::Sum>>, bytes: &[u8]) -> Result<()> {
        if let Some((more, last)) = edge {
            if let Some((_, _, sum)) = &mut self.open {
                self.table.add(sum, more);
            }
            last.map_or(Ok(()), |last| self.open_next(Some(last)))?;
        }
        self.output.put(None::<()>, bytes)
    }
}
