//! One bin of keyed records, written and read one record at a time.

use cluster::{Bin, Error, FileState, Keyed, Record, Result, Scratch, Spool};

/// How much of a bin is read or written at once: enough to hide the system call.
pub(crate) const BUFFER: usize = 96 << 10;

/// Fills a bin. It stays in memory only while it is smaller than one buffer.
pub(crate) struct BinWriter<R> {
    spool: Spool<R>,
    encoded: Vec<u8>,
}

impl<R: Keyed> BinWriter<R> {
    pub fn new(scratch: &Scratch) -> Self {
        Self { spool: Spool::write_through(scratch, 1, BUFFER), encoded: Vec::new() }
    }

    /// Adds a new record.
    pub fn add(&mut self, key: u64, value: R::Sent<'_>) -> Result<()> {
        self.encoded.clear();
        Record::write(&mut self.encoded, key, |body| R::encode(value, body));
        Record::first(&self.encoded).map_or(Ok(()), |record| self.spool.put(0, record))
    }

    /// Adds a record from a parcel or another bin.
    #[inline]
    pub fn put(&mut self, record: Record<'_, R>) -> Result<()> {
        self.spool.put(0, record)
    }

    /// Writes all out, and returns what a checkpoint must hold of it.
    pub fn save(&mut self) -> Result<Vec<FileState>> {
        self.spool.save()
    }

    /// Goes back to what [`save`](Self::save) returned.
    pub fn restore(&mut self, files: Vec<FileState>) -> Result<()> {
        self.spool.restore(files)
    }

    /// The bin, with none of it in memory.
    pub fn finish_on_disk(mut self) -> Result<Bin<R>> {
        self.spool.flush().map(|()| self.finish())
    }

    pub fn finish(mut self) -> Bin<R> {
        self.spool.take(0)
    }
}

/// Reads a bin's keyed records one at a time.
pub(crate) struct BinReader<'a, R> {
    bin: &'a Bin<R>,
    /// How much of the bin has been read into the buffer.
    offset: u64,
    buffer: Vec<u8>,
    /// How much of the buffer has been handed out.
    taken: usize,
}

impl<'a, R> BinReader<'a, R> {
    pub fn new(bin: &'a Bin<R>) -> Self {
        Self { bin, offset: 0, buffer: Vec::new(), taken: 0 }
    }

    /// Whether every record has been handed out.
    pub fn is_at_end(&self) -> bool {
        self.offset == self.bin.len() && self.taken == self.buffer.len()
    }

    /// The next record, which the bin must have.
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
        let fresh = (self.bin.len() - self.offset).min(BUFFER as u64);
        if fresh == 0 {
            return Err(Error::other("a record is missing: the scratch files are damaged, or this is a bug"));
        }
        self.buffer.drain(..std::mem::take(&mut self.taken));
        let left_over = self.buffer.len();
        self.buffer.resize(left_over + fresh as usize, 0);
        self.bin.read(self.offset, &mut self.buffer[left_over..])?;
        self.offset += fresh;
        Ok(())
    }
}
