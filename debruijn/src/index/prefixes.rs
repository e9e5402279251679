//! The rows of every short string, which spare a search its first steps.

use std::ops::Range;

use super::bwt::Bwt;
use super::machine::accelerated;

/// The rows that pay for one entry. The table then adds at most 0.083 bits a row, and one four
/// times as large would save a single step.
const ROWS_PER_ENTRY: u64 = 768;

/// The longest strings in the table, which bounds the time to fill it when an index is opened.
const MAX_DEPTH: usize = 11;

/// An entry is its first row above its number of rows.
const COUNT_BITS: u32 = 24;

/// The entry of a range that does not fit one. Such a search starts from all rows.
const UNLISTED: u64 = u64::MAX;

/// The rows of each string of `depth` bases.
#[derive(Debug)]
pub struct Prefixes {
    depth: usize,
    rows: u64,
    entries: Vec<u64>,
}

impl Prefixes {
    /// Fills the table for searches of at least `shortest` bases.
    pub fn new(bwt: Bwt, shortest: usize) -> Self {
        let affordable = (bwt.rows() / ROWS_PER_ENTRY).max(1).ilog(4) as usize;
        let depth = affordable.min(MAX_DEPTH).min(shortest - 1);
        let mut entries = vec![0; 1 << (2 * depth)];
        let mut stack = vec![(0, 0, 0..bwt.rows())];
        accelerated(
            #[inline(always)]
            || {
                while let Some((len, key, rows)) = stack.pop() {
                    if len < depth {
                        for base in 0..4 {
                            stack.push((
                                len + 1,
                                key << 2 | usize::from(base),
                                bwt.extend(base, rows.clone()),
                            ));
                        }
                    } else {
                        let count = rows.end - rows.start;
                        let fits = count >> COUNT_BITS == 0 && rows.end >> (64 - COUNT_BITS) == 0;
                        entries[key] = if fits { rows.start << COUNT_BITS | count } else { UNLISTED };
                    }
                }
            },
        );
        Self { depth, rows: bwt.rows(), entries }
    }

    /// Begins a search for `codes[..end]` from its end: where the part looked up starts, and its rows.
    #[inline(always)]
    pub fn begin(&self, codes: &[u8], end: usize) -> (usize, Range<u64>) {
        let key = codes[end - self.depth..end].iter().rfold(0, |key, &base| key << 2 | usize::from(base));
        match self.entries[key] {
            UNLISTED => (end, 0..self.rows),
            entry => {
                let first = entry >> COUNT_BITS;
                (end - self.depth, first..first + (entry & ((1 << COUNT_BITS) - 1)))
            }
        }
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(self.entries.as_slice())
    }
}
