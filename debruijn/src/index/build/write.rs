//! Laying out the last shard as the index file.

use std::io::{BufWriter, Write};

use super::column::{self, ColumnReader};
use super::shard::{Group, plane};
use super::store::{Reader, Store};
use super::{Error, Plan, Result, Shard};
use crate::color::members;
use crate::index::counts::{Coding, Histogram};
use crate::index::format::{self, ALIGN, Kind};
use crate::index::{bits, sets};

/// Writes the index from the shard of all pieces, the text's cuts and any colours file. Returns its bytes.
pub fn write<T: Store>(
    plan: &Plan,
    shard: &Shard<T>,
    [cuts, colors]: [&T; 2],
    output: &mut dyn Write,
) -> Result<u64> {
    let Plan { shape, totals, .. } = *plan;
    let mut marks = 0;
    let mut set_bits = 1;
    for_each_stored(&shard.columns[column::SETS], |set| {
        marks += 1;
        set_bits = set_bits.max(u64::BITS - set.leading_zeros());
        Ok(())
    })?;
    let counts = shape.counts.then(|| coding_of(&shard.columns[column::COUNTS])).transpose()?;
    let table = format::table(shape, &totals, |kind| match kind {
        Kind::Colors => colors.size(),
        Kind::SetNumbers => sets::section_bytes(marks, set_bits),
        _ => counts.as_ref().map_or(0, Coding::bytes),
    });

    let mut file =
        Checksummed { output: BufWriter::with_capacity(1 << 16, output), hasher: <_>::default(), len: 0 };
    file.words(&format::header(shape.version(), shape, &totals, table.len()))?;
    if shape.version() > 1 {
        file.words(table.as_flattened())?;
        file.align()?;
    }
    shard.blocks(shape.block, |words, _| file.words(words))?;
    shard.blocks(shape.block, |_, sentinels| file.bytes(sentinels))?;
    file.align()?;
    file.copy(cuts)?;
    if shape.has_starts() {
        let mut groups = Reader::new(&shard.rows);
        let next = || Ok(groups.array().map(|group: Group| group[plane::STARTS])?);
        bits::encode(totals.symbol_counts.rows(), next, |line| file.words(line))?;
    }
    if shape.locate {
        file.marks(shard, column::LOCATIONS)?;
        let width = totals.sample_bytes();
        for_each_stored(&shard.columns[column::LOCATIONS], |sample| {
            file.bytes(&sample.to_le_bytes()[..width])
        })?;
        file.align()?;
    }
    if shape.colors {
        file.copy(colors)?;
        file.marks(shard, column::SETS)?;
        file.set_numbers(&shard.columns[column::SETS], set_bits)?;
    }
    if let Some(coding) = counts {
        let start = || {
            let mut reader = ColumnReader::new(&shard.columns[column::COUNTS]);
            move || Ok(reader.next()? as u32)
        };
        coding.write(start, |words| file.words(words))?;
        file.align()?;
    }
    file.words(&[u64::from(file.hasher.clone().finalize())])?;
    file.output.flush().map_err(Error::Output)?;
    Ok(file.len)
}

/// Shows `visit` each location or set that a column has.
fn for_each_stored(column: &dyn Store, mut visit: impl FnMut(u64) -> Result<()>) -> Result<()> {
    let mut reader = ColumnReader::new(column);
    while !reader.is_at_end() {
        reader.next()?.checked_sub(1).map_or(Ok(()), &mut visit)?;
    }
    Ok(())
}

fn coding_of(counts: &dyn Store) -> Result<Coding> {
    let mut histogram = Histogram::new();
    let mut reader = ColumnReader::new(counts);
    while !reader.is_at_end() {
        histogram.add(reader.next()? as u32);
    }
    Ok(Coding::new(&histogram))
}

/// An output that keeps its length and checksum.
struct Checksummed<'a> {
    output: BufWriter<&'a mut dyn Write>,
    hasher: crc32fast::Hasher,
    len: u64,
}

impl Checksummed<'_> {
    fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.hasher.update(bytes);
        self.len += bytes.len() as u64;
        self.output.write_all(bytes).map_err(Error::Output)
    }

    fn words(&mut self, words: &[u64]) -> Result<()> {
        self.bytes(bytemuck::cast_slice(words))
    }

    fn align(&mut self) -> Result<()> {
        self.bytes(&[0; ALIGN as usize][..(self.len.next_multiple_of(ALIGN) - self.len) as usize])
    }

    /// Writes a section that holds a store as it is.
    fn copy(&mut self, store: &dyn Store) -> Result<()> {
        let mut buffer = Vec::new();
        for offset in (0..store.size()).step_by(1 << 16) {
            buffer.resize((store.size() - offset).min(1 << 16) as usize, 0);
            store.read(offset, &mut buffer)?;
            self.bytes(&buffer)?;
        }
        self.align()
    }

    /// Writes a section with a bit for each row, which is set if a column stores something for it.
    fn marks<T: Store>(&mut self, shard: &Shard<T>, column: usize) -> Result<()> {
        let mut groups = Reader::new(&shard.rows);
        let mut numbers = ColumnReader::new(&shard.columns[column]);
        let next = || {
            let group: Group = groups.array()?;
            members(0, group[plane::MARKS])
                .try_fold(0, |word, row| Ok(word | u64::from(numbers.next()? > 0) << row))
        };
        bits::encode(shard.symbol_counts.rows(), next, |line| self.words(line))
    }

    /// Writes the section that has each mark's set in `width` bits.
    fn set_numbers(&mut self, column: &dyn Store, width: u32) -> Result<()> {
        self.words(&[width.into()])?;
        let mut held = 0u128;
        let mut bits = 0;
        for_each_stored(column, |set| {
            held |= u128::from(set) << bits;
            bits += width;
            if bits >= 64 {
                self.words(&[held as u64])?;
                held >>= 64;
                bits -= 64;
            }
            Ok(())
        })?;
        self.words(&[held as u64, 0][usize::from(bits == 0)..])?;
        self.align()
    }
}
