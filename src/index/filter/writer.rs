//! Sorts the records of each chunk into a filter's outputs, and writes the chunks in order.
//!
//! Any thread sorts and compresses the records that lie wholly in its chunk. A record that crosses chunks waits in the
//! [`Writer`], in scratch if it is long, until its end decides where it goes.

use std::io::{self, Read, Seek, Write};
use std::path::PathBuf;

use formats::compress::Codec;
use tempfile::SpooledTempFile;

use super::FilterSummary;
use crate::index::hits::{Judge, Tally};
use crate::index::search::Chunk;
use crate::ordered::Destination;
use crate::output::Output;
use crate::report::FoundShares;
use crate::{Error, Result};

/// The most bytes of each mate of an unfinished record that stay in memory, and the bytes that are copied at a time.
const HELD_BYTES: usize = 256 << 10;
/// The bytes of memory that the [`Writer`] takes: for both mates of an unfinished record, and for copying one.
pub const SHARED_MEMORY: u64 = 6 * HELD_BYTES as u64;
/// The bytes that a thread takes for the text of one file's chunk: as it is read, as it is sorted, and while it waits.
pub const CHUNK_MEMORY: u64 = 3 << 20;

/// The number of outputs: the first and second mates of the written records, and then those of the rest.
const OUTPUTS: usize = 4;

/// The rule by which any thread sorts records into the outputs.
pub struct Sorting<'a> {
    judge: Judge<'a>,
    deplete: bool,
    /// For each output that exists, its compression.
    codecs: [Option<Option<Codec>>; OUTPUTS],
    /// Where each record's share of found k-mers is counted, if a report is wanted.
    shares: Option<&'a FoundShares>,
}

/// The part of a record that lies in one chunk.
pub struct Part {
    tally: Tally,
    letters: u64,
    texts: [Vec<u8>; 2],
}

/// What one chunk gives to the outputs.
pub struct Sorted {
    /// The rest of the record that an earlier chunk began.
    head: Part,
    /// Whether any record begins in the chunk, so that the earlier chunks' last record is complete.
    begins_record: bool,
    /// For each output, the bytes of the records that lie wholly in the chunk. `summary` counts those records.
    bytes: [Vec<u8>; OUTPUTS],
    summary: FilterSummary,
    /// The chunk's last record, if the next chunk may continue that record.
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
        Self { judge, deplete, codecs, shares }
    }

    /// Looks up the records of `chunk`, and makes each output's bytes.
    pub fn sort(&self, chunk: &mut Chunk) -> Result<Sorted> {
        let Chunk { records, batch, searcher, hits, .. } = chunk;
        let last = records.records();
        let is_open = last > 0 && !records.is_closed();
        let whole = 1..last + usize::from(!is_open);
        let may_stop = |record| self.shares.is_none() && whole.contains(&record);
        self.judge.count(batch, last + 1, may_stop, searcher, hits)?;

        let mut summary = FilterSummary::default();
        let mut bytes: [Vec<u8>; OUTPUTS] = Default::default();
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
                *bytes = codec.compress_all(bytes).map_err(Error::output)?;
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

    /// Adds a whole record of `letters` bases to `summary`, and returns the output, if any, for each of its mates.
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

/// A record whose end has not been read yet.
struct OpenRecord {
    tally: Tally,
    letters: u64,
    texts: [SpooledTempFile; 2],
}

/// Takes the sorted chunks in order, and writes them to the outputs.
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

    /// Writes the last record, and returns the figures of the whole input.
    pub fn finish(mut self) -> Result<FilterSummary> {
        self.close_record().map(|()| self.summary)
    }

    /// Adds `part` to the open record, if there is one.
    fn extend_record(&mut self, part: Part) -> Result<()> {
        let Some(open) = &mut self.open else { return Ok(()) };
        open.tally.add(part.tally);
        open.letters += part.letters;
        let written =
            open.texts.iter_mut().zip(&part.texts).try_for_each(|(file, text)| file.write_all(text));
        written.map_err(|source| scratch_error(&self.folder, source))
    }

    /// Writes the open record, which is complete, to the outputs that it belongs in.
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
        let Some(Sorted { head, begins_record, bytes, summary, tail }) = sorted else { return Ok(()) };
        self.extend_record(head)?;
        if begins_record {
            self.close_record()?;
        }
        for (output, bytes) in self.outputs.iter_mut().zip(&bytes) {
            output.iter_mut().try_for_each(|output| output.put(None::<()>, bytes))?;
        }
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
