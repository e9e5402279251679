//! An on-disk table for grouping: rows are read back in groups that share a key, called their identity.

use std::hash::{DefaultHasher, Hasher};

use cluster::{Record, Result, Scratch, Sorter, Spool, range_of};

/// The least buffer, in bytes, for each hash partition of an on-disk table. Less would cost too many system calls.
const BIN_BUFFER: usize = 32 << 10;
/// The most hash partitions of an on-disk table. Small partitions fit the CPU cache, but each needs a file.
const MOST_BINS: usize = 256;

pub fn spool(scratch: &Scratch, memory: usize) -> Spool {
    Spool::new(scratch, (memory / BIN_BUFFER).clamp(2, MOST_BINS), memory)
}

/// Appends `field` to a record's `body`, preceded by its length.
pub fn put(body: &mut Vec<u8>, field: &[u8]) {
    body.extend((field.len() as u32).to_le_bytes());
    body.extend(field);
}

/// Removes the next field that [`put`] wrote from the start of `body`, and returns it.
pub fn take<'a>(body: &mut &'a [u8]) -> &'a [u8] {
    let (len, rest) = body.split_first_chunk().expect("scratch records are read as they were written");
    let (field, rest) = rest.split_at(u32::from_le_bytes(*len) as usize);
    *body = rest;
    field
}

/// Removes a little-endian `u64` from the start of `body`, and returns it.
pub fn take_number(body: &mut &[u8]) -> u64 {
    let (number, rest) = body.split_first_chunk().expect("scratch records are read as they were written");
    *body = rest;
    u64::from_le_bytes(*number)
}

/// An on-disk multimap from byte keys to byte values. Each value has a rank, 0 or 1, which orders the values of a key.
pub struct Table {
    scratch: Scratch,
    spool: Spool,
    record: Vec<u8>,
}

impl Table {
    pub fn new(scratch: &Scratch, memory: usize) -> Self {
        Self { scratch: scratch.clone(), spool: spool(scratch, memory), record: Vec::new() }
    }

    /// Adds the concatenation of `value` under the key `identity`. `rank`, 0 or 1, sorts it among that key's values.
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

    /// Folds the values of each key into a state `G` of bounded size. `row` gets the state and the three arguments of
    /// each `push` call; for each key, values pushed with `rank` 0 come before those with 1. `end` gets each final
    /// state and its key. Sorting takes a further `memory` bytes.
    pub fn fold<G: Default>(
        mut self,
        memory: usize,
        mut row: impl FnMut(&mut G, &[u8], usize, &[u8]) -> Result<()>,
        mut end: impl FnMut(G, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut sorter = Sorter::new(&self.scratch, memory);
        // Values arrive sorted by their key's hash. Keys may collide, so `groups` has a state for each key of `hash`.
        let mut hash = 0;
        let mut groups = Vec::<(Vec<u8>, G)>::new();
        for bin in 0..self.spool.bins() {
            sorter.open(self.spool.take(bin));
            while sorter.advance()? {
                self.scratch.halt().check()?;
                for record in sorter.sorted() {
                    if std::mem::replace(&mut hash, record.key() >> 1) != hash {
                        groups.drain(..).try_for_each(|(identity, group)| end(group, &identity))?;
                    }
                    let mut value = record.body();
                    let identity = take(&mut value);
                    let at = groups.iter().position(|(known, _)| known == identity).unwrap_or_else(|| {
                        groups.push((identity.into(), G::default()));
                        groups.len() - 1
                    });
                    row(&mut groups[at].1, identity, record.key() as usize & 1, value)?;
                }
            }
        }
        groups.into_iter().try_for_each(|(identity, group)| end(group, &identity))
    }
}
