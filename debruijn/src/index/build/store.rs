//! Append-only storage, and the buffers through which it is read and written.

use std::io;

const BUFFER_BYTES: usize = 48 << 10;

/// Bytes that can be read from any offset.
pub trait Source {
    /// The total number of bytes that can be read.
    fn size(&self) -> u64;

    /// Fills `buffer` with the stored bytes that start at byte `offset`.
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}

/// Bytes that are appended and then read back, as those of a scratch file are.
pub trait Store: Source + Sized {
    /// Makes new, empty storage that keeps its bytes in the same way as `self`, such as in memory or in a scratch file.
    fn blank(&self) -> Self;

    /// Appends `bytes` to the stored bytes.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;
}

/// A buffered reader of 64-bit words or of variable-length integers, never mixed. It gives zeros past the end.
pub struct Reader<'a> {
    source: &'a dyn Source,
    size: u64,
    buffer: Vec<u64>,
    /// The byte offset, in the data being read, of the first buffered byte.
    offset: u64,
    /// The number of buffered bytes that have been consumed.
    passed: usize,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a dyn Source) -> Self {
        Self { source, size: source.size(), buffer: Vec::new(), offset: 0, passed: 0 }
    }

    pub fn is_at_end(&self) -> bool {
        self.offset + self.passed as u64 >= self.size
    }

    /// Returns the next `count` 64-bit words without consuming them.
    #[inline(always)]
    pub fn peek(&mut self, count: usize) -> io::Result<&[u64]> {
        if self.passed / 8 + count > self.buffer.len() {
            self.refill(count)?;
        }
        Ok(&self.buffer[self.passed / 8..][..count])
    }

    #[inline(always)]
    pub fn skip(&mut self, count: usize) {
        self.passed += 8 * count;
    }

    /// Reads a variable-length integer: 7 bits a byte, lowest first, with the top bit set in all bytes but the last.
    #[inline(always)]
    pub fn number(&mut self) -> io::Result<u64> {
        // A variable-length integer takes up to ten bytes, which may span three 64-bit words.
        self.peek(3)?;
        let bytes: &[u8] = bytemuck::cast_slice(&self.buffer);
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = bytes[self.passed];
            self.passed += 1;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Ok(number)
    }

    /// Reloads the buffer so that it holds at least the next `count` unread 64-bit words.
    #[cold]
    fn refill(&mut self, count: usize) -> io::Result<()> {
        self.offset += std::mem::take(&mut self.passed) as u64;
        self.buffer.resize(count.max(BUFFER_BYTES / 8), 0);
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.buffer);
        let stored = self.size.saturating_sub(self.offset).min(bytes.len() as u64) as usize;
        bytes[stored..].fill(0);
        if stored == 0 { Ok(()) } else { self.source.read(self.offset, &mut bytes[..stored]) }
    }
}

pub struct Writer<T> {
    store: T,
    buffer: Vec<u8>,
}

impl<T: Store> Writer<T> {
    pub fn new(store: T) -> Self {
        Self { store, buffer: Vec::with_capacity(BUFFER_BYTES) }
    }

    /// The number of bytes written so far, including those still in the buffer.
    pub fn size(&self) -> u64 {
        self.store.size() + self.buffer.len() as u64
    }

    #[inline(always)]
    pub fn put(&mut self, words: &[u64]) -> io::Result<()> {
        self.make_room(size_of_val(words))?;
        self.buffer.extend_from_slice(bytemuck::cast_slice(words));
        Ok(())
    }

    /// Appends a number as one byte for every 7 of its bits, lowest first. A byte's top bit says that more follow.
    #[inline(always)]
    pub fn put_number(&mut self, mut number: u64) -> io::Result<()> {
        self.make_room(u64::BITS.div_ceil(7) as usize)?;
        while number >= 0x80 {
            self.buffer.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.buffer.push(number as u8);
        Ok(())
    }

    #[inline(always)]
    fn make_room(&mut self, bytes: usize) -> io::Result<()> {
        if self.buffer.len() + bytes > BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    #[cold]
    fn flush(&mut self) -> io::Result<()> {
        self.store.append(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<T> {
        self.flush()?;
        Ok(self.store)
    }
}
