//! Reads a graph file as batches in which each k-mer adds its stored count.

use std::io::{self, Read, Seek, Write};

use debruijn::packed::spell;
use tempfile::SpooledTempFile;

use crate::Error;
use crate::graph::read::{Event, Reader};
use crate::input::parse::Sink;
use crate::input::{BATCH_BASES, Batch, Options, pack};

/// The most bytes of one unitig's letters, or of its k-mer counts, that are held in memory while a graph is read as
/// input. The rest of a longer unitig goes to a temporary file.
const UNITIG_MEMORY: usize = 256 << 10;
/// The most k-mers of one unitig that are copied to a batch of input bases at a time.
const STEP: u64 = 4 << 10;
/// The extra bytes of memory that a reader takes when it reads a graph file for its k-mer counts.
pub const COUNTED_MEMORY: u64 = 2 << 20;

/// Reads a graph file as input for k-mer counting. Each k-mer counts as often as the file says.
pub struct CountedGraph {
    pub reader: Reader,
    pub has_ended: bool,
    sink: Sink,
    /// The letters of the current unitig, in memory or, if there are many, in a temporary file.
    letters: SpooledTempFile,
    counts: SpooledTempFile,
    /// The number of k-mers of the current unitig that have not been added to a batch yet.
    kmers_left: u64,
    /// The current unitig's rounded mean count, used for all its k-mers. `None` if the file lists a count for each.
    mean: Option<u32>,
    /// A buffer of the current unitig's letters. When it is refilled, its last k − 1 letters stay for the next k-mers.
    window: Vec<u8>,
}

impl CountedGraph {
    /// Starts to read the graph from `reader`, and numbers its records from `earlier_records`.
    pub fn new(reader: Reader, options: &Options, earlier_records: u64) -> Self {
        let [letters, counts] = [UNITIG_MEMORY; 2].map(SpooledTempFile::new);
        let sink = Sink::new(options, earlier_records);
        Self {
            reader,
            has_ended: false,
            sink,
            letters,
            counts,
            kmers_left: 0,
            mean: None,
            window: Vec::new(),
        }
    }

    /// Refills `batch` with the graph's next k-mers and their counts, and notes when the graph has ended.
    pub fn fill(&mut self, batch: &mut Batch) -> Result<(), Error> {
        self.sink.begin_batch(batch);
        while !self.has_ended && self.sink.batch.bases.len() + self.sink.batch.name_text.len() < BATCH_BASES {
            if self.kmers_left == 0 {
                self.read_unitig()?;
            } else {
                self.add_kmers().map_err(|error| self.spill_error(error))?;
            }
        }
        self.sink.end_batch(batch);
        Ok(())
    }

    fn read_unitig(&mut self) -> Result<(), Error> {
        for file in [&mut self.letters, &mut self.counts] {
            if file.is_rolled() || file.rewind().is_err() {
                *file = SpooledTempFile::new(UNITIG_MEMORY);
            }
        }
        while self.kmers_left == 0 && !self.has_ended {
            self.window.clear();
            let stored = match self.reader.next()? {
                Some(Event::Bases(bases)) => {
                    spell(bases.bytes(), bases.len(), &mut self.window);
                    self.letters.write_all(&self.window)
                }
                Some(Event::Counts(counts)) => self.counts.write_all(bytemuck::cast_slice(counts)),
                Some(Event::End(unitig)) => {
                    let kmers = unitig.len + 1 - self.sink.k as u64;
                    let mean = unitig.count_sum.map_or(1, |sum| sum.saturating_add(kmers / 2) / kmers);
                    self.kmers_left = kmers;
                    self.mean = (!unitig.has_counts).then_some(mean.try_into().unwrap_or(u32::MAX));
                    let named = self.sink.named_record(unitig.name);
                    named.map_err(|cause| Error::new(self.reader.path(), cause))?;
                    self.letters.rewind().and_then(|()| self.counts.rewind())
                }
                event => {
                    self.has_ended = event.is_none();
                    Ok(())
                }
            };
            stored.map_err(|error| self.spill_error(error))?;
        }
        Ok(())
    }

    /// Adds the current unitig's next k-mers to the batch, as one sequence for each stretch of equal counts.
    fn add_kmers(&mut self) -> io::Result<()> {
        let overlap = self.sink.k - 1;
        let kmers = self.kmers_left.min(STEP) as usize;
        self.kmers_left -= kmers as u64;
        let held = self.window.len();
        self.window.resize(kmers + overlap, 0);
        self.letters.read_exact(&mut self.window[held..])?;
        let mut counts = vec![self.mean.unwrap_or(0); kmers];
        if self.mean.is_none() {
            self.counts.read_exact(bytemuck::cast_slice_mut(&mut counts))?;
        }
        let mut start = 0;
        for equal in counts.chunk_by(|a, b| a == b) {
            let letters = &self.window[start..start + equal.len() + overlap];
            self.sink.count = equal[0].max(1);
            self.sink.position += pack(letters, &mut self.sink.batch.bases) as u64;
            self.sink.end_run();
            self.sink.position -= overlap as u64;
            start += equal.len();
        }
        self.window.drain(..kmers);
        Ok(())
    }

    fn spill_error(&self, error: io::Error) -> Error {
        Error::new(self.reader.path(), crate::text::spill_error(error))
    }
}
