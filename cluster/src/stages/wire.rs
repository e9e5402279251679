//! Parcels: the one kind of message that workers exchange, and its form on the wire.
//!
//! Between threads a parcel is moved as it is. Between processes it is serialized with `abomonation`, which is sound
//! only for bytes that `encode` made. So it is used for one padding-free type, decoded in an aligned buffer, behind a
//! checksum, from a peer that knows the run's secret token and has the same version.

#![allow(unsafe_code)]

use std::io::Write;
use std::ops::{Deref, Range};

use timely::Accountable;
use timely::bytes::arc::Bytes;
use timely::communication::Bytesable;
use timely::dataflow::channels::ContainerBytes;

use crate::{Error, Result};

/// A message from one worker to another: a buffer of whole records, with its sender and its receiver.
#[derive(Clone, Debug, Default)]
pub struct Parcel {
    pub(crate) from: usize,
    pub(crate) to: usize,
    /// Four numbers that tell the receiver what this message is, such as a request's kind and its id.
    pub(crate) label: [u64; 4],
    body: Body,
}

#[derive(Clone, Debug, Default)]
enum Body {
    #[default]
    Empty,
    Local(Vec<u8>),
    /// A message body from another process: an 8-byte-aligned buffer, and the byte range of the payload in it.
    Decoded(Vec<u64>, Range<usize>),
    Damaged,
}

/// The start of a serialized message: its sender, its receiver, four numbers that describe it, and its body's size.
type Header = [u64; 7];
/// The checksum that ends a serialized message. It covers the header and every byte that `abomonation` wrote.
type Checksum = [u8; 8];

impl Parcel {
    pub(crate) fn new(from: usize, to: usize, label: [u64; 4], body: Vec<u8>) -> Self {
        Self { from, to, label, body: Body::Local(body) }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if matches!(self.body, Body::Damaged) { Err(Error::Damaged) } else { Ok(()) }
    }

    fn encoded_len(&self) -> usize {
        size_of::<Header>() + (size_of::<Vec<u8>>() + self.len()).next_multiple_of(8) + size_of::<Checksum>()
    }

    fn encode(&self, writer: &mut impl Write) -> std::io::Result<()> {
        let body = if let Body::Local(body) = &self.body { body } else { &self.to_vec() };
        let [a, b, c, d] = self.label;
        let size = abomonation::measure(body);
        let header: Header = [self.from as u64, self.to as u64, a, b, c, d, size as u64];
        let mut summed = Summed { writer, hasher: crc32fast::Hasher::new() };
        summed.write_all(bytemuck::bytes_of(&header))?;
        // SAFETY: a `Vec<u8>` has no padding, so every byte that this reads is initialised.
        unsafe { abomonation::encode(body, &mut summed)? };
        summed.write_all(&[0; 8][..size.next_multiple_of(8) - size])?;
        summed.writer.write_all(&u64::from(summed.hasher.finalize()).to_le_bytes())
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let [from, to, a, b, c, d, size]: Header =
            bytemuck::pod_read_unaligned(bytes.get(..size_of::<Header>())?);
        let records = size_of::<Vec<u8>>()..size as usize;
        let len = records.end.checked_next_multiple_of(8)?.checked_add(size_of::<Header>())?;
        let (message, after) = bytes.split_at_checked(len)?;
        let checksum: &Checksum = after.first_chunk()?;
        if u64::from(crc32fast::hash(message)).to_le_bytes() != *checksum {
            return None;
        }
        let rest = &message[size_of::<Header>()..];
        let mut aligned: Vec<u64> = rest.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word)).collect();
        let buffer = bytemuck::cast_slice_mut(&mut aligned).get_mut(..records.end)?;
        // SAFETY: the buffer is aligned for the `Vec<u8>` that `encode` wrote at its start. `decode`
        // checks that vector's length against the buffer and replaces its pointer and capacity.
        let (body, _) = unsafe { abomonation::decode::<Vec<u8>>(buffer)? };
        let whole = body.len() == records.len();
        let body = Body::Decoded(aligned, records);
        whole.then_some(Self { from: from as usize, to: to as usize, label: [a, b, c, d], body })
    }
}

/// A writer that passes bytes on to another writer, and computes their checksum on the way.
struct Summed<W> {
    writer: W,
    hasher: crc32fast::Hasher,
}

impl<W: Write> Write for Summed<W> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.hasher.update(bytes);
        self.writer.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.writer.flush()
    }
}

impl Deref for Parcel {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.body {
            Body::Local(body) => body,
            Body::Decoded(buffer, records) => &bytemuck::cast_slice(buffer)[records.clone()],
            Body::Empty | Body::Damaged => &[],
        }
    }
}

impl Accountable for Parcel {
    fn record_count(&self) -> i64 {
        i64::from(!matches!(self.body, Body::Empty))
    }
}

impl ContainerBytes for Parcel {
    fn from_bytes(bytes: Bytes) -> Self {
        Self::decode(&bytes).unwrap_or(Self { body: Body::Damaged, ..Self::default() })
    }

    fn length_in_bytes(&self) -> usize {
        self.encoded_len()
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        self.encode(writer).expect("timely reserves `length_in_bytes` before it writes");
    }
}

impl Bytesable for Parcel {
    fn from_bytes(bytes: Bytes) -> Self {
        ContainerBytes::from_bytes(bytes)
    }

    fn length_in_bytes(&self) -> usize {
        self.encoded_len()
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        ContainerBytes::into_bytes(self, writer);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parcel_survives_the_wire_at_any_alignment_and_damage_is_seen() {
        for len in [0, 1, 8, 1001] {
            let body: Vec<u8> = (0..len).map(|i| i as u8).collect();
            let parcel = Parcel::new(1, 2, [3, 4, 5, 6], body.clone());
            let mut wire = vec![0];
            parcel.encode(&mut wire).unwrap();
            assert_eq!(wire.len() - 1, parcel.encoded_len());
            let back = Parcel::decode(&wire[1..]).unwrap();
            assert_eq!((back.from, back.to, back.label, &back[..]), (1, 2, [3, 4, 5, 6], &body[..]));
            for at in 1..wire.len() {
                wire[at] ^= 1;
                assert!(Parcel::decode(&wire[1..]).is_none(), "byte {at} of {len}");
                wire[at] ^= 1;
            }
        }
    }
}
