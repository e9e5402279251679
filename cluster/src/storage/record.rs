//! Keyed records: a 64-bit key, a 32-bit length, and that many bytes.

/// The bytes before a record's body.
pub const HEADER: usize = 12;

/// One record, in the buffer that holds it.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a>(&'a [u8]);

impl<'a> Record<'a> {
    /// The bytes before the body.
    pub const HEADER: usize = HEADER;

    /// The record at the start of `bytes`, if it is all there.
    #[inline(always)]
    pub fn first(bytes: &'a [u8]) -> Option<Self> {
        let len = u32::from_le_bytes(*bytes.get(8..)?.first_chunk()?);
        bytes.get(..HEADER + len as usize).map(Self)
    }

    /// Appends a record to `buffer`, with the body that `fill` appends.
    #[inline(always)]
    pub fn write(buffer: &mut Vec<u8>, key: u64, fill: impl FnOnce(&mut Vec<u8>)) {
        let start = buffer.len();
        buffer.extend_from_slice(&u128::from(key).to_le_bytes()[..HEADER]);
        fill(buffer);
        let len = (buffer.len() - start - HEADER) as u32;
        buffer[start + 8..start + HEADER].copy_from_slice(&len.to_le_bytes());
    }

    /// What it is binned and sorted by.
    #[inline(always)]
    pub fn key(self) -> u64 {
        self.0.first_chunk().map_or(0, |key| u64::from_le_bytes(*key))
    }

    /// What it carries.
    #[inline(always)]
    pub fn body(self) -> &'a [u8] {
        &self.0[HEADER..]
    }

    /// All of it, to pass it on.
    #[inline(always)]
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }
}

/// The whole records at the start of `bytes`.
#[inline(always)]
pub fn records(mut bytes: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let record = Record::first(bytes)?;
        bytes = &bytes[record.0.len()..];
        Some(record)
    })
}

/// Which of `ranges` equal ranges of the 64-bit numbers holds `key`.
#[inline(always)]
pub fn range_of(key: u64, ranges: usize) -> usize {
    ((u128::from(key) * ranges as u128) >> 64) as usize
}
