//! Sorting the rows of a bin by radix: in memory, after splitting a bin that is too large for that.

use super::store::{Source, Store};
use super::{Result, ShardWriter};

/// The most rows that are sorted by comparison.
const FEW_ROWS: usize = 64;

/// The most bits of a digit. The counts and the write positions of one digit fit the first-level cache.
const MOST_DIGIT_BITS: u32 = 10;

/// A bin that does not fit in memory is split by a digit of this many bits.
const SPLIT_BITS: u32 = 5;

/// Sorts bins of rows, one after another, in the same memory.
pub struct Sorter {
    /// The most words in each of the two buffers.
    most_words: usize,
    rows: Vec<u64>,
    spare: Vec<u64>,
}

impl Sorter {
    /// A sorter whose buffers grow to at most `memory` bytes, which must hold two rows.
    pub fn new(memory: usize) -> Self {
        Self { most_words: (memory / 16).min(u32::MAX as usize), rows: Vec::new(), spare: Vec::new() }
    }

    /// Adds the rows of `bin` to `shard` in sorted order. A bin too large for the memory is split into stores
    /// like `store`.
    pub fn sort<T: Store>(&mut self, bin: &dyn Source, store: &T, shard: &mut ShardWriter<T>) -> Result<()> {
        crate::with_row_words!(shard.row_words(), N, self.sort_bin::<N, T>(bin, store, shard))
    }

    fn sort_bin<const N: usize, T: Store>(
        &mut self,
        bin: &dyn Source,
        store: &T,
        shard: &mut ShardWriter<T>,
    ) -> Result<()> {
        let mut bounds = Bounds::<N>::EMPTY;
        if bin.size() / 8 > self.most_words as u64 {
            self.for_each_load(bin, |rows, _| {
                bounds.widen(rows);
                Ok(())
            })?;
        }
        let Some(digit) = bounds.leading_digit(SPLIT_BITS) else {
            // The bin is a single load, or else all its rows are equal.
            return self.for_each_load::<N>(bin, |rows, spare| {
                radix_sort(rows, spare);
                shard.add(rows)
            });
        };
        let mut parts: Vec<T> = (0..1 << SPLIT_BITS).map(|_| store.blank()).collect();
        self.for_each_load::<N>(bin, |rows, spare| {
            let mut start = 0;
            for (part, end) in parts.iter_mut().zip(distribute(rows, spare, SPLIT_BITS, |row| digit.of(row)))
            {
                part.append(bytemuck::cast_slice(spare[start..end as usize].as_flattened()))?;
                start = end as usize;
            }
            Ok(())
        })?;
        parts.into_iter().try_for_each(|part| self.sort_bin::<N, T>(&part, store, shard))
    }

    /// Reads `bin` in loads that fit the memory, and gives `visit` each load and a spare buffer of its size.
    fn for_each_load<const N: usize>(
        &mut self,
        bin: &dyn Source,
        mut visit: impl FnMut(&mut [[u64; N]], &mut [[u64; N]]) -> Result<()>,
    ) -> Result<()> {
        let load_bytes = self.most_words / N * N * 8;
        for offset in (0..bin.size()).step_by(load_bytes) {
            let words = (bin.size() - offset).min(load_bytes as u64) as usize / 8;
            if words > self.rows.len() {
                // The old buffers are freed first, so that both sizes are never held at once.
                (self.rows, self.spare) = (Vec::new(), Vec::new());
                let room = (2 * words).min(self.most_words);
                (self.rows, self.spare) = (vec![0; room], vec![0; room]);
            }
            bin.read(offset, bytemuck::cast_slice_mut(&mut self.rows[..words]))?;
            visit(self.rows[..words].as_chunks_mut().0, self.spare[..words].as_chunks_mut().0)?;
        }
        Ok(())
    }
}

/// Sorts `rows` by their two leading digits, and then each run of rows that agree in both.
fn radix_sort<const N: usize>(rows: &mut [[u64; N]], spare: &mut [[u64; N]]) {
    if rows.len() <= FEW_ROWS {
        return rows.sort_unstable();
    }
    // With 16 or more values of the two digits for each row, few rows agree by chance.
    let bits = (rows.len().ilog2() / 2 + 3).min(MOST_DIGIT_BITS);
    let mut bounds = Bounds::EMPTY;
    bounds.widen(rows);
    let Some(both) = bounds.leading_digit(2 * bits) else { return };
    distribute(rows, spare, bits, |row| both.of(row) & ((1 << bits) - 1));
    distribute(spare, rows, bits, |row| both.of(row) >> bits);
    for run in rows.chunk_by_mut(|a, b| both.of(a) == both.of(b)).filter(|run| run.len() > 1) {
        radix_sort(run, &mut spare[..run.len()]);
    }
}

/// Copies the rows `from` one buffer `to` another, stably sorted by a `digit` of `bits` bits. Returns where the
/// rows with each value of the digit end.
#[inline(always)]
fn distribute<const N: usize>(
    from: &[[u64; N]],
    to: &mut [[u64; N]],
    bits: u32,
    digit: impl Fn(&[u64; N]) -> usize,
) -> Vec<u32> {
    let mut next = vec![0u32; 1 << bits];
    from.iter().for_each(|row| next[digit(row)] += 1);
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    for row in from {
        let position = &mut next[digit(row)];
        to[*position as usize] = *row;
        *position += 1;
    }
    next
}

/// The least and the greatest value of each word among some rows.
struct Bounds<const N: usize> {
    least: [u64; N],
    greatest: [u64; N],
}

impl<const N: usize> Bounds<N> {
    /// The bounds of no rows.
    const EMPTY: Self = Self { least: [u64::MAX; N], greatest: [0; N] };

    fn widen(&mut self, rows: &[[u64; N]]) {
        for row in rows {
            self.least = std::array::from_fn(|word| self.least[word].min(row[word]));
            self.greatest = std::array::from_fn(|word| self.greatest[word].max(row[word]));
        }
    }

    /// The most significant digit of `bits` bits in which the rows differ, unless they are all equal.
    fn leading_digit(&self, bits: u32) -> Option<Digit> {
        let word = (0..N).find(|&word| self.least[word] < self.greatest[word])?;
        let spread_bits = (self.greatest[word] - self.least[word]).ilog2() + 1;
        Some(Digit { word, least: self.least[word], shift: spread_bits.saturating_sub(bits) })
    }
}

/// The leading bits of the amount by which one `word` of a row exceeds `least`.
#[derive(Clone, Copy)]
struct Digit {
    word: usize,
    least: u64,
    shift: u32,
}

impl Digit {
    #[inline(always)]
    fn of<const N: usize>(self, row: &[u64; N]) -> usize {
        ((row[self.word] - self.least) >> self.shift) as usize
    }
}
