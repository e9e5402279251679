//! Append-only storage, read and written a word at a time through buffers.

use std::io;

/// The words in a reader's or writer's buffer: larger ones save system calls.
const BUFFER_WORDS: usize = 8 << 10;

/// Bytes that are appended and then read back, as those of a scratch file are.
pub trait Store: Send + Sync {
    /// A new, empty store in the same place.
    fn blank(&self) -> Self
    where
        Self: Sized;

    /// The number of bytes in it.
    fn size(&self) -> u64;

    /// Adds bytes at the end.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Fills `buffer` from `offset` on.
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}

impl Store for Vec<u8> {
    fn blank(&self) -> Self {
        Self::new()
    }

    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.extend_from_slice(bytes);
        Ok(())
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

/// Reads a store from its start. Past the end it gives zeros.
pub struct Reader<'a> {
    store: &'a dyn Store,
    buffer: Vec<u64>,
    /// The words of the buffer that were handed out.
    taken: usize,
    /// Where the buffer starts in the store, in bytes.
    offset: u64,
}

impl<'a> Reader<'a> {
    pub fn new(store: &'a dyn Store) -> Self {
        Self::at(store, 0)
    }

    /// Starts at the byte `offset`.
    pub fn at(store: &'a dyn Store, offset: u64) -> Self {
        Self { store, buffer: Vec::new(), taken: 0, offset }
    }

    pub fn is_at_end(&self) -> bool {
        self.offset + self.taken as u64 * 8 >= self.store.size()
    }

    #[inline(always)]
    pub fn words(&mut self, count: usize) -> io::Result<&[u64]> {
        if self.taken + count > self.buffer.len() {
            self.refill(count)?;
        }
        self.taken += count;
        Ok(&self.buffer[self.taken - count..self.taken])
    }

    #[inline(always)]
    pub fn array<const N: usize>(&mut self) -> io::Result<[u64; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.words(N)?);
        Ok(array)
    }

    #[cold]
    fn refill(&mut self, count: usize) -> io::Result<()> {
        self.offset += std::mem::take(&mut self.taken) as u64 * 8;
        let left = self.store.size().saturating_sub(self.offset) / 8;
        let stored = left.min(BUFFER_WORDS.max(count) as u64) as usize;
        self.buffer.resize(stored.max(count), 0);
        self.buffer[stored..].fill(0);
        if stored == 0 {
            return Ok(());
        }
        self.store.read(self.offset, bytemuck::cast_slice_mut(&mut self.buffer[..stored]))
    }
}

/// Appends to a store.
pub struct Writer<T> {
    store: T,
    buffer: Vec<u64>,
}

impl<T: Store> Writer<T> {
    pub fn new(store: T) -> Self {
        Self { store, buffer: Vec::with_capacity(BUFFER_WORDS) }
    }

    #[inline(always)]
    pub fn put(&mut self, words: &[u64]) -> io::Result<()> {
        if self.buffer.len() + words.len() > BUFFER_WORDS {
            self.flush()?;
        }
        self.buffer.extend_from_slice(words);
        Ok(())
    }

    /// Appends all of another store.
    pub fn copy(&mut self, from: &dyn Store) -> io::Result<()> {
        for offset in (0..from.size()).step_by(BUFFER_WORDS * 8) {
            self.flush()?;
            self.buffer.resize(((from.size() - offset) / 8).min(BUFFER_WORDS as u64) as usize, 0);
            from.read(offset, bytemuck::cast_slice_mut(&mut self.buffer))?;
        }
        Ok(())
    }

    #[cold]
    fn flush(&mut self) -> io::Result<()> {
        self.store.append(bytemuck::cast_slice(&self.buffer))?;
        self.buffer.clear();
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<T> {
        self.flush()?;
        Ok(self.store)
    }
}
