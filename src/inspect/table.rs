//! Rows on disk, which are read back in groups of the same identity.

use std::hash::{DefaultHasher, Hasher};

use cluster::{Record, Result, Scratch, Sorter, Spool, range_of};

/// The least buffer for a bin: smaller ones spend their time in system calls.
const BIN_BUFFER: usize = 32 << 10;
/// More bins make each small enough for the cache, and each takes a file.
const MOST_BINS: usize = 256;

/// A spool with as many bins as `memory` serves well.
pub fn spool(scratch: &Scratch, memory: usize) -> Spool {
    Spool::new(scratch, (memory / BIN_BUFFER).clamp(2, MOST_BINS), memory)
}

/// Appends a field to a record's body.
pub fn put(body: &mut Vec<u8>, field: &[u8]) {
    body.extend((field.len() as u32).to_le_bytes());
    body.extend(field);
}

/// Takes the next field of a body that [`put`] wrote.
pub fn take<'a>(body: &mut &'a [u8]) -> &'a [u8] {
    let (len, rest) = body.split_first_chunk().expect("scratch records are read as they were written");
    let (field, rest) = rest.split_at(u32::from_le_bytes(*len) as usize);
    *body = rest;
    field
}

/// Takes a little-endian number from the start of a record's body.
pub fn take_number(body: &mut &[u8]) -> u64 {
    let (number, rest) = body.split_first_chunk().expect("scratch records are read as they were written");
    *body = rest;
    u64::from_le_bytes(*number)
}

/// What becomes of the rows that have the same identity.
pub trait Fold {
    /// What is remembered of a group. It must not grow with the number of rows.
    type Group: Default;
    /// Takes a row. Those of rank 0 come before those of rank 1.
    fn row(&mut self, group: &mut Self::Group, identity: &[u8], rank: usize, value: &[u8]) -> Result<()>;
    /// Takes a group after its last row.
    fn end(&mut self, group: Self::Group, identity: &[u8]) -> Result<()>;
}

/// Rows of an identity, a rank and a value, in any number.
pub struct Table {
    scratch: Scratch,
    spool: Spool,
    record: Vec<u8>,
}

impl Table {
    /// A table that holds at most `memory` bytes.
    pub fn new(scratch: &Scratch, memory: usize) -> Self {
        Self { scratch: scratch.clone(), spool: spool(scratch, memory), record: Vec::new() }
    }

    /// Adds a row of rank 0 or 1, whose value is `value` joined.
    pub fn push(&mut self, identity: &[u8], rank: usize, value: &[&[u8]]) -> Result<()> {
        let mut hasher = DefaultHasher::new();
        hasher.write(identity);
        let hash = hasher.finish() & !1;
        self.record.clear();
        Record::write(&mut self.record, hash | rank as u64, |body| {
            put(body, identity);
            value.iter().for_each(|part| body.extend(*part));
        });
        self.spool.push(range_of(hash, self.spool.bins()), &self.record)
    }

    /// Folds every group, with `memory` more bytes to sort in. Identities are compared in full.
    pub fn fold<F: Fold>(mut self, memory: usize, fold: &mut F) -> Result<()> {
        let mut sorter = Sorter::new(&self.scratch, memory);
        // The groups whose identities share the current hash: nearly always one.
        let mut hash = 0;
        let mut groups = Vec::<(Vec<u8>, F::Group)>::new();
        for bin in 0..self.spool.bins() {
            sorter.open(self.spool.take(bin));
            while sorter.advance()? {
                self.scratch.halt().check()?;
                for record in sorter.sorted() {
                    if std::mem::replace(&mut hash, record.key() >> 1) != hash {
                        groups.drain(..).try_for_each(|(identity, group)| fold.end(group, &identity))?;
                    }
                    let mut value = record.body();
                    let identity = take(&mut value);
                    let at = groups.iter().position(|(known, _)| known == identity).unwrap_or_else(|| {
                        groups.push((identity.into(), F::Group::default()));
                        groups.len() - 1
                    });
                    fold.row(&mut groups[at].1, identity, record.key() as usize & 1, value)?;
                }
            }
        }
        groups.into_iter().try_for_each(|(identity, group)| fold.end(group, &identity))
    }

    /// Shows `visit` each identity, its number of rows of each rank, and its first value of each.
    pub fn tally(self, memory: usize, visit: impl FnMut(&[u8], Tally)) -> Result<()> {
        self.fold(memory, &mut Tallying(visit))
    }
}

/// The rows of one identity, by rank.
#[derive(Default)]
pub struct Tally {
    pub rows: [u64; 2],
    pub first: [Vec<u8>; 2],
}

impl Tally {
    /// Counts a row in.
    pub fn add(&mut self, rank: usize, value: &[u8]) {
        if self.rows[rank] == 0 {
            self.first[rank] = value.into();
        }
        self.rows[rank] += 1;
    }
}

struct Tallying<V>(V);

impl<V: FnMut(&[u8], Tally)> Fold for Tallying<V> {
    type Group = Tally;

    fn row(&mut self, tally: &mut Tally, _: &[u8], rank: usize, value: &[u8]) -> Result<()> {
        tally.add(rank, value);
        Ok(())
    }

    fn end(&mut self, tally: Tally, identity: &[u8]) -> Result<()> {
        self.0(identity, tally);
        Ok(())
    }
}
