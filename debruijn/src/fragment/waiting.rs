//! The byte encoding of a unitig fragment that waits for another fragment to be glued to one of its ends.
//!
//! A record starts with two words. The first has the waiting end, above two flags and the number of bases. The second
//! has the other end, above the sum of the counts. The packed bases follow. A fragment that does not fit those fields
//! is *extended*: after the two words come the record's length (4 bytes), the sum (8), and an encoded text.

use super::{End, Fragment, TextRef};
use crate::packed::number_at;

const HEADER: usize = 16;
const EXTENDED_HEADER: usize = HEADER + 12;

/// An encoded partial unitig starts with two words. Each holds an `End` above this many low bits of other fields.
const LOW_BITS: u32 = 16;
const WAITS_AT_HEAD: u64 = 1 << 15;
const EXTENDED: u64 = 1 << 14;

/// For the encoded partial unitig that starts `bytes`, the end to join next and the byte length. `None` if cut off.
#[inline(always)]
pub fn peek(bytes: &[u8]) -> Option<(End, usize)> {
    let first = u64::from_le_bytes(*bytes.first_chunk()?);
    let len = match first & EXTENDED {
        0 => HEADER + (first % EXTENDED).div_ceil(4) as usize,
        _ => u32::from_le_bytes(*bytes.get(HEADER..)?.first_chunk()?) as usize,
    };
    (len <= bytes.len()).then_some((End(first >> LOW_BITS), len))
}

impl Fragment {
    /// Encodes this partial unitig into `buffer`, to be joined to another part at its start (`end` 0) or its end (1).
    #[inline(always)]
    pub fn encode(&self, end: usize, buffer: &mut Vec<u8>) {
        let first = self.ends[end & 1].0 << LOW_BITS | (u64::from(end == 0) * WAITS_AT_HEAD);
        let second = self.ends[end & 1 ^ 1].0 << LOW_BITS;
        let bases = self.text.bases.len() as u64;
        if bases < EXTENDED && self.sum < 1 << LOW_BITS && !self.text.has_extras() {
            buffer.extend_from_slice([first | bases, second | self.sum].map(u64::to_le_bytes).as_flattened());
            self.text.bases.write_to(buffer);
        } else {
            self.encode_extended([first | EXTENDED, second], buffer);
        }
    }

    #[inline(never)]
    fn encode_extended(&self, words: [u64; 2], buffer: &mut Vec<u8>) {
        let start = buffer.len();
        buffer.extend_from_slice(words.map(u64::to_le_bytes).as_flattened());
        buffer.extend_from_slice(&[0; 4]);
        buffer.extend_from_slice(&self.sum.to_le_bytes());
        self.text.encode(buffer);
        let len = (buffer.len() - start) as u32;
        buffer[start + HEADER..][..4].copy_from_slice(&len.to_le_bytes());
    }
}

/// A decoded partial unitig that waits for another part to be joined to one of its ends.
#[derive(Clone, Copy)]
pub(super) struct Waiting<'a> {
    pub waits_at_head: bool,
    pub far_end: End,
    pub sum: u64,
    pub text: TextRef<'a>,
}

impl<'a> Waiting<'a> {
    #[inline(always)]
    pub fn decode(bytes: &'a [u8]) -> Self {
        let first = number_at(bytes, 0);
        let second = number_at(bytes, 8);
        let (sum, text) = match first & EXTENDED {
            0 => (second % (1 << LOW_BITS), TextRef::plain(&bytes[HEADER..], (first % EXTENDED) as usize)),
            _ => (number_at(bytes, HEADER + 4), TextRef::decode(&bytes[EXTENDED_HEADER..])),
        };
        Self { waits_at_head: first & WAITS_AT_HEAD != 0, far_end: End(second >> LOW_BITS), sum, text }
    }
}
