//! Restores the super-k-mer records of blocks.

use super::{Coder, NEXT_MINIMIZER, Parts, RECORD_ROOM, SECTIONS, SPARE, Whole, low};
use crate::cpu::accelerated;
use crate::minimizer::{Order, tag};
use crate::packed::{number_at, word_at};
use crate::superkmer::HEADER;

/// The number of records that are restored at once. Their buffers fit the L1 cache.
const BATCH: usize = 256;

/// The sections of one block.
pub struct Block<'a> {
    /// The records that are stored as they are.
    pub plain: &'a [u8],
    minimizers: &'a [u8],
    heads: &'a [u8],
    tails: &'a [u8],
}

impl<'a> Block<'a> {
    /// Takes the first block off `bytes`, or returns `None` if that block is incomplete.
    pub fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (lengths, mut rest) = bytes.split_first_chunk::<{ 4 * SECTIONS }>()?;
        let mut lengths = lengths.as_chunks().0.iter();
        let mut section = || rest.split_off(..u32::from_le_bytes(*lengths.next()?) as usize);
        let block = Self { plain: section()?, heads: section()?, tails: section()?, minimizers: section()? };
        *bytes = rest;
        Some(block)
    }
}

/// Restores the records that blocks hold without their minimizers.
#[derive(Default)]
pub struct BlockReader {
    /// The minimizers of the current block, each below its hash.
    minimizers: Vec<u64>,
    batch: Box<Batch>,
}

impl BlockReader {
    /// Passes the records of `block` that are not plain to `visit`, a run at a time and with the hash of one of them.
    /// The hashes in a run differ only in their lowest `free_bits` bits.
    pub fn read<E>(
        &mut self,
        order: &Order,
        block: &Block<'_>,
        free_bits: u32,
        mut visit: impl FnMut(u32, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let coder = Coder::of(order.layout());
        accelerated!(|| self.hash_minimizers(coder, order, block));
        let batch = &mut *self.batch;
        let mut cursor = Cursor::default();
        while cursor.head + SPARE < block.heads.len() {
            accelerated!(|| batch.fill(coder, block, &self.minimizers, &mut cursor));
            accelerated!(widest: || batch.join(coder));
            let runs = accelerated!(|| batch.spell(coder, free_bits));
            let mut start = 0;
            for &[end, tag] in &batch.runs[..runs] {
                visit(tag.into(), &batch.bytes[std::mem::replace(&mut start, end).into()..end.into()])?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn hash_minimizers(&mut self, coder: Coder, order: &Order, block: &Block<'_>) {
        self.minimizers.clear();
        // The first record moves on to the next minimizer too, so the list starts with one that is never used.
        self.minimizers.push(0);
        for at in (0..block.minimizers.len()).step_by(coder.minimizer_bytes()) {
            let minimizer = low(word_at(block.minimizers, 4 * at), coder.minimizer_bits);
            let rank = order.ranking.rank(order.ranking.canonical(minimizer));
            self.minimizers.push(u64::from(tag(rank)) << 32 | minimizer);
        }
    }
}

/// How far the records of a block have been restored.
#[derive(Clone, Copy, Default)]
struct Cursor {
    /// The index of the last record's minimizer.
    minimizer: usize,
    /// The position of the next head, in bytes.
    head: usize,
    /// The position of the next tail, in bits.
    tail: u64,
}

/// Some records on their way from a block to their usual form.
struct Batch {
    len: usize,
    /// At first the minimizers, the heads and the tails, and then the headers and two words of bases.
    columns: [[u64; BATCH]; 3],
    bytes: [u8; BATCH * RECORD_ROOM],
    /// For each run of records, its end in `bytes`, and the hash of its last record's minimizer.
    runs: [[u16; 2]; BATCH],
}

impl Default for Batch {
    fn default() -> Self {
        Self { len: 0, columns: [[0; _]; _], bytes: [0; _], runs: [[0; _]; _] }
    }
}

impl Batch {
    /// Takes the parts of the next records of `block`.
    #[inline(always)]
    fn fill(&mut self, coder: Coder, block: &Block<'_>, minimizers: &[u64], cursor: &mut Cursor) {
        let Block { heads, tails, .. } = *block;
        let mut at = *cursor;
        self.len = ((heads.len() - SPARE - at.head) / coder.head_bytes()).min(BATCH);
        for index in 0..self.len {
            let head = number_at(heads, at.head);
            at.head += coder.head_bytes();
            at.minimizer += usize::from(head & NEXT_MINIMIZER != 0);
            self.columns[0][index] = minimizers[at.minimizer];
            self.columns[1][index] = head;
            self.columns[2][index] = number_at(tails, at.tail as usize / 8) >> (at.tail % 8);
            at.tail += coder.tail_bits(head);
        }
        *cursor = at;
    }

    /// Turns parts into whole records.
    #[inline(always)]
    fn join(&mut self, coder: Coder) {
        let [first, second, third] = &mut self.columns;
        for index in 0..self.len.next_multiple_of(32).min(BATCH) {
            let parts = Parts { minimizer: low(first[index], 32), head: second[index], tail: third[index] };
            let Whole { header, bases } = coder.join(parts);
            [first[index], second[index], third[index]] = [header | first[index] >> 32, bases[0], bases[1]];
        }
    }

    /// Lays the whole records end to end, and returns the number of runs that they form.
    #[inline(always)]
    fn spell(&mut self, coder: Coder, free_bits: u32) -> usize {
        let [headers, first_words, second_words] = &self.columns;
        let fixed_bits = (1 << crate::superkmer::TAG_BITS) - (1 << free_bits);
        let mut last = headers[0] as u32;
        let mut run = 0;
        let mut end = 0;
        for index in 0..self.len.min(BATCH) {
            let header = headers[index] as u32;
            let record = &mut self.bytes[end..end + RECORD_ROOM];
            record[..HEADER].copy_from_slice(&header.to_le_bytes());
            record[HEADER..].copy_from_slice(bytemuck::bytes_of(&[first_words[index], second_words[index]]));
            end += coder.record_bytes(header);
            run += usize::from((header ^ std::mem::replace(&mut last, header)) & fixed_bits != 0);
            self.runs[run % BATCH] = [end as u16, (header & fixed_bits) as u16];
        }
        run + 1
    }
}
