//! The kinds of record that workers send to each other and keep in scratch files. A kind is a marker type that names a
//! layout of bytes, so that the writer and the reader of a record cannot disagree on the layout.

use std::marker::PhantomData;

/// The size in bytes of the header of a stored record: a 64-bit sort key, and the length of the body in 32 bits.
pub(super) const HEADER: usize = 12;

/// A format of record that has a 64-bit key, by which records are distributed and sorted, and an encoded value.
pub trait Keyed: 'static {
    /// The value that a sender passes in to be encoded as a record.
    type Sent<'a>;
    /// The value that a receiver gets by decoding a record. It may borrow from the record's bytes.
    type Seen<'a>;

    /// Appends the encoding of `value` to `body`.
    fn encode(value: Self::Sent<'_>, body: &mut Vec<u8>);

    /// Decodes a value from `body`, the bytes of a record that follow its key and length.
    fn decode(body: &[u8]) -> Self::Seen<'_>;
}

/// A kind of record with no header of key and length. Its reader must know where each record ends.
pub trait Unkeyed: 'static {}

/// The record kind for raw bytes, whose layout only the code that writes and reads them knows.
#[derive(Debug)]
pub enum Bytes {}

impl Unkeyed for Bytes {}

/// A view of one record in a buffer: a 64-bit key, the length of the body, and the body.
pub struct Record<'a, R = Bytes>(&'a [u8], PhantomData<fn() -> R>);

/// Whole records of one kind, back to back.
pub struct Records<'a, R>(&'a [u8], PhantomData<fn() -> R>);

impl<R> Clone for Record<'_, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Record<'_, R> {}

impl<'a, R> Record<'a, R> {
    /// Returns the record at the start of `bytes`, or `None` if `bytes` holds only part of it.
    #[inline(always)]
    pub fn first(bytes: &'a [u8]) -> Option<Self> {
        let len = u32::from_le_bytes(*bytes.get(8..)?.first_chunk()?);
        bytes.get(..HEADER + len as usize).map(|bytes| Self(bytes, PhantomData))
    }

    /// The record's key, by which records are distributed and sorted.
    #[inline(always)]
    pub fn key(self) -> u64 {
        self.0.first_chunk().map_or(0, |key| u64::from_le_bytes(*key))
    }

    /// The record's header and body, for copying the record elsewhere.
    #[inline(always)]
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }
}

impl<'a, R: Keyed> Record<'a, R> {
    /// Decodes the record's body.
    #[inline(always)]
    pub fn value(self) -> R::Seen<'a> {
        R::decode(&self.0[HEADER..])
    }
}

impl<'a> Record<'a> {
    /// Appends a record to `buffer`, with the body that `fill` appends.
    #[inline(always)]
    pub fn write(buffer: &mut Vec<u8>, key: u64, fill: impl FnOnce(&mut Vec<u8>)) {
        let start = buffer.len();
        buffer.extend_from_slice(&u128::from(key).to_le_bytes()[..HEADER]);
        fill(buffer);
        let len = (buffer.len() - start - HEADER) as u32;
        buffer[start + 8..start + HEADER].copy_from_slice(&len.to_le_bytes());
    }

    /// The record's bytes after its header.
    #[inline(always)]
    pub fn body(self) -> &'a [u8] {
        &self.0[HEADER..]
    }
}

impl<'a, R> Records<'a, R> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes, PhantomData)
    }

    /// The bytes of all the records, back to back.
    #[inline(always)]
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }
}

impl<'a, R: Keyed> Records<'a, R> {
    /// Iterates over the records in order.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = Record<'a, R>> {
        whole_records(self.0)
    }
}

#[inline(always)]
pub(super) fn whole_records<R>(mut bytes: &[u8]) -> impl Iterator<Item = Record<'_, R>> {
    std::iter::from_fn(move || {
        let record = Record::first(bytes)?;
        bytes = &bytes[record.0.len()..];
        Some(record)
    })
}

/// Iterates over the keyed records in `bytes`, and ignores an incomplete record at the end.
#[inline(always)]
pub fn records(bytes: &[u8]) -> impl Iterator<Item = Record<'_>> {
    whole_records(bytes)
}

/// Divides the 64-bit numbers into `ranges` equal ranges, and returns the index of the range that holds `key`.
#[inline(always)]
pub fn range_of(key: u64, ranges: usize) -> usize {
    ((u128::from(key) * ranges as u128) >> 64) as usize
}
