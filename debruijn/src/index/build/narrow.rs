//! Narrow rows: the one word in which most rows wait to be sorted. That halves the scratch that a round writes.
//!
//! All keys of a round start with the same bases, and most tags say only which base precedes a whole k-mer, or that the
//! row is a probe. So a narrow row is the key without those bases, and then the number of one of these few tags.

use std::hint::select_unpredictable;
use std::io;

use super::row::{LENGTH_SHIFT, flag};
use super::{Plan, Source};

/// The number of low bits that stand for the tag. Numbers below [`PROBE`] are the base before a whole k-mer.
const TAG_BITS: u32 = 3;
const PROBE: u64 = 4;

/// Converts between the rows of one round and narrow rows.
#[derive(Clone, Copy)]
pub struct Narrowing {
    /// The number of leading bits that all keys of the round share.
    round_bits: u32,
    /// Those bits, at their place in a key.
    prefix: u64,
    /// The tag of a whole k-mer that follows an A.
    kmer_tag: u64,
    probe_tag: u64,
}

impl Narrowing {
    /// The conversion for `round`, or `None` if the rows of `plan` leave too few bits free.
    pub fn new(plan: &Plan, round: usize) -> Option<Self> {
        let k = plan.shape.k as u64;
        let round_bits = 2 * plan.round_bases as u32;
        let fits = plan.row_words() == 2 && 2 * k + u64::from(TAG_BITS) <= u64::from(64 + round_bits);
        fits.then(|| Self {
            round_bits,
            prefix: (round as u64).unbounded_shl(64 - round_bits),
            kmer_tag: k << LENGTH_SHIFT | 1 << flag::STARTS_KMER,
            probe_tag: (k + 1) << LENGTH_SHIFT,
        })
    }

    /// The narrow form of the row with this `key` and `tag`, or `None` if the tag is not one of the usual ones.
    #[inline(always)]
    pub fn narrow(self, key: u64, tag: u64) -> Option<u64> {
        let is_probe = tag == self.probe_tag;
        let number = select_unpredictable(is_probe, PROBE, tag ^ self.kmer_tag);
        (is_probe | (number < PROBE)).then_some(key << self.round_bits | number)
    }

    #[inline(always)]
    fn widen(self, narrow: u64) -> [u64; 2] {
        let number = narrow % (1 << TAG_BITS);
        let tag = select_unpredictable(number == PROBE, self.probe_tag, self.kmer_tag | number);
        [self.prefix | (narrow ^ number) >> self.round_bits, tag]
    }
}

/// The rows of one bin, some of which are narrow. They read as if none were. Every read must be of whole rows.
pub struct MixedRows<'a> {
    /// The conversion that the narrow rows were made by.
    pub narrowing: Narrowing,
    /// The rows that have their usual two words.
    pub wide: &'a dyn Source,
    /// The narrow rows.
    pub narrow: &'a dyn Source,
}

impl Source for MixedRows<'_> {
    fn size(&self) -> u64 {
        self.wide.size() + 2 * self.narrow.size()
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        const AT_ONCE: usize = 256;
        let wide_bytes = self.wide.size().saturating_sub(offset).min(buffer.len() as u64);
        let (wide, rest) = buffer.split_at_mut(wide_bytes as usize);
        self.wide.read(offset.min(self.wide.size()), wide)?;

        // The narrow rows are read into the second half of their room, and then widened from the first on.
        let narrowing = self.narrowing;
        let rows = rest.len() / 16;
        self.narrow.read(offset.saturating_sub(self.wide.size()) / 2, &mut rest[8 * rows..])?;
        let mut narrow = [[0; 8]; AT_ONCE];
        for first in (0..rows).step_by(AT_ONCE) {
            let narrow = &mut narrow[..AT_ONCE.min(rows - first)];
            let len = narrow.len();
            narrow.as_flattened_mut().copy_from_slice(&rest[8 * (rows + first)..][..8 * len]);
            for (row, &narrow) in rest[16 * first..].as_chunks_mut::<16>().0.iter_mut().zip(&*narrow) {
                let [key, tag] = narrowing.widen(u64::from_le_bytes(narrow));
                row[..8].copy_from_slice(&key.to_le_bytes());
                row[8..].copy_from_slice(&tag.to_le_bytes());
            }
        }
        Ok(())
    }
}
