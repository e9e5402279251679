//! What the index needs of a range of sorted rows. Shards are joined by appending their bytes.

use std::io;

use super::row::{LENGTH_SHIFT, flag, key_mask};
use super::store::{Reader, Source, Store, Writer};
use super::{Error, Plan, Result};
use crate::packed::LETTERS;

/// The four streams of a range of sorted rows.
pub struct Shard<T> {
    /// The flags in groups of up to 64 rows: a word for each flag, and then a word with the group's number of rows.
    pub flags: T,
    /// A number for each row whose location is stored.
    pub locations: T,
    /// A number for each row whose set is stored.
    pub sets: T,
    /// A number for each row that starts a k-mer, if the index has counts.
    pub counts: T,
}

impl<T> Shard<T> {
    /// A shard whose four streams `make` makes.
    pub fn from_fn(mut make: impl FnMut() -> T) -> Self {
        Self { flags: make(), locations: make(), sets: make(), counts: make() }
    }

    /// The four streams.
    pub fn streams(&self) -> [&T; 4] {
        [&self.flags, &self.locations, &self.sets, &self.counts]
    }

    /// The four streams, in the order of [`Self::streams`].
    pub fn streams_mut(&mut self) -> [&mut T; 4] {
        [&mut self.flags, &mut self.locations, &mut self.sets, &mut self.counts]
    }
}

/// Writes the shards of one worker's bins back to back, and refuses a k-mer that occurs twice.
pub struct ShardWriter<T> {
    pub(super) plan: Plan,
    writers: Shard<Writer<T>>,
    /// The flags of the rows of the unfinished group, a byte for each.
    pending: [u8; 64],
    pending_rows: usize,
    /// The last row that was added.
    previous: Vec<u64>,
}

impl<T: Store> ShardWriter<T> {
    /// Starts with empty stores like `store`.
    pub fn new(plan: &Plan, store: &T) -> Self {
        let writers = Shard::from_fn(|| Writer::new(store.blank()));
        Self { plan: *plan, writers, pending: [0; 64], pending_rows: 0, previous: vec![0; plan.row_words()] }
    }

    /// Adds sorted rows, which follow all rows added before. Probes are checked and then left out.
    pub(super) fn add<const N: usize>(&mut self, rows: &[[u64; N]]) -> Result<()> {
        let Plan { shape, layout, .. } = self.plan;
        let k = shape.k as u64;
        let key_mask: [u64; N] = std::array::from_fn(|word| key_mask(shape.k, word));
        let mut previous: [u64; N] = std::array::from_fn(|word| self.previous[word]);
        let mut pending_rows = self.pending_rows;
        for row in rows {
            let len = row[N - 1] >> LENGTH_SHIFT;
            if (0..N - 1).all(|word| (row[word] ^ previous[word]) & key_mask[word] == 0)
                && len.min(previous[N - 1] >> LENGTH_SHIFT) == k
            {
                return Err(Error::Repeated(spell_key(row, shape.k)));
            }
            previous = *row;
            // The next row overwrites a probe's flags.
            self.pending[pending_rows % 64] = row[N - 1] as u8;
            pending_rows += usize::from(len <= k);
            if pending_rows == 64 {
                self.write_group(std::mem::take(&mut pending_rows))?;
            }
        }
        self.pending_rows = pending_rows;
        self.previous.copy_from_slice(&previous);

        let streams = [
            (shape.locate, flag::HAS_LOCATION, layout.location, &mut self.writers.locations),
            (shape.colors, flag::HAS_SET, layout.set, &mut self.writers.sets),
            (shape.counts, flag::STARTS_KMER, layout.count, &mut self.writers.counts),
        ];
        for (_, flag, field, writer) in streams.into_iter().filter(|&(is_wanted, ..)| is_wanted) {
            let mut flagged = rows.iter().filter(|row| row[N - 1] >> flag & 1 == 1);
            flagged.try_for_each(|row| writer.put_number(field.get(row)))?;
        }
        Ok(())
    }

    /// Writes the flags of the first `rows` pending rows as a group.
    fn write_group(&mut self, rows: usize) -> io::Result<()> {
        self.pending[rows..].fill(0);
        self.writers.flags.put(&transpose(&self.pending))?;
        self.writers.flags.put(&[rows as u64])
    }

    /// Ends a bin's shard, and returns the offset in each stream at which the shard ends.
    pub fn end_shard(&mut self) -> Result<[u64; 4]> {
        if let rows @ 1.. = std::mem::take(&mut self.pending_rows) {
            self.write_group(rows)?;
        }
        Ok(self.writers.streams().map(Writer::size))
    }

    /// Returns the stores, which hold every shard that was ended.
    pub fn finish(self) -> Result<Shard<T>> {
        let Shard { flags, locations, sets, counts } = self.writers;
        Ok(Shard {
            flags: flags.finish()?,
            locations: locations.finish()?,
            sets: sets.finish()?,
            counts: counts.finish()?,
        })
    }
}

/// The letters of the first `k` bases of a row's key.
#[cold]
fn spell_key(row: &[u64], k: usize) -> String {
    (0..k).map(|index| char::from(LETTERS[(row[index / 32] >> (62 - index % 32 * 2)) as usize & 3])).collect()
}

/// For each [`flag`] `i`, gathers bit `i` of every byte into word `i`, with the first byte's bit lowest.
fn transpose(bytes: &[u8; 64]) -> [u64; flag::COUNT] {
    let mut group = [0; flag::COUNT];
    for (index, eight) in bytes.as_chunks().0.iter().enumerate() {
        for (bit, word) in group.iter_mut().enumerate() {
            // The product has the low bit of each byte in its top byte.
            let spread = u64::from_le_bytes(*eight) >> bit & 0x0101_0101_0101_0101;
            *word |= spread.wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * index);
        }
    }
    group
}

/// Reads `M` consecutive flags of joined shards, whose groups need not be full, for a fixed number of rows a time.
pub struct FlagReader<'a, const M: usize> {
    reader: Reader<'a>,
    first_flag: usize,
    /// The flags of the rows that were read from the stream and not yet returned.
    held: [u128; M],
    held_rows: u32,
}

impl<'a, const M: usize> FlagReader<'a, M> {
    /// Starts at the first row of the stream `flags`, to read `first_flag` and the flags after it.
    pub fn new(flags: &'a dyn Source, first_flag: usize) -> Self {
        Self { reader: Reader::new(flags), first_flag, held: [0; M], held_rows: 0 }
    }

    /// A word for each flag of the next `rows` rows, which are 1 to 64. Rows past the last have no flags.
    #[inline(always)]
    pub fn next(&mut self, rows: u32) -> io::Result<[u64; M]> {
        while self.held_rows < rows && !self.reader.is_at_end() {
            let group = self.reader.peek(flag::COUNT + 1)?;
            for (held, &word) in self.held.iter_mut().zip(&group[self.first_flag..]) {
                *held |= u128::from(word) << self.held_rows;
            }
            self.held_rows += group[flag::COUNT] as u32;
            self.reader.skip(flag::COUNT + 1);
        }
        let words = self.held.map(|held| held as u64 & u64::MAX >> (64 - rows));
        self.held = self.held.map(|held| held >> rows);
        self.held_rows = self.held_rows.saturating_sub(rows);
        Ok(words)
    }
}
