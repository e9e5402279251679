//! Laying out the last shard as the index file.

use std::io::{BufWriter, Write};

use super::shard::{Group, plane};
use super::store::{Reader, Store};
use super::{Error, Plan, Result, Shard};
use crate::index::bits;
use crate::index::format::{self, ALIGN};

/// Writes the index from the shard of all pieces and the text's cuts.
pub fn write<T: Store>(plan: &Plan, shard: &Shard<T>, cuts: &T, output: &mut dyn Write) -> Result<()> {
    let Plan { shape, totals, .. } = *plan;
    let mut file =
        Checksummed { output: BufWriter::with_capacity(1 << 16, output), hasher: <_>::default(), len: 0 };
    file.words(&format::header(shape, &totals))?;
    shard.blocks(shape.block, |words, _| file.words(words))?;
    shard.blocks(shape.block, |_, sentinels| file.bytes(sentinels))?;
    file.align()?;
    file.numbers(cuts, 8)?;
    for (wanted, plane) in [(shape.ids, plane::STARTS), (shape.locate, plane::MARKS)] {
        if wanted {
            let mut groups = Reader::new(&shard.rows);
            let next = || Ok(groups.array().map(|group: Group| group[plane])?);
            bits::encode(totals.symbol_counts.rows(), next, |line| file.words(line))?;
        }
    }
    file.numbers(&shard.samples, totals.sample_bytes())?;
    file.words(&[u64::from(file.hasher.clone().finalize())])?;
    file.output.flush().map_err(Error::Output)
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

    /// Writes a section that holds the low `width` bytes of each word of a store.
    fn numbers(&mut self, store: &dyn Store, width: usize) -> Result<()> {
        let mut reader = Reader::new(store);
        while !reader.is_at_end() {
            let [number] = reader.array()?;
            self.bytes(&number.to_le_bytes()[..width])?;
        }
        self.align()
    }
}
