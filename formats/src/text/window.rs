//! A buffer that slides over a stream of bytes and can look ahead.

use std::fs::File;
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use crate::Cause;

/// A stream of bytes, like [`Read`], but with errors of the type [`Cause`].
pub trait Supply {
    /// Reads into the start of `out`, which is not empty, and returns the number of bytes. Zero means the end.
    fn supply(&mut self, out: &mut [u8]) -> Result<usize, Cause>;
}

/// The raw bytes of a file or a pipe, before any decompression.
pub type ByteStream = Box<dyn Read + Send>;

/// The bytes of a file from `offset` on.
pub fn open_at(path: &Path, offset: u64) -> Result<ByteStream, Cause> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(offset))?;
    Ok(Box::new(file))
}

impl Supply for ByteStream {
    fn supply(&mut self, out: &mut [u8]) -> Result<usize, Cause> {
        loop {
            match self.read(out) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return Ok(result?),
            }
        }
    }
}

/// A buffered reader over a [`Supply`], which lets a parser look at the next bytes before consuming them.
pub struct Window<S> {
    pub(crate) inner: S,
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    offset: u64,
    ended: bool,
}

impl<S: Supply> Window<S> {
    pub(crate) fn new(inner: S, capacity: usize) -> Self {
        Self { inner, buffer: vec![0; capacity].into(), start: 0, end: 0, offset: 0, ended: false }
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The bytes that are buffered and not yet consumed.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Returns the buffered bytes, after reading until there are `least`, the stream ends, or the buffer is full.
    #[inline]
    pub fn peek(&mut self, least: usize) -> Result<&[u8], Cause> {
        if self.end - self.start < least {
            self.refill(least.min(self.buffer.len()))?;
        }
        Ok(self.bytes())
    }

    #[cold]
    fn refill(&mut self, least: usize) -> Result<(), Cause> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        while self.end < least && !self.ended {
            let supplied = self.inner.supply(&mut self.buffer[self.end..])?;
            self.end += supplied;
            self.ended = supplied == 0;
        }
        Ok(())
    }

    #[inline]
    pub fn consume(&mut self, count: usize) {
        debug_assert!(count <= self.end - self.start);
        self.start += count;
        self.offset += count as u64;
    }

    /// Consumes and returns the next `N` bytes of a stream of `codec`. It is cut off if it ends before them.
    pub(crate) fn take<const N: usize>(&mut self, codec: &'static str) -> Result<[u8; N], Cause> {
        let bytes = *self.peek(N)?.first_chunk().ok_or(Cause::CutOffStream(codec))?;
        self.consume(N);
        Ok(bytes)
    }

    /// Consumes bytes until `offset` bytes have been consumed in all. Returns false if the stream ends first.
    pub fn skip_to(&mut self, offset: u64) -> Result<bool, Cause> {
        while self.offset < offset && !self.peek(1)?.is_empty() {
            self.consume((offset - self.offset).min(self.bytes().len() as u64) as usize);
        }
        Ok(self.offset >= offset)
    }

    /// Consumes bytes up to the first that `stop` accepts, and returns that byte unconsumed, or `None` at the end.
    pub fn skip_until(&mut self, stop: impl Fn(u8) -> bool) -> Result<Option<u8>, Cause> {
        loop {
            let bytes = self.peek(1)?;
            let skipped = bytes.iter().position(|&byte| stop(byte)).unwrap_or(bytes.len());
            let found = bytes.get(skipped).copied();
            self.consume(skipped);
            if found.is_some() || skipped == 0 {
                return Ok(found);
            }
        }
    }
}

/// Reads the buffered bytes first, and after that reads straight from the inner stream, bypassing the buffer.
impl<S: Supply> Supply for Window<S> {
    fn supply(&mut self, out: &mut [u8]) -> Result<usize, Cause> {
        let held = self.bytes().len().min(out.len());
        if held > 0 || self.ended {
            out[..held].copy_from_slice(&self.bytes()[..held]);
            self.consume(held);
            return Ok(held);
        }
        let supplied = self.inner.supply(out)?;
        self.offset += supplied as u64;
        self.ended = supplied == 0;
        Ok(supplied)
    }
}
