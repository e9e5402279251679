//! Collects the bases and record names that the parsers find into batches.

use std::mem;

use crate::Cause;
use crate::input::kernel::Kernel;
use crate::input::{Batch, Options, Place, Run};
use crate::text::{is_gap, is_space};
use debruijn::packed::Packed;

/// Collects the bases and record names that a parser finds into batches.
#[derive(Default)]
pub struct Sink {
    pub k: usize,
    pub names: bool,
    /// Whether each record's original text (header, letters and qualities) is kept along with its packed bases.
    pub keeps_text: bool,
    /// Whether headers and qualities are left out of the text that is kept.
    pub only_letters: bool,
    /// The text of the header that is being read, up to the end of the record's name.
    header_start: Vec<u8>,
    /// Whether the parser is in a header line that must be copied to `batch`. It is set only if `keeps_text` is.
    pub is_in_header: bool,
    pub batch: Batch,
    /// How many occurrences each k-mer in the current stretch of bases counts as.
    pub count: u32,
    /// Whether the k-mers being parsed are kept even if their counts are below the abundance thresholds.
    pub forced: bool,
    /// The number of records begun so far.
    pub records: u64,
    /// The number of letters read so far in the current record's sequence.
    pub position: u64,
    run_start: usize,
    /// Up to k − 1 bases from the end of the last output batch, repeated in the next so that no k-mer is lost.
    carry: Packed,
    name: Vec<u8>,
    longest_name: usize,
    /// The number of records in all the batches that this parser has already returned.
    pub handed_out: u64,
}

impl Sink {
    /// Starts to collect a parser's output. `earlier_records` is the number of records before the parser's text.
    pub fn new(options: &Options, earlier_records: u64) -> Self {
        Self {
            k: options.k,
            names: options.names,
            keeps_text: options.text,
            only_letters: options.only_letters,
            longest_name: options.longest_name,
            count: 1,
            records: earlier_records,
            handed_out: earlier_records,
            ..Self::default()
        }
    }

    /// Starts to fill a new batch of bases. Takes the buffers of `batch` for reuse until the batch is complete.
    pub fn begin_batch(&mut self, batch: &mut Batch) {
        mem::swap(&mut self.batch, batch);
        self.batch.clear();
        self.batch.first_record = self.handed_out;
        self.batch.bases.extend(self.carry.padded(), 0..self.carry.len());
        self.run_start = 0;
    }

    pub fn end_batch(&mut self, batch: &mut Batch) {
        let end = self.batch.bases.len();
        self.carry.clear();
        self.carry.extend(self.batch.bases.padded(), end - self.open_bases().min(self.k - 1)..end);
        self.end_run();
        self.handed_out += self.batch.records;
        mem::swap(&mut self.batch, batch);
    }

    /// The number of bases in the current run, which is the stretch of bases since the last N or record start.
    #[inline(always)]
    pub fn open_bases(&self) -> usize {
        self.batch.bases.len() - self.run_start
    }

    /// Appends the bases that `text` starts with to the current run of bases, and returns their number.
    #[inline(always)]
    pub fn bases(&mut self, kernel: impl Kernel, text: &[u8]) -> usize {
        let count = kernel.pack(text, &mut self.batch.bases);
        self.keep(&text[..count], count);
        self.position += count as u64;
        count
    }

    /// Skips the N or other ambiguity letters that must start `text`, so that no k-mer spans them. Returns how many.
    pub fn gap(&mut self, text: &[u8]) -> Result<usize, Cause> {
        let count = text.iter().take_while(|&&letter| is_gap(letter)).count();
        if count == 0 {
            return Err(Cause::letter(text[0]));
        }
        self.end_run();
        self.keep(&text[..count], count);
        self.position += count as u64;
        Ok(count)
    }

    #[inline(always)]
    pub fn end_run(&mut self) {
        let len = self.open_bases();
        if len < self.k || self.count == 0 {
            return self.drop_run();
        }
        let start = self.run_start as u32;
        let count = self.count;
        let forced = self.forced;
        self.batch.runs.push(Run { start, len: len as u32, count, forced });
        if self.names {
            let record = self.records.wrapping_sub(1);
            self.batch.places.push(Place { record, position: self.position - len as u64 });
        }
        self.run_start += len;
    }

    #[inline(always)]
    pub fn drop_run(&mut self) {
        if self.open_bases() > 0 {
            self.batch.bases.truncate(self.run_start);
        }
    }

    /// Starts a sequence record. If `self.names` asks for names, `self.batch` counts it only once its name is read.
    #[inline(always)]
    pub fn begin_record(&mut self) {
        self.records += 1;
        self.position = 0;
        self.batch.records += u64::from(!self.names);
    }

    /// Appends the start of `text` to the current record's name, and returns the number of bytes used. If that is less
    /// than the length of `text`, the name is complete.
    pub fn name(&mut self, text: &[u8]) -> Result<usize, Cause> {
        // Spaces before a record's name are skipped, but tabs are not, because in GFA a tab ends an empty name.
        let is_indent = |byte: &&u8| self.name.is_empty() && **byte == b' ';
        let start = text.iter().take_while(is_indent).count();
        let len = text[start..].iter().take_while(|&&byte| !is_space(byte) && byte != 0).count();
        if self.name.len() + len > self.longest_name {
            return Err(Cause::TooLong { what: "the name", limit: self.longest_name });
        }
        self.name.extend_from_slice(&text[start..start + len]);
        Ok(start + len)
    }

    /// Saves `text`, a header's opening `>` or `@` or part of its name, if the full text of records is being kept.
    pub fn keep_header_start(&mut self, text: &[u8]) -> Result<(), Cause> {
        if self.keeps_text && !self.only_letters {
            self.header_start.extend_from_slice(text);
            self.is_in_header = true;
        }
        if self.header_start.len() > 2 * self.longest_name {
            return Err(Cause::TooLong { what: "the name", limit: self.longest_name });
        }
        Ok(())
    }

    /// Appends `text`, which has `letters` sequence letters, to the current record's text, if that text is kept.
    #[inline(always)]
    pub fn keep(&mut self, text: &[u8], letters: usize) {
        if self.keeps_text && (letters > 0 || !self.only_letters) {
            self.batch.text.bytes.extend_from_slice(text);
            self.batch.text.letters += letters as u32;
        }
    }

    /// Starts a record, and takes its name from `header`, which is the complete header line.
    #[inline(always)]
    pub fn named_record(&mut self, header: &[u8]) -> Result<(), Cause> {
        self.begin_record();
        if self.names {
            self.name(header)?;
            self.end_name();
        }
        Ok(())
    }

    pub fn end_name(&mut self) {
        if self.names {
            self.batch.name_text.append(&mut self.name);
            self.batch.name_ends.push(self.batch.name_text.len() as u32);
            self.batch.records += 1;
        }
        if self.keeps_text {
            self.batch.text.starts.push(self.batch.text.end());
            self.batch.text.bytes.append(&mut self.header_start);
        }
    }
}
