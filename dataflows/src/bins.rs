//! One bin of keyed records, written and read one record at a time, and the record kinds for plain data.

use std::marker::PhantomData;

use bytemuck::Pod;
use cluster::{Bin, Error, Keyed, Record, Result, Scratch, Spool};

/// The bytes of a temporary file of records that are read or written at once: enough to amortise the system call.
pub(crate) const BUFFER: usize = 96 << 10;

pub(crate) enum BytesRecord {}

impl Keyed for BytesRecord {
    type Sent<'a> = &'a [u8];
    type Seen<'a> = &'a [u8];

    fn encode(bytes: &[u8], body: &mut Vec<u8>) {
        body.extend_from_slice(bytes);
    }

    fn decode(body: &[u8]) -> &[u8] {
        body
    }
}

/// The record kind whose body is one plain value `T`, such as a number or an array of numbers, as it lies in memory.
pub(crate) struct PodRecord<T>(PhantomData<T>);

impl<T: Pod> Keyed for PodRecord<T> {
    type Sent<'a> = T;
    type Seen<'a> = T;

    #[inline(always)]
    fn encode(value: T, body: &mut Vec<u8>) {
        body.extend_from_slice(bytemuck::bytes_of(&value));
    }

    #[inline(always)]
    fn decode(body: &[u8]) -> T {
        bytemuck::pod_read_unaligned(body)
    }
}

/// Writes a list of records, which stays in memory while it fits one buffer, and spills to disk after that.
pub(crate) struct BinWriter<R> {
    pub spool: Spool<R>,
    encoded: Vec<u8>,
}

impl<R: Keyed> BinWriter<R> {
    pub fn new(scratch: &Scratch) -> Self {
        Self { spool: Spool::write_through(scratch, 1, BUFFER), encoded: Vec::new() }
    }

    pub fn add(&mut self, key: u64, value: R::Sent<'_>) -> Result<()> {
        self.encoded.clear();
        Record::write(&mut self.encoded, key, |body| R::encode(value, body));
        Record::first(&self.encoded).map_or(Ok(()), |record| self.spool.put(0, record))
    }

    #[inline]
    pub fn put(&mut self, record: Record<'_, R>) -> Result<()> {
        self.spool.put(0, record)
    }

    pub fn finish_on_disk(mut self) -> Result<Bin<R>> {
        self.spool.flush().map(|()| self.finish())
    }

    pub fn finish(mut self) -> Bin<R> {
        self.spool.take(0)
    }
}

pub(crate) struct BinReader<'a, R> {
    bin: &'a Bin<R>,
    /// How many bytes of the stored list of records this reader has loaded so far.
    offset: u64,
    buffer: Vec<u8>,
    /// How many bytes at the start of the read buffer belong to records that the caller has already been given.
    taken: usize,
}

impl<'a, R> BinReader<'a, R> {
    pub fn new(bin: &'a Bin<R>) -> Self {
        Self { bin, offset: 0, buffer: Vec::new(), taken: 0 }
    }

    pub fn is_at_end(&self) -> bool {
        self.offset == self.bin.len() && self.taken == self.buffer.len()
    }

    /// Returns the next record, or an error if all records have been read.
    #[inline]
    pub fn next(&mut self) -> Result<Record<'_, R>> {
        while Record::<R>::first(&self.buffer[self.taken..]).is_none() {
            self.refill()?;
        }
        let record = Record::first(&self.buffer[self.taken..]).ok_or(Error::Damaged)?;
        self.taken += record.bytes().len();
        Ok(record)
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        if self.offset == self.bin.len() {
            return Err(Error::other("a record is missing: the scratch files are damaged, or this is a bug"));
        }
        self.buffer.drain(..std::mem::take(&mut self.taken));
        self.offset += self.bin.read_block(self.offset, &mut self.buffer)?;
        Ok(())
    }
}
