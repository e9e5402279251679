//! Computes each sample's matrix column from the sample's files: how many of each row's k-mers it has, or their counts.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use cluster::{Bin, Scratch, Spool};
use debruijn::index::{Batch, Searcher};
use debruijn::threads::lock;
use formats::input::{self, Inputs};
use formats::paths::SampleTable;

use super::options::{MatrixOptions, MatrixValue};
use super::rows::RowStore;
use crate::ordered::Team;
use crate::{Error, Event, Index, Result, RunOptions};

/// The least bytes of memory for holding the matrix's columns. Whatever does not fit goes to temporary files.
pub(super) const LEAST_COLUMN_MEMORY: u64 = 1 << 20;
const MOST_COLUMN_MEMORY: u64 = 64 << 20;

/// The rows of a matrix and an index of their k-mers, ready for each sample's k-mers to be counted against them.
pub(super) struct Counting<'a> {
    /// An FM-index that gives an id to each distinct k-mer of the sequences that are the output matrix's rows.
    pub index: &'a Index,
    pub store: &'a RowStore,
    /// The id of each k-mer of each matrix row, row after row. Equal k-mers have the same id.
    pub ids: Vec<u32>,
    pub options: &'a MatrixOptions,
}

/// The computed columns of a matrix. Each cell has a sample's number of the row's k-mers, or their summed count.
pub(super) struct Columns {
    /// For each sample: the stored cells of its matrix column, and the width of one of those cells in bytes.
    pub samples: Vec<(Bin, usize)>,
}

/// One thread's state for counting how often each k-mer of the matrix's rows occurs in one sample.
struct Counter {
    counts: Vec<u32>,
    /// A bit for each k-mer id, set if the sample has the k-mer whatever the abundance thresholds say.
    forced: Vec<u64>,
    read: input::Batch,
    batch: Batch,
    searcher: Searcher,
    ids: Vec<Option<u64>>,
}

impl Counting<'_> {
    /// Reads the samples of `table` from `inputs` on the threads of `team`. Returns a matrix column for each sample,
    /// which counts the sample's k-mers in each of the sequences in `self.store`.
    pub fn count(
        self,
        table: &SampleTable,
        mut inputs: Inputs,
        team: &Team,
        scratch: &Scratch,
    ) -> Result<Columns> {
        let Self { index, options, .. } = self;
        let run = &options.run;
        let samples = table.names.len();
        let memory = (LEAST_COLUMN_MEMORY + team.spare / 8).min(MOST_COLUMN_MEMORY);
        let (is_guided, spare) = index.guide_within(team.spare + LEAST_COLUMN_MEMORY - memory);
        inputs.set_decoder_memory(inputs.decoder_memory() + spare / team.threads as u64);
        let mut files = vec![Vec::new(); samples];
        table.samples.iter().enumerate().for_each(|(input, &sample)| files[sample as usize].push(input));

        run.tell(Event::Phase { name: "look up", steps: inputs.total_bytes() });
        let columns = Mutex::new((Spool::new(scratch, samples, memory as usize), vec![0; samples], [0; 2]));
        let next = AtomicUsize::new(0);
        team.run(|| {
            let mut counter = None;
            while let sample = next.fetch_add(1, Ordering::Relaxed)
                && sample < samples
                && !team.is_halted()
            {
                let counter = counter.get_or_insert_with(|| Counter::new(index, is_guided));
                files[sample].iter().try_for_each(|&input| counter.add(index, &inputs, input, run))?;
                let has_reads = files[sample].iter().any(|&input| inputs.is_fastq(input));
                let stated = table.min_counts[sample].or(options.min_count);
                let sums = counter.take_sums(&self, stated.unwrap_or(1 + u32::from(has_reads)));
                let width = sums
                    .iter()
                    .copied()
                    .max()
                    .and_then(u64::checked_ilog2)
                    .map_or(0, |bits| bits as usize / 8 + 1);
                let (spool, widths, chosen) = &mut *lock(&columns);
                widths[sample] = width;
                chosen[usize::from(has_reads)] += usize::from(stated.is_none());
                sums.iter()
                    .try_for_each(|sum| spool.push(sample, &sum.to_le_bytes()[..width]))
                    .map_err(Error::run)?;
            }
            Ok(())
        })?;
        let (spool, widths, [others, of_reads]) = &mut *lock(&columns);
        if let Some(note) = dataflows::build::cutoff_note(*of_reads, *others) {
            run.tell(Event::Note(note));
        }
        if *of_reads > 0 && options.value == MatrixValue::Count {
            run.warn(format!(
                "{of_reads} samples of reads have the default cut-off of 2, so a k-mer that is seen once adds 0 \
                 and low counts come out too low: pass -a 1"
));
        }
        Ok(Columns { samples: (0..samples).map(|sample| (spool.take(sample), widths[sample])).collect() })
    }
}

impl Columns {
    /// Replaces `sums` with the cells of the matrix rows `rows`: row after row, with one value for each sample.
    pub fn read(&self, rows: Range<usize>, sums: &mut Vec<u64>) -> Result<()> {
        sums.clear();
        sums.resize(rows.len() * self.samples.len(), 0);
        let mut bytes = Vec::new();
        for (sample, &(ref column, width)) in self.samples.iter().enumerate().filter(|(_, bin)| bin.1 > 0) {
            bytes.resize(rows.len() * width, 0);
            column.read((rows.start * width) as u64, &mut bytes).map_err(Error::run)?;
            let own_sums = sums[sample..].iter_mut().step_by(self.samples.len());
            for (sum, number) in own_sums.zip(bytes.chunks(width)) {
                *sum = number.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
            }
        }
        Ok(())
    }
}

impl Counter {
    fn new(index: &Index, is_guided: bool) -> Self {
        Self {
            counts: vec![0; index.len() as usize],
            forced: vec![0; index.len().div_ceil(64) as usize],
            read: input::Batch::default(),
            batch: Batch::new(index.k()),
            searcher: Searcher::new(true, is_guided),
            ids: Vec::new(),
        }
    }

    /// Reads the file numbered `input`, and adds its occurrences of the k-mers in `index` to `self.counts`.
    fn add(&mut self, index: &Index, inputs: &Inputs, input: usize, run: &RunOptions) -> Result<()> {
        let Self { counts, forced, read, batch, searcher, ids } = self;
        let mut reader = inputs.reader(&inputs.whole_file(input)).map_err(Error::input)?;
        while reader.next(read).map_err(Error::input)? {
            run.check_halt()?;
            batch.clear();
            for (number, bases) in read.runs.iter().enumerate() {
                let range = bases.start as usize..(bases.start + bases.len) as usize;
                batch.push_packed(number, 0, read.bases.padded(), range);
            }
            index.fm.ids(index.fm.find_all(batch, searcher), ids);
            for windows in batch.runs() {
                let bases = &read.runs[windows.sequence];
                for id in ids[windows.slot..][..windows.windows].iter().flatten().map(|&id| id as usize) {
                    counts[id] = counts[id].saturating_add(bases.count);
                    if bases.forced {
                        forced[id / 64] |= 1 << (id % 64);
                    }
                }
            }
            run.tell(Event::Progress(read.bytes_read));
        }
        Ok(())
    }

    /// Returns the current sample's matrix column, and resets the counts. K-mers below `min_count` count as absent.
    fn take_sums(&mut self, Counting { store, ids, options, .. }: &Counting<'_>, min_count: u32) -> Vec<u64> {
        for (id, count) in self.counts.iter_mut().enumerate() {
            let has =
                (min_count..=options.max_count).contains(count) || self.forced[id / 64] >> (id % 64) & 1 == 1;
            *count = if options.value == MatrixValue::Count { *count * u32::from(has) } else { has.into() };
        }
        let sum = |row| ids[store.kmers_of(row)].iter().map(|&id| u64::from(self.counts[id as usize])).sum();
        let sums = (0..store.rows as usize).map(sum).collect();
        self.counts.fill(0);
        self.forced.fill(0);
        sums
    }
}
