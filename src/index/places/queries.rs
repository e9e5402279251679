//! Reads whole queries from files, one after another.

use std::collections::VecDeque;
use std::ops::Range;

use formats::input::{Batch, Inputs, Reader};

use crate::{Error, Event, Result, RunOptions};

/// A query as it stands in a file.
#[derive(Default)]
pub(super) struct Record {
    pub name: Vec<u8>,
    /// The query's letters, or only the first of them if they are more than the reader may hold.
    pub letters: Vec<u8>,
    /// The number of the query's letters.
    pub len: u64,
}

/// A reader of the records of sequence files.
pub(super) struct QueryFiles<'a> {
    inputs: &'a Inputs,
    run: &'a RunOptions,
    unopened: Range<usize>,
    reader: Option<Reader>,
    batch: Batch,
    /// The records that have been begun and not handed out. The last may go on in the next batch.
    records: VecDeque<Record>,
    most_letters: u64,
}

impl<'a> QueryFiles<'a> {
    /// Starts to read `inputs`, which must have been opened with their letters. A record's letters are kept only if
    /// there are at most `most_letters`.
    pub fn new(inputs: &'a Inputs, most_letters: u64, run: &'a RunOptions) -> Self {
        let unopened = 0..inputs.len();
        Self {
            inputs,
            run,
            unopened,
            reader: None,
            batch: Batch::default(),
            records: VecDeque::new(),
            most_letters,
        }
    }

    /// The next record, or `None` after the last.
    pub fn next(&mut self) -> Result<Option<Record>> {
        while self.records.len() < 2 && self.read_batch().map_err(Error::input)? {
            self.run.check_halt()?;
            self.run.tell(Event::Progress(self.batch.bytes_read));
            for (name, letters) in self.batch.letters() {
                self.records.extend(name.map(|name| Record { name: name.into(), ..Record::default() }));
                let Some(record) = self.records.back_mut() else { continue };
                record.len += letters.len() as u64;
                if record.len <= self.most_letters {
                    record.letters.extend_from_slice(letters);
                }
            }
        }
        Ok(self.records.pop_front())
    }

    fn read_batch(&mut self) -> std::result::Result<bool, formats::Error> {
        while !self.reader.as_mut().map_or(Ok(false), |reader| reader.next(&mut self.batch))? {
            self.reader = None;
            let Some(input) = self.unopened.next() else { return Ok(false) };
            self.reader = Some(self.inputs.reader(&self.inputs.whole_file(input))?);
        }
        Ok(true)
    }
}
