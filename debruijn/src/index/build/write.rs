//! Laying out the joined shards as the index file.

use std::io::{self, BufWriter, Write};

use super::row::flag;
use super::shard::FlagReader;
use super::store::{Reader, Source};
use super::{Error, Plan, Result, Shard};
use crate::cpu::accelerated;
use crate::index::counts::Coding;
use crate::index::format::{self, ALIGN, Entry, HEADER_BYTES, Kind, SECTIONS_WORD};
use crate::index::{FmIndex, bits, block, sets};

/// Writes the index file, and returns its size in bytes. `shard` has the data of all sorted suffixes, and `colors` is
/// the graph's colours file, if used. Long sequences are indexed in parts, and `cuts` lists the numbers of the parts
/// that do not start a sequence.
pub fn write<T: Source>(
    plan: &Plan,
    shard: &Shard<T>,
    cuts: &[u64],
    colors: &T,
    output: &mut dyn Write,
) -> Result<u64> {
    let Plan { shape, totals, .. } = *plan;
    let rows = totals.symbol_counts.rows();
    let mut marks = 0;
    let mut set_bits = 1;
    for set in numbers(&shard.sets) {
        marks += 1;
        set_bits = set_bits.max(u64::BITS - set?.leading_zeros());
    }
    let kmer_counts = numbers(&shard.counts).map(|count| count.map(|count| count as u32));
    let counts = shape.counts.then(|| Coding::new(kmer_counts)).transpose()?;
    let table = format::table(shape, &totals, |kind| match kind {
        Kind::Colors => colors.size(),
        Kind::SetNumbers => sets::section_bytes(marks, set_bits),
        _ => counts.as_ref().map_or(0, Coding::bytes),
    });

    let mut file = Checksummed::new(output);
    file.words(&format::header(shape.version(), shape, &totals, table.len()))?;
    if shape.version() > 1 {
        file.words(table.as_flattened())?;
        file.align()?;
    }
    for_each_block(plan, &shard.flags, |words, _| file.words(words))?;
    for_each_block(plan, &shard.flags, |_, sentinels| file.bytes(sentinels))?;
    file.align()?;
    file.words(cuts)?;
    file.align()?;
    if shape.has_starts() {
        file.bit_section(&shard.flags, rows, flag::STARTS_KMER)?;
    }
    if shape.locate {
        file.bit_section(&shard.flags, rows, flag::HAS_LOCATION)?;
        let width = totals.sample_bytes();
        numbers(&shard.locations).try_for_each(|sample| file.bytes(&sample?.to_le_bytes()[..width]))?;
        file.align()?;
    }
    if shape.colors {
        file.copy(colors)?;
        file.bit_section(&shard.flags, rows, flag::HAS_SET)?;
        file.set_numbers(&shard.sets, set_bits)?;
    }
    if let Some(coding) = counts {
        let start = || {
            let mut reader = Reader::new(&shard.counts);
            move || Ok(reader.number()? as u32)
        };
        coding.write(start, |words| file.words(words))?;
        file.align()?;
    }
    file.finish()
}

/// Writes a copy of the coloured `index` that also has the section `paths`. Returns the copy's size in bytes.
pub fn write_with_paths(index: &FmIndex, paths: &dyn Source, output: &mut dyn Write) -> Result<u64> {
    let mut header: [u64; HEADER_BYTES / 8] = bytemuck::pod_read_unaligned(&index.map[..HEADER_BYTES]);
    let table_end = HEADER_BYTES + header[SECTIONS_WORD] as usize * size_of::<Entry>();
    header[SECTIONS_WORD] += 1;
    let mut file = Checksummed::new(output);
    file.words(&header)?;
    file.bytes(&index.map[HEADER_BYTES..table_end])?;
    file.words(&[Kind::Paths as u64, paths.size()])?;
    file.align()?;
    file.bytes(&index.map[table_end.next_multiple_of(ALIGN as usize)..index.sections.checksum.start])?;
    file.copy(paths)?;
    file.finish()
}

/// Encodes the BWT symbols in `flags`, and gives `emit` each block's words and the offsets of its `$` symbols.
fn for_each_block(
    plan: &Plan,
    flags: &dyn Source,
    emit: impl FnMut(&[u64], &[u8]) -> Result<()>,
) -> Result<()> {
    let mut reader = FlagReader::<3>::new(flags, flag::LOW);
    let next = || {
        let words = reader.next(32)?;
        Ok([words[flag::HIGH] as u32, words[flag::LOW] as u32, words[flag::SENTINEL] as u32])
    };
    accelerated!(|| block::encode(plan.shape.block, plan.totals.symbol_counts, next, emit))
}

/// Reads all the variable-length integers in `stream`.
fn numbers(stream: &dyn Source) -> impl Iterator<Item = io::Result<u64>> {
    let mut reader = Reader::new(stream);
    std::iter::from_fn(move || (!reader.is_at_end()).then(|| reader.number()))
}

struct Checksummed<'a> {
    output: BufWriter<&'a mut dyn Write>,
    hasher: crc32fast::Hasher,
    len: u64,
}

impl<'a> Checksummed<'a> {
    fn new(output: &'a mut dyn Write) -> Self {
        Self { output: BufWriter::with_capacity(1 << 16, output), hasher: <_>::default(), len: 0 }
    }

    /// Ends the file with its checksum, and returns the file's size in bytes.
    fn finish(mut self) -> Result<u64> {
        self.words(&[u64::from(self.hasher.clone().finalize())])?;
        self.output.flush().map_err(Error::Output)?;
        Ok(self.len)
    }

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

    fn copy(&mut self, store: &dyn Source) -> Result<()> {
        let mut buffer = Vec::new();
        for offset in (0..store.size()).step_by(1 << 16) {
            buffer.resize((store.size() - offset).min(1 << 16) as usize, 0);
            store.read(offset, &mut buffer)?;
            self.bytes(&buffer)?;
        }
        self.align()
    }

    /// Writes one bit for each BWT row to the index file. `flags` has six bits per row, and `flag` picks one of them.
    fn bit_section(&mut self, flags: &dyn Source, rows: u64, flag: usize) -> Result<()> {
        let mut reader = FlagReader::<1>::new(flags, flag);
        bits::encode(rows, || Ok(reader.next(64)?[0]), |line| self.words(line))
    }

    /// Writes the colour set numbers from the stream `sets` to the index file, packed in `width` bits each.
    fn set_numbers(&mut self, sets: &dyn Source, width: u32) -> Result<()> {
        self.words(&[width.into()])?;
        let mut held = 0u128;
        let mut bits = 0;
        for set in numbers(sets) {
            held |= u128::from(set?) << bits;
            bits += width;
            if bits >= 64 {
                self.words(&[held as u64])?;
                held >>= 64;
                bits -= 64;
            }
        }
        self.words(&[held as u64, 0][usize::from(bits == 0)..])?;
        self.align()
    }
}
