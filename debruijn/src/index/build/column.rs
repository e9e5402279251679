//! Numbers that belong to some of a shard's rows, in the order of the rows.
//!
//! Each takes a byte for every 7 of its bits, lowest first. The top bit of a byte says that more follow.

use std::io;

use super::Store;

/// The bytes of a buffer.
const BUFFER: usize = 32 << 10;

/// The most bytes of a number.
const LONGEST: usize = 10;

/// For each marked row, 1 more than its location, or 0 if that is not stored.
pub const LOCATIONS: usize = 0;
/// For each marked row, 1 more than the number of its set, or 0 if that is not stored.
pub const SETS: usize = 1;
/// For each row that starts a k-mer, its count.
pub const COUNTS: usize = 2;

/// Something for each column. One that the index has no use for is empty.
pub type Columns<T> = [T; 3];

/// Reads a column from its start. Past the end it gives zeros.
pub struct ColumnReader<'a> {
    store: &'a dyn Store,
    buffer: Vec<u8>,
    /// Where the buffer starts in the store, and how much of it was read.
    offset: u64,
    taken: usize,
}

impl<'a> ColumnReader<'a> {
    pub fn new(store: &'a dyn Store) -> Self {
        Self { store, buffer: Vec::new(), offset: 0, taken: 0 }
    }

    pub fn is_at_end(&self) -> bool {
        self.offset + self.taken as u64 >= self.store.size()
    }

    #[inline(always)]
    pub fn next(&mut self) -> io::Result<u64> {
        if self.taken + LONGEST > self.buffer.len() {
            self.refill()?;
        }
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.buffer[self.taken];
            self.taken += 1;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Ok(number)
    }

    #[cold]
    fn refill(&mut self) -> io::Result<()> {
        self.offset += std::mem::take(&mut self.taken) as u64;
        let stored = self.store.size().saturating_sub(self.offset).min(BUFFER as u64) as usize;
        self.buffer.resize(BUFFER, 0);
        self.buffer[stored..].fill(0);
        if stored == 0 { Ok(()) } else { self.store.read(self.offset, &mut self.buffer[..stored]) }
    }
}

/// Appends to a column.
pub struct ColumnWriter<T> {
    store: T,
    buffer: Vec<u8>,
}

impl<T: Store> ColumnWriter<T> {
    /// One for each column, in stores like `store`.
    pub fn all(store: &T) -> Columns<Self> {
        std::array::from_fn(|_| Self { store: store.blank(), buffer: Vec::new() })
    }

    #[inline(always)]
    pub fn put(&mut self, mut number: u64) -> io::Result<()> {
        while number >= 0x80 {
            self.buffer.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.buffer.push(number as u8);
        if self.buffer.len() + LONGEST > BUFFER { self.flush() } else { Ok(()) }
    }

    #[cold]
    fn flush(&mut self) -> io::Result<()> {
        if !self.buffer.is_empty() {
            self.store.append(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    pub fn finish_all(mut writers: Columns<Self>) -> io::Result<Columns<T>> {
        writers.iter_mut().try_for_each(Self::flush)?;
        Ok(writers.map(|writer| writer.store))
    }
}
