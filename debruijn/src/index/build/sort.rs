//! Sorting the rows of a bin by radix: in memory, after splitting a bin that is too large for that.

use super::store::{Source, Store};
use super::{Result, ShardWriter};
use crate::cpu::accelerated;

/// Up to this many records are sorted by comparison, and more by radix sort.
const FEW_ROWS: usize = 24;

/// Up to this many records are radix-sorted by digits of 6 bits. More are sorted by digits of 10 bits, whose counts and
/// write positions still fit the first-level cache.
const SOME_ROWS: usize = 2048;

/// The number of parts into which a bucket of suffixes is split if it is too large to sort in memory.
const PARTS: usize = 32;

/// Sorts buckets of fixed-width suffix records, one bucket after another, reusing its buffers.
pub struct Sorter {
    /// The most 64-bit words in each of the sorter's two buffers.
    most_words: usize,
    rows: Vec<u64>,
    spare: Vec<u64>,
}

impl Sorter {
    /// A sorter whose buffers take at most `memory` bytes together, which must be enough for two suffix records.
    pub fn new(memory: usize) -> Self {
        Self { most_words: (memory / 16).min(u32::MAX as usize), rows: Vec::new(), spare: Vec::new() }
    }

    /// Sorts the suffix records in `bin`, and adds them to `shard`. If they do not fit in memory, they are first split
    /// into parts, which are kept in new storage of the same kind as `store`.
    pub fn sort<T: Store>(&mut self, bin: &dyn Source, store: &T, shard: &mut ShardWriter<T>) -> Result<()> {
        crate::with_row_words!(shard.plan.row_words(), N, self.sort_bin::<N, T>(bin, store, shard))
    }

    fn sort_bin<const N: usize, T: Store>(
        &mut self,
        bin: &dyn Source,
        store: &T,
        shard: &mut ShardWriter<T>,
    ) -> Result<()> {
        let mut bounds = [Bounds::EMPTY; N];
        if bin.size() / 8 > self.most_words as u64 {
            self.for_each_load::<N>(bin, |rows, _| {
                bounds = std::array::from_fn(|word| bounds[word].widened(rows, word));
                Ok(())
            })?;
        }
        let Some(digit) = (0..N).find_map(|word| bounds[word].leading_digit(word, PARTS)) else {
            // No split is needed: the records either fit in memory together or are all equal.
            return self.for_each_load::<N>(bin, |rows, spare| {
                radix_sort(rows, spare);
                shard.add(rows)
            });
        };
        let mut parts: Vec<T> = (0..PARTS).map(|_| store.blank()).collect();
        self.for_each_load::<N>(bin, |rows, spare| {
            let mut counts = [0; PARTS];
            rows.iter().for_each(|row| counts[digit.of(row)] += 1);
            let ends = distribute(rows, spare, counts, |row| digit.of(row));
            let mut start = 0;
            for (part, end) in parts.iter_mut().zip(ends) {
                part.append(bytemuck::cast_slice(spare[start..end as usize].as_flattened()))?;
                start = end as usize;
            }
            Ok(())
        })?;
        parts.into_iter().try_for_each(|part| self.sort_bin::<N, T>(&part, store, shard))
    }

    /// Reads the records in `bin` in chunks that fit in memory. `visit` gets each chunk and scratch space as long.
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

#[inline(always)]
fn radix_sort<const N: usize>(rows: &mut [[u64; N]], spare: &mut [[u64; N]]) {
    match rows.len() {
        ..=FEW_ROWS => rows.sort_unstable(),
        len if len <= SOME_ROWS => sort_by_digits::<N, 64>(rows, spare),
        _ => sort_by_digits::<N, 1024>(rows, spare),
    }
}

/// Sorts `rows` by their two leading digits of `RADIX` values each, and then each run of rows that agree in both.
fn sort_by_digits<const N: usize, const RADIX: usize>(rows: &mut [[u64; N]], spare: &mut [[u64; N]]) {
    let leading = |word| Bounds::EMPTY.widened(rows, word).leading_digit(word, RADIX * RADIX);
    let Some(both) = (0..N).find_map(leading) else { return };
    accelerated!(move || {
        let low = |row: &[u64; N]| both.of(row) % RADIX;
        let high = |row: &[u64; N]| both.of(row) / RADIX % RADIX;
        let mut low_counts = [0; RADIX];
        let mut high_counts = [0; RADIX];
        for row in &*rows {
            low_counts[low(row)] += 1;
            high_counts[high(row)] += 1;
        }
        distribute(rows, spare, low_counts, low);
        distribute(spare, rows, high_counts, high);
        let mut rest = rows;
        while let Some(start) = rest.array_windows().position(|[a, b]| both.of(a) == both.of(b)) {
            let digits = both.of(&rest[start]);
            let len = 2 + rest[start + 2..].iter().take_while(|row| both.of(row) == digits).count();
            let run;
            (run, rest) = rest[start..].split_at_mut(len);
            radix_sort(run, &mut spare[..len]);
        }
    });
}

/// Copies the records in `from` to `to`, stably sorted by `digit`. `counts` has the number of records with each value
/// of the digit. Returns, for each value, the index in `to` at which its records end.
#[inline(always)]
fn distribute<const N: usize, const RADIX: usize>(
    from: &[[u64; N]],
    to: &mut [[u64; N]],
    counts: [u32; RADIX],
    digit: impl Fn(&[u64; N]) -> usize,
) -> [u32; RADIX] {
    let mut next = counts;
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    for row in from {
        let position = &mut next[digit(row)];
        to[*position as usize] = *row;
        *position += 1;
    }
    next
}

/// The least and the greatest value that some multi-word records have at one word index.
#[derive(Clone, Copy)]
struct Bounds {
    least: u64,
    greatest: u64,
}

impl Bounds {
    const EMPTY: Self = Self { least: u64::MAX, greatest: 0 };

    /// Extends these least and greatest values to cover word number `word` of each of `rows`.
    fn widened<const N: usize>(self, rows: &[[u64; N]], word: usize) -> Self {
        rows.iter().fold(self, |Self { least, greatest }, row| Self {
            least: least.min(row[word]),
            greatest: greatest.max(row[word]),
        })
    }

    /// Picks the leading bits that split the records' values at index `word` into at most `radix` radix-sort buckets.
    /// Returns `None` if those values are all equal.
    fn leading_digit(self, word: usize, radix: usize) -> Option<Digit> {
        let spread_bits = self.greatest.saturating_sub(self.least).checked_ilog2()? + 1;
        Some(Digit { word, least: self.least, shift: spread_bits.saturating_sub(radix.ilog2()) })
    }
}

/// A radix-sort digit: the leading bits of the amount by which one word of a record exceeds a minimum.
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
