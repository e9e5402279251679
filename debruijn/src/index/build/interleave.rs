//! Interleaving the rows of two shards, once the gaps between them are known. Ranges of the merged rows
//! do not depend on each other, so each thread makes one at a time.

use std::io;
use std::ops::Range;

use super::Shard;
use super::column::{ColumnReader, ColumnWriter, Columns};
use super::resident::Gaps;
use super::shard::{Group, plane};
use super::store::{Reader, Store};
use super::threads::in_parallel;
use crate::color::members;
use crate::index::machine::{Depositor, accelerated};

/// The merged rows that a thread makes at a time. They take under a byte each.
const RANGE_ROWS: u64 = if cfg!(test) { 1 << 10 } else { 1 << 19 };

/// The resident rows that a cursor passes in one step, where it can.
const STRIDE: usize = 256;

/// Writes the rows of a streamed and a resident shard to one store, and their columns to others.
pub fn interleave<T: Store>(
    shards: [&Shard<T>; 2],
    gaps: &Gaps,
    threads: usize,
) -> io::Result<(T, Columns<T>)> {
    let total: u64 = shards.iter().map(|shard| shard.symbol_counts.rows()).sum();
    let mut rows = shards[0].rows.blank();
    let mut columns = ColumnWriter::all(&rows);
    let mut readers: Columns<_> = std::array::from_fn(|column| {
        let stores = shards.map(|shard| &shard.columns[column]);
        stores.iter().any(|store| store.size() > 0).then(|| stores.map(|store| ColumnReader::new(store)))
    });
    let mut cursor = Cursor::new(gaps);
    let mut starts = (0..total).step_by(RANGE_ROWS as usize).peekable();
    while starts.peek().is_some() {
        let wave: Vec<_> =
            starts.by_ref().take(threads).map(|start| (start, cursor.skip_to(start))).collect();
        let make = |part: usize| {
            let (start, cursor) = wave[part];
            merged_rows(shards, cursor, start..total.min(start + RANGE_ROWS))
        };
        for range in in_parallel(0..wave.len(), &make) {
            let (groups, residents) = range?;
            rows.append(bytemuck::cast_slice(&groups))?;
            for ((column, readers), plane) in columns.iter_mut().zip(&mut readers).zip(plane::OF_COLUMN) {
                let Some(readers) = readers else { continue };
                for (group, residents) in groups.iter().zip(&residents) {
                    for row in members(0, group[plane]) {
                        column.put(readers[(residents >> row & 1) as usize].next()?)?;
                    }
                }
            }
        }
    }
    Ok((rows, ColumnWriter::finish_all(columns)?))
}

/// The groups of a `range` of the merged rows, and which rows of each are the resident shard's.
fn merged_rows<T: Store>(
    [streamed, resident]: [&Shard<T>; 2],
    mut cursor: Cursor<'_>,
    range: Range<u64>,
) -> io::Result<(Vec<Group>, Vec<u64>)> {
    let mut readers =
        [RowReader::at(streamed, range.start - cursor.row)?, RowReader::at(resident, cursor.row)?];
    let len = (range.end - range.start).div_ceil(64) as usize;
    let mut groups = Vec::with_capacity(len);
    let mut all_residents = Vec::with_capacity(len);
    let depositor = Depositor::new();
    accelerated(
        #[inline(always)]
        || {
            for start in range.clone().step_by(64) {
                let end = range.end.min(start + 64);
                let mut residents = 0;
                while cursor.place < end {
                    residents |= 1 << (cursor.place % 64);
                    cursor.step();
                }
                let masks = [u64::MAX >> (64 - (end - start)) & !residents, residents];
                let mut group = Group::default();
                for (reader, mask) in readers.iter_mut().zip(masks) {
                    let spread = depositor.deposit(reader.take(mask.count_ones())?, mask);
                    group.iter_mut().zip(spread).for_each(|(word, bits)| *word |= bits);
                }
                groups.push(group);
                all_residents.push(residents);
            }
            io::Result::Ok(())
        },
    )?;
    Ok((groups, all_residents))
}

/// A row of the resident shard, and the row of the merged shard that it becomes.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    row: u64,
    place: u64,
    counts: &'a [u8],
    /// The carries of later rows.
    carries: &'a [u64],
}

impl<'a> Cursor<'a> {
    fn new(gaps: &'a Gaps) -> Self {
        let mut cursor = Self { row: 0, place: 0, counts: &gaps.counts, carries: &gaps.carries };
        cursor.pass_gap();
        cursor
    }

    #[inline(always)]
    fn step(&mut self) {
        self.row += 1;
        self.place += 1;
        self.pass_gap();
    }

    #[inline(always)]
    fn pass_gap(&mut self) {
        self.place += u64::from(self.counts[self.row as usize]);
        while let Some((&carry, later)) = self.carries.split_first()
            && carry == self.row
        {
            self.place += 256;
            self.carries = later;
        }
    }

    /// Moves on to the first row that becomes `place` or a later one, and returns a copy.
    fn skip_to(&mut self, place: u64) -> Self {
        while let Some(counts) = self.counts[self.row as usize + 1..].first_chunk::<STRIDE>() {
            let row = self.row + STRIDE as u64;
            let carries = self.carries.iter().take_while(|&&carry| carry <= row).count();
            let gaps = counts.iter().map(|&count| u32::from(count)).sum::<u32>();
            let next = self.place + STRIDE as u64 + u64::from(gaps) + 256 * carries as u64;
            if next >= place {
                break;
            }
            *self = Self { row, place: next, carries: &self.carries[carries..], ..*self };
        }
        while self.place < place {
            self.step();
        }
        *self
    }
}

/// A shard's rows, read any number at a time.
struct RowReader<'a> {
    rows: Reader<'a>,
    current: Group,
    next: Group,
    /// The rows of the current group that were taken.
    taken: u32,
}

impl<'a> RowReader<'a> {
    fn at<T: Store>(shard: &'a Shard<T>, row: u64) -> io::Result<Self> {
        let mut rows = Reader::at(&shard.rows, row / 64 * size_of::<Group>() as u64);
        Ok(Self { current: rows.array()?, next: rows.array()?, rows, taken: (row % 64) as u32 })
    }

    /// The next 64 rows, of which `count` are used up.
    #[inline(always)]
    fn take(&mut self, count: u32) -> io::Result<Group> {
        let mut group = self.current;
        for (word, next) in group.iter_mut().zip(self.next) {
            *word = *word >> self.taken | next << 1 << (63 - self.taken);
        }
        self.taken += count;
        if self.taken >= 64 {
            self.current = self.next;
            self.next = self.rows.array()?;
            self.taken -= 64;
        }
        Ok(group)
    }
}
