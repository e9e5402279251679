//! The kinds of record that flows carry and bins hold. A kind is a type that is never made: it names
//! a layout of bytes, so that a flow, a bin and their readers cannot disagree on it.

use std::marker::PhantomData;

/// The bytes before a keyed record's body: a 64-bit key, and the body's length in 32 bits.
pub(super) const HEADER: usize = 12;

/// A kind of record that is binned and sorted by a 64-bit key.
pub trait Keyed: 'static {
    /// What a sender has.
    type Sent<'a>;
    /// What a receiver sees, which may borrow from the record.
    type Seen<'a>;

    /// Appends the body of a record.
    fn encode(value: Self::Sent<'_>, body: &mut Vec<u8>);

    /// Reads the body that [`encode`](Self::encode) wrote.
    fn decode(body: &[u8]) -> Self::Seen<'_>;
}

/// A kind of record with no key and no frame, whose reader knows where each one ends.
pub trait Unkeyed: 'static {}

/// Bytes whose layout only their one writer and reader know.
#[derive(Debug)]
pub enum Bytes {}

impl Unkeyed for Bytes {}

/// One keyed record, in the buffer that holds it.
pub struct Record<'a, R = Bytes>(&'a [u8], PhantomData<fn() -> R>);

/// Whole records of one kind, back to back.
pub struct Records<'a, R>(&'a [u8], PhantomData<fn() -> R>);

impl<R> Clone for Record<'_, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Record<'_, R> {}

impl<R> Clone for Records<'_, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Records<'_, R> {}

impl<'a, R> Record<'a, R> {
    /// The record at the start of `bytes`, if it is all there.
    #[inline(always)]
    pub fn first(bytes: &'a [u8]) -> Option<Self> {
        let len = u32::from_le_bytes(*bytes.get(8..)?.first_chunk()?);
        bytes.get(..HEADER + len as usize).map(|bytes| Self(bytes, PhantomData))
    }

    /// What it is binned and sorted by.
    #[inline(always)]
    pub fn key(self) -> u64 {
        self.0.first_chunk().map_or(0, |key| u64::from_le_bytes(*key))
    }

    /// All of it, to pass it on.
    #[inline(always)]
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }
}

impl<'a, R: Keyed> Record<'a, R> {
    /// What it carries.
    #[inline(always)]
    pub fn value(self) -> R::Seen<'a> {
        R::decode(&self.0[HEADER..])
    }
}

impl<'a> Record<'a> {
    /// The bytes before the body.
    pub const HEADER: usize = HEADER;

    /// Appends a record to `buffer`, with the body that `fill` appends.
    #[inline(always)]
    pub fn write(buffer: &mut Vec<u8>, key: u64, fill: impl FnOnce(&mut Vec<u8>)) {
        let start = buffer.len();
        buffer.extend_from_slice(&u128::from(key).to_le_bytes()[..HEADER]);
        fill(buffer);
        let len = (buffer.len() - start - HEADER) as u32;
        buffer[start + 8..start + HEADER].copy_from_slice(&len.to_le_bytes());
    }

    /// What it carries.
    #[inline(always)]
    pub fn body(self) -> &'a [u8] {
        &self.0[HEADER..]
    }
}

impl<'a, R> Records<'a, R> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes, PhantomData)
    }

    /// Their bytes.
    #[inline(always)]
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }
}

impl<'a, R: Keyed> Records<'a, R> {
    /// Each record in turn.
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

/// The whole keyed records at the start of `bytes`.
#[inline(always)]
pub fn records(bytes: &[u8]) -> impl Iterator<Item = Record<'_>> {
    whole_records(bytes)
}

/// Which of `ranges` equal ranges of the 64-bit numbers holds `key`.
#[inline(always)]
pub fn range_of(key: u64, ranges: usize) -> usize {
    ((u128::from(key) * ranges as u128) >> 64) as usize
}
