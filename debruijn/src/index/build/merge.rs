//! Merging two neighbouring shards.

use std::io;

use super::resident::{Gaps, Resident};
use super::shard::{Group, plane};
use super::store::{Reader, Store, Writer};
use super::{Plan, Result, Shard};
use crate::index::machine::{Depositor, accelerated};

/// Merges a shard with the one whose pieces follow its own.
///
/// The memory goes with the size of the one that is resident, and the time with that of the other.
pub fn merge<T: Store>(
    plan: &Plan,
    first: Shard<T>,
    second: Shard<T>,
    is_first_resident: bool,
) -> Result<Shard<T>> {
    let (resident, streamed) = if is_first_resident { (&first, &second) } else { (&second, &first) };
    let bwt = Resident::load(resident)?;
    if plan.check_distinct {
        bwt.check_distinct(plan.shape.k, &streamed.text, false)?;
    }
    let gaps = bwt.rank(streamed, if is_first_resident { first.symbol_counts.pieces } else { 0 })?;
    drop(bwt);
    let (rows, samples) = interleave(resident, streamed, &gaps)?;
    let mut text = Writer::new(first.text);
    text.copy(&second.text)?;
    Ok(Shard {
        symbol_counts: first.symbol_counts.plus(second.symbol_counts),
        text: text.finish()?,
        rows,
        samples,
    })
}

/// Writes the rows of both shards to one store and their samples to another, in the order of `gaps`.
fn interleave<T: Store>(resident: &Shard<T>, streamed: &Shard<T>, gaps: &Gaps) -> io::Result<(T, T)> {
    let mut rows = Writer::new(resident.rows.blank());
    let mut samples = Writer::new(resident.rows.blank());
    let mut readers = [RowReader::new(streamed)?, RowReader::new(resident)?];
    let total = resident.symbol_counts.rows() + streamed.symbol_counts.rows();
    let depositor = Depositor::new();
    let counts = &gaps.counts[..];
    let mut carries = gaps.carries.iter().copied();
    let mut carry = carries.next();
    let mut gap = move |row: u64| {
        let mut gap = u64::from(counts[row as usize]);
        while carry == Some(row) {
            gap += 256;
            carry = carries.next();
        }
        gap
    };
    accelerated(
        #[inline(always)]
        || {
            // The next resident row, and the row of the merged shard that it becomes.
            let mut row = 0;
            let mut place = gap(0);
            for start in (0..total).step_by(64) {
                let end = total.min(start + 64);
                let mut residents = 0;
                while place < end {
                    residents |= 1 << (place % 64);
                    row += 1;
                    place += 1 + gap(row);
                }
                let masks = [u64::MAX >> (64 - (end - start)) & !residents, residents];
                let mut group = Group::default();
                for (reader, mask) in readers.iter_mut().zip(masks) {
                    for (word, bits) in group.iter_mut().zip(reader.take(mask.count_ones())?) {
                        *word |= depositor.deposit(bits, mask);
                    }
                }
                rows.put(&group)?;
                let mut marks = group[plane::MARKS];
                while marks != 0 {
                    let reader = &mut readers[(residents >> marks.trailing_zeros() & 1) as usize];
                    samples.put(reader.samples.words(1)?)?;
                    marks &= marks - 1;
                }
            }
            io::Result::Ok(())
        },
    )?;
    Ok((rows.finish()?, samples.finish()?))
}

/// A shard's rows, read any number at a time.
struct RowReader<'a> {
    rows: Reader<'a>,
    samples: Reader<'a>,
    current: Group,
    next: Group,
    /// The rows of the current group that were taken.
    taken: u32,
}

impl<'a> RowReader<'a> {
    fn new<T: Store>(shard: &'a Shard<T>) -> io::Result<Self> {
        let mut rows = Reader::new(&shard.rows);
        Ok(Self {
            current: rows.array()?,
            next: rows.array()?,
            rows,
            samples: Reader::new(&shard.samples),
            taken: 0,
        })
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
