//! A table of the BWT rows of every short string, which lets a backward search skip its first and slowest steps.

use std::io;
use std::ops::Range;

use memmap2::MmapMut;

use super::bwt::{Bwt, MANY, Stepper};
use crate::cpu::{self, prefetch};

/// The table of the BWT ranges of short strings and the list of `$` positions together may take one byte for this many
/// BWT rows: 0.15 bits a row. A table four times as large would let each backward search skip only one more base.
const ROWS_PER_BYTE: u64 = 53;

/// The longest strings whose BWT ranges are tabulated. The limit bounds the time to fill the table on opening an index.
const MAX_DEPTH: usize = 11;

/// The bits for the end of a BWT range, as an offset from a starting row. Four strings that differ only in their last
/// base have adjacent ranges, so one table entry packs their four ends and, in its top bits, the starting row.
const END_BITS: u32 = 20;
const ENTRY_BYTES: usize = 15;

/// The value in the table of BWT ranges for ranges too large to encode. A backward search then starts from all rows.
const UNLISTED: u128 = (1 << (8 * ENTRY_BYTES)) - 1;

/// A lookup table of the range of BWT rows that start with each string of `depth` bases.
#[derive(Debug)]
pub struct Prefixes {
    depth: usize,
    rows: u64,
    /// The packed BWT ranges of all strings of `depth` bases. One spare byte lets the last ones load as a `u128`.
    entries: MmapMut,
}

impl Prefixes {
    /// Tabulates the ranges of short strings in `bwt`. Later searches must have at least `shortest` bases (2 or more).
    pub fn new(bwt: Bwt, shortest: usize) -> io::Result<Self> {
        let sentinel_bytes = bwt.sentinels.len() as u64;
        let bytes = (bwt.rows() / ROWS_PER_BYTE).saturating_sub(sentinel_bytes).max(bwt.rows() / 1024);
        Self::of_depth(bwt, Self::depth_within(bytes).min(MAX_DEPTH).min(shortest - 1))
    }

    /// The length of the longest strings whose table fits in `bytes`. It is at least 1.
    pub fn depth_within(bytes: u64) -> usize {
        (4 * bytes / ENTRY_BYTES as u64).max(4).ilog(4) as usize
    }

    /// Tabulates the ranges in `bwt` of all strings of `depth` bases.
    pub fn of_depth(bwt: Bwt, depth: usize) -> io::Result<Self> {
        let mut entries = cpu::zeroed((ENTRY_BYTES << (2 * (depth - 1))) + 1)?;
        let mut stepper = Stepper::new(bwt);
        // The stack holds the length, key and five bounds of each group of four strings that is yet to be lengthened.
        let mut stack = Vec::new();
        let mut add = |stack: &mut Vec<_>, len: usize, key: usize, bounds: [u64; 5]| match len == depth {
            true => entries[key * ENTRY_BYTES..][..ENTRY_BYTES]
                .copy_from_slice(&pack(bounds).to_le_bytes()[..ENTRY_BYTES]),
            false => stack.push((len, key, bounds)),
        };
        add(
            &mut stack,
            1,
            0,
            [0, 1, 2, 3, 4].map(|base| if base < 4 { bwt.rank(base, 0) } else { bwt.rows() }),
        );
        while !stack.is_empty() {
            let taken = stack.split_off(stack.len().saturating_sub(MANY / 5));
            let mut rows = [0; MANY];
            for (slots, (_, _, bounds)) in rows.as_chunks_mut().0.iter_mut().zip(&taken) {
                *slots = *bounds;
                bounds.iter().for_each(|&row| bwt.prefetch(row));
            }
            for base in 0..4 {
                let mut longer = rows;
                stepper.rank(base, &mut longer, 5 * taken.len());
                for (&(len, key, _), &bounds) in taken.iter().zip(longer.as_chunks().0) {
                    add(&mut stack, len + 1, key << 2 | usize::from(base), bounds);
                }
            }
        }
        Ok(Self { depth, rows: bwt.rows(), entries })
    }

    /// The length of the strings in the table.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Packs the last `depth` bases of `codes[..end]` into the key for their BWT range, with the last base lowest.
    #[inline(always)]
    pub fn key(&self, codes: &[u8], end: usize) -> usize {
        let start = end - self.depth;
        let entry = match codes[start..].first_chunk::<16>() {
            Some(bytes) => {
                let [first, second] = bytemuck::cast(*bytes);
                (pack_bases(first) | pack_bases(second) << 16) & ((1 << (2 * (self.depth - 1))) - 1)
            }
            None => codes[start..end - 1].iter().rfold(0, |key, &base| key << 2 | usize::from(base)),
        };
        entry << 2 | usize::from(codes[end - 1])
    }

    #[inline(always)]
    pub fn prefetch(&self, key: usize) {
        prefetch(&self.entries, key / 4 * ENTRY_BYTES);
        prefetch(&self.entries, (key / 4 + 1) * ENTRY_BYTES);
    }

    /// Starts a backward search at query position `end`, by looking up the bases just before it, which `key` packs.
    /// Returns the query position reached, and the BWT rows that match so far.
    #[inline(always)]
    pub fn begin(&self, key: usize, end: usize) -> (usize, Range<u64>) {
        let entry =
            bytemuck::pod_read_unaligned::<u128>(&self.entries[key / 4 * ENTRY_BYTES..][..16]) & UNLISTED;
        if entry == UNLISTED {
            return (end, 0..self.rows);
        }
        let first = (entry >> (4 * END_BITS)) as u64;
        let ends = (entry << END_BITS >> (key as u32 % 4 * END_BITS)) as u64;
        let bound = |shift: u32| first + (ends >> shift & ((1 << END_BITS) - 1));
        (end - self.depth, bound(0)..bound(END_BITS))
    }

    pub fn bytes(&self) -> usize {
        self.entries.len()
    }
}

fn pack([first, ends @ ..]: [u64; 5]) -> u128 {
    if (ends[3] - first) >> END_BITS != 0 || ends[3] >> (8 * ENTRY_BYTES as u32 - 4 * END_BITS) != 0 {
        return UNLISTED;
    }
    ends.iter().rfold(u128::from(first), |entry, end| entry << END_BITS | u128::from(end - first))
}

#[inline(always)]
fn pack_bases(word: u64) -> usize {
    let word = (word | word >> 6) & 0x000f_000f_000f_000f;
    let word = (word | word >> 12) & 0x0000_00ff_0000_00ff;
    (word | word >> 24) as usize & 0xffff
}
