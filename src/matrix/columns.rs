//! The columns of samples that are looked up: for each row, the k-mers that the sample has, or their counts.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use cluster::{Bin, Scratch, Spool};
use debruijn::index::{Batch, Searcher};
use formats::input::{self, Inputs};
use formats::paths::SampleTable;

use super::{MatrixOptions, MatrixValue};
use crate::index::SEARCH_MEMORY;
use crate::ordered::{Team, lock};
use crate::{Error, ErrorKind, Event, Index, Result, RunOptions};

/// The most memory of the columns. What they hold beyond it goes to scratch.
const COLUMN_MEMORY: u64 = 64 << 20;

/// The id of each k-mer of each row.
pub(super) struct RowKmers {
    ids: Vec<u32>,
    /// Where each row starts among the ids, and then their number.
    starts: Vec<usize>,
}

impl RowKmers {
    /// Looks up the `rows` in the index of their own k-mers.
    pub fn new(index: &Index, rows: impl Iterator<Item = Result<Vec<u8>>>, run: &RunOptions) -> Result<Self> {
        if index.len() > u32::MAX.into() {
            return Err(Error::new(ErrorKind::Input, "the rows have more than 4 billion distinct k-mers"));
        }
        // It is refused here already if one thread could not count them.
        let least = index.stats().bytes.memory + 4 * index.len();
        crate::ordered::needs(least, counting_memory(index)).divide(run.ceiling(), 1).map_err(Error::run)?;
        let mut this = Self { ids: Vec::with_capacity(index.len() as usize), starts: Vec::new() };
        let mut failure = Ok(());
        let mut count = 0;
        let rows = rows.map_while(|row| run.check_halt().and(row).map_err(|error| failure = Err(error)).ok());
        for kmer in index.lookup(rows.inspect(|_| count += 1)) {
            this.starts.resize(kmer.sequence + 1, this.ids.len());
            this.ids.extend(kmer.id().map(|id| id as u32));
        }
        this.starts.resize(count + 1, this.ids.len());
        failure.map(|()| this)
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The ids of a row's k-mers.
    pub fn of(&self, row: usize) -> &[u32] {
        &self.ids[self.starts[row]..self.starts[row + 1]]
    }

    pub fn memory(&self) -> u64 {
        (size_of_val(&self.ids[..]) + size_of_val(&self.starts[..])) as u64
    }
}

/// What a thread holds to count a sample: its search, and for each k-mer a count and a bit.
fn counting_memory(index: &Index) -> u64 {
    SEARCH_MEMORY + index.len() * 33 / 8
}

/// A number for each sample and row.
pub(super) struct Columns {
    /// Each sample's numbers, which all have the bytes that its greatest needs.
    columns: Vec<(Bin, usize)>,
    /// The most memory that they hold.
    pub memory: u64,
}

/// The counts of one sample's k-mers, by their ids.
struct Counter {
    counts: Vec<u32>,
    /// A bit for each k-mer that the sample has whatever its count.
    forced: Vec<u64>,
    read: input::Batch,
    batch: Batch,
    searcher: Searcher,
    ids: Vec<Option<u64>>,
}

impl Columns {
    /// Reads every sample of a table from its `inputs`.
    pub fn count(
        index: &Index,
        kmers: &RowKmers,
        (table, mut inputs): (&SampleTable, Inputs),
        options: &MatrixOptions,
        scratch: &Scratch,
    ) -> Result<Self> {
        let run = &options.run;
        let samples = table.names.len();
        let memory = COLUMN_MEMORY.min(run.ceiling() / 16);
        let held = index.stats().bytes.memory + kmers.memory() + memory + 256 * samples as u64;
        let team =
            Team::new(run, held, counting_memory(index) + inputs.decoder_memory() + 8 * kmers.rows() as u64)?;
        let (is_guided, spare) = index.guide_within(team.spare);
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
            {
                let counter = counter.get_or_insert_with(|| Counter::new(index, is_guided));
                files[sample].iter().try_for_each(|&input| counter.add(index, &inputs, input, run))?;
                let has_reads = files[sample].iter().any(|&input| inputs.is_fastq(input));
                let stated = table.min_counts[sample].or(options.min_count);
                let sums = counter.take_sums(kmers, stated.unwrap_or(1 + u32::from(has_reads)), options);
                let width = sums
                    .iter()
                    .max()
                    .and_then(|most| most.checked_ilog2())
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
        dataflows::build::cutoff_note(*of_reads, *others)
            .into_iter()
            .for_each(|note| run.tell(Event::Note(note)));
        Ok(Self {
            columns: (0..samples).map(|sample| (spool.take(sample), widths[sample])).collect(),
            memory,
        })
    }

    /// The number of samples.
    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// Replaces `sums` with the numbers of some rows, one row after another.
    pub fn read(&self, rows: Range<usize>, sums: &mut Vec<u64>) -> Result<()> {
        sums.clear();
        sums.resize(rows.len() * self.len(), 0);
        let mut bytes = Vec::new();
        for (sample, (column, width)) in self.columns.iter().enumerate().filter(|(_, (_, width))| *width > 0)
        {
            bytes.resize(rows.len() * width, 0);
            column.read((rows.start * width) as u64, &mut bytes).map_err(Error::run)?;
            for (sum, number) in sums[sample..].iter_mut().step_by(self.len()).zip(bytes.chunks(*width)) {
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

    /// Counts the k-mers of one input that the index has.
    fn add(&mut self, index: &Index, inputs: &Inputs, input: usize, run: &RunOptions) -> Result<()> {
        let Self { counts, forced, read, batch, searcher, ids } = self;
        let mut reader = inputs.reader(&inputs.whole_file(input)).map_err(Error::input)?;
        while reader.next(read).map_err(Error::input)? {
            run.halt.check().map_err(Error::run)?;
            batch.clear();
            for (number, bases) in read.runs.iter().enumerate() {
                batch.push_packed(
                    number,
                    0,
                    read.bases.padded(),
                    bases.start as usize..(bases.start + bases.len) as usize,
                );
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

    /// Returns the number of each row, and forgets the sample.
    fn take_sums(&mut self, kmers: &RowKmers, min_count: u32, options: &MatrixOptions) -> Vec<u64> {
        for (id, count) in self.counts.iter_mut().enumerate() {
            let has =
                (min_count..=options.max_count).contains(count) || self.forced[id / 64] >> (id % 64) & 1 == 1;
            *count = if options.value == MatrixValue::Count { *count * u32::from(has) } else { has.into() };
        }
        let sum = |row| kmers.of(row).iter().map(|&id| u64::from(self.counts[id as usize])).sum();
        let sums = (0..kmers.rows()).map(sum).collect();
        self.counts.fill(0);
        self.forced.fill(0);
        sums
    }
}
