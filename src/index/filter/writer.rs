//! Sorts the records of each chunk into a filter's outputs, and writes the chunks in order.
//!
//! Any thread sorts and compresses the records that lie wholly in its chunk. A record that crosses chunks waits in the
//! [`Writer`], in scratch if it is long, until its end decides where it goes.

use std::io::{self, Read, Seek, Write};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use debruijn::threads::lock;
use formats::compress::Codec;
use tempfile::SpooledTempFile;

use super::FilterSummary;
use crate::index::hits::{Judge, Tally};
use crate::index::search::Chunk;
use crate::ordered::Destination;
use crate::output::Output;
use crate::report::FoundShares;
use crate::{Error, Result};

/// The most bytes of a partly parsed read that stay in memory before it spills to disk. Copying uses this size too.
const HELD_BYTES: usize = 256 << 10;
/// The bytes of memory for writing filtered reads: buffers for both mates of a partly parsed pair, and one for copying.
pub const SHARED_MEMORY: u64 = 6 * HELD_BYTES as u64;
/// The bytes that a thread needs for a chunk of one input file: as read, as divided among the outputs, and as queued.
pub const CHUNK_MEMORY: u64 = 3 << 20;

/// The most read files that a filter writes: first and second mates of kept reads, then the same for rejected reads.
const OUTPUTS: usize = 4;

/// Decides whether a filter keeps or rejects each read, and so which output file gets the read. Threads share it.
pub struct Sorting<'a> {
    judge: Judge<'a>,
    deplete: bool,
    /// The compression of each output file: `None` if the file is not written, and `Some(None)` if it is plain text.
    codecs: [Option<Option<Codec>>; OUTPUTS],
    /// A histogram of reads by the percentage of their k-mers that are in the index, if a report is wanted.
    shares: Option<&'a FoundShares>,
    /// Whether any FASTA record, and whether any FASTQ record, has been read.
    formats_seen: [AtomicBool; 2],
    /// Emptied buffers for the outputs' text. Using them again saves a page fault for every 4 KiB that is written.
    spare: Mutex<Vec<[Vec<u8>; OUTPUTS]>>,
}

/// The part of a FASTA or FASTQ record that lies in one chunk of the input, for a record that may span several chunks.
pub struct Part {
    tally: Tally,
    letters: u64,
    texts: [Vec<u8>; 2],
}

/// The result of filtering one chunk of input: text for each output file, and the parts of reads that cross its ends.
pub struct Sorted {
    /// The start of this chunk of input, which continues a read that began in an earlier chunk.
    head: Part,
    /// Whether a new read begins in this chunk of input, which means that the read from earlier chunks has ended.
    begins_record: bool,
    /// The bytes to append to each output file, for the reads that lie wholly in this chunk of input.
    bytes: [Vec<u8>; OUTPUTS],
    summary: FilterSummary,
    /// The last read in this chunk of input, if the next chunk may continue that read.
    tail: Option<Part>,
}

impl<'a> Sorting<'a> {
    pub fn new(
        judge: Judge<'a>,
        deplete: bool,
        outputs: &[Option<Output>; OUTPUTS],
        shares: Option<&'a FoundShares>,
    ) -> Self {
        let codecs = outputs.each_ref().map(|output| output.as_ref().map(|output| output.codec));
        Self { judge, deplete, codecs, shares, formats_seen: Default::default(), spare: Mutex::default() }
    }

    /// Whether the input has had both FASTA and FASTQ records.
    pub fn has_mixed_formats(&self) -> bool {
        self.formats_seen.iter().all(|is_seen| is_seen.load(Relaxed))
    }

    /// Looks up the reads of `chunk` in the index, and divides them among the outputs for kept and rejected reads.
    pub fn sort(&self, chunk: &mut Chunk) -> Result<Sorted> {
        let Chunk { records, batch, hits, .. } = chunk;
        let last = records.records();
        let is_open = last > 0 && !records.is_closed();
        let whole = 1..last + usize::from(!is_open);
        let may_stop = |record| self.shares.is_none() && whole.contains(&record);
        self.judge.count(batch, last + 1, may_stop, hits)?;

        for &mark in [0, 1].into_iter().filter_map(|mate| records.text(1, mate).0.first()) {
            self.formats_seen[usize::from(mark == b'@')].store(true, Relaxed);
        }
        let mut summary = FilterSummary::default();
        let mut bytes = lock(&self.spare).pop().unwrap_or_default();
        for record in whole {
            let mates = [0, 1].map(|mate| records.text(record, mate));
            let targets = self.decide(hits.tallies[record], mates[0].1 + mates[1].1, &mut summary);
            for ((text, _), target) in mates.into_iter().zip(targets) {
                if let Some(target) = target.filter(|_| !text.is_empty()) {
                    bytes[target].extend_from_slice(text);
                    bytes[target].push(b'\n');
                }
            }
        }
        for (bytes, codec) in bytes.iter_mut().zip(self.codecs) {
            if let Some(Some(codec)) = codec {
                let members = codec.compress_quickly(bytes).map_err(Error::output)?;
                bytes.clear();
                bytes.extend_from_slice(&members);
            }
        }
        let part = |record: usize| {
            let mates = [0, 1].map(|mate| records.text(record, mate));
            Part {
                tally: hits.tallies[record],
                letters: mates[0].1 + mates[1].1,
                texts: mates.map(|(text, _)| text.to_vec()),
            }
        };
        Ok(Sorted {
            head: part(0),
            begins_record: last > 0,
            bytes,
            summary,
            tail: is_open.then(|| part(last)),
        })
    }

    /// Keeps or rejects a read pair of `letters` bases, counts it in `summary`, and returns each mate's output number.
    #[inline]
    fn decide(&self, tally: Tally, letters: u64, summary: &mut FilterSummary) -> [Option<usize>; 2] {
        self.shares.inspect(|shares| shares.add(tally.kmers, tally.found));
        let matches = self.judge.matches(tally);
        let is_written = matches != self.deplete;
        summary.add(FilterSummary {
            records: 1,
            matched: matches.into(),
            written: is_written.into(),
            bases: letters,
            bases_written: letters * u64::from(is_written),
        });
        let first = if is_written { 0 } else { 2 };
        let second = first + usize::from(self.codecs[first + 1].is_some());
        [first, second].map(|target| self.codecs[target].map(|_| target))
    }
}

impl FilterSummary {
    #[inline]
    fn add(&mut self, more: Self) {
        self.records += more.records;
        self.matched += more.matched;
        self.written += more.written;
        self.bases += more.bases;
        self.bases_written += more.bases_written;
    }
}

/// A read that spans several chunks of input, and is buffered until its end has been parsed.
struct OpenRecord {
    tally: Tally,
    letters: u64,
    texts: [SpooledTempFile; 2],
}

/// Receives the filtered chunks of reads in input order, and writes the kept and the rejected reads to their files.
pub struct Writer<'a> {
    sorting: &'a Sorting<'a>,
    outputs: &'a mut [Option<Output>; OUTPUTS],
    /// The folder for the temporary files of a long record.
    folder: PathBuf,
    open: Option<OpenRecord>,
    summary: FilterSummary,
}

impl<'a> Writer<'a> {
    pub fn new(
        sorting: &'a Sorting<'a>,
        outputs: &'a mut [Option<Output>; OUTPUTS],
        folder: PathBuf,
    ) -> Self {
        Self { sorting, outputs, folder, open: None, summary: FilterSummary::default() }
    }

    /// Writes the last read if it is still buffered, and returns the filter's totals for the whole input.
    pub fn finish(mut self) -> Result<FilterSummary> {
        self.close_record().map(|()| self.summary)
    }

    /// Appends `part` to the buffered read that spans several chunks of input. Does nothing if no read is buffered.
    fn extend_record(&mut self, part: Part) -> Result<()> {
        let Some(open) = &mut self.open else { return Ok(()) };
        open.tally.add(part.tally);
        open.letters += part.letters;
        let written =
            open.texts.iter_mut().zip(&part.texts).try_for_each(|(file, text)| file.write_all(text));
        written.map_err(|source| scratch_error(&self.folder, source))
    }

    /// Keeps or rejects the buffered read, whose end has now been seen, and writes it to the corresponding output.
    fn close_record(&mut self) -> Result<()> {
        let Some(OpenRecord { tally, letters, texts }) = self.open.take() else { return Ok(()) };
        let targets = self.sorting.decide(tally, letters, &mut self.summary);
        let blame = |source| scratch_error(&self.folder, source);
        let mut piece = Vec::new();
        for (mut file, target) in texts.into_iter().zip(targets) {
            let Some(output) = target.and_then(|target| self.outputs[target].as_mut()) else { continue };
            if file.stream_position().map_err(blame)? == 0 {
                continue;
            }
            file.write_all(b"\n").and_then(|()| file.rewind()).map_err(blame)?;
            while (&mut file).take(HELD_BYTES as u64).read_to_end(&mut piece).map_err(blame)? > 0 {
                output.write_part(&piece)?;
                piece.clear();
            }
        }
        Ok(())
    }
}

impl Destination<Sorted> for Writer<'_> {
    fn put(&mut self, sorted: Option<Sorted>, _: &[u8]) -> Result<()> {
        let Some(Sorted { head, begins_record, mut bytes, summary, tail }) = sorted else { return Ok(()) };
        self.extend_record(head)?;
        if begins_record {
            self.close_record()?;
        }
        for (output, bytes) in self.outputs.iter_mut().zip(&bytes) {
            output.iter_mut().try_for_each(|output| output.put(None::<()>, bytes))?;
        }
        bytes.iter_mut().for_each(Vec::clear);
        lock(&self.sorting.spare).push(bytes);
        self.summary.add(summary);
        let Some(tail) = tail else { return Ok(()) };
        let texts = [HELD_BYTES; 2].map(|bytes| SpooledTempFile::new_in(bytes, &self.folder));
        self.open = Some(OpenRecord { tally: Tally::default(), letters: 0, texts });
        self.extend_record(tail)
    }
}

fn scratch_error(folder: &std::path::Path, source: io::Error) -> Error {
    Error::run(cluster::Error::scratch(folder, source))
}
