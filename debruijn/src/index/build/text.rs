//! The text to be indexed: sequences cut into pieces, as records in a store.

use std::io;
use std::ops::Range;

use super::store::{Reader, Store, Writer};
use super::{Error, Result, Totals};
use crate::index::format::SAMPLE_EVERY;
use crate::packed::{self, Packed};

/// The most k-mers in a piece. Each cut stores k−1 bases twice; shorter pieces need smaller buffers
/// and give the walks through a long sequence more lanes.
pub const PIECE_KMERS: usize = 1 << 15;

/// The words of a record before its bases: their number, the sequence's number, and the offset in it.
const HEAD: usize = 3;

/// All pieces, and what the file's header and cuts need to know of them.
pub struct Text<T> {
    /// The pieces' records.
    pub records: T,
    /// The numbers of the pieces that continue the one before them.
    pub cuts: T,
    /// The counts.
    pub totals: Totals,
}

/// Cuts sequences into pieces, however their bases arrive.
pub struct Cutter<T> {
    k: usize,
    records: Writer<T>,
    cuts: Writer<T>,
    totals: Totals,
    piece: Packed,
    /// The number of the current sequence.
    sequence: u64,
    /// Where the piece starts in its sequence.
    offset: u64,
}

impl<T: Store> Cutter<T> {
    /// Starts a text in an empty store.
    pub fn new(k: usize, store: T) -> Self {
        let cuts = Writer::new(store.blank());
        let records = Writer::new(store);
        Self { k, records, cuts, totals: Totals::default(), piece: Packed::default(), sequence: 0, offset: 0 }
    }

    /// Numbers the next sequence, for a cutter that gets only some of a graph's sequences.
    pub fn skip_to(&mut self, sequence: u64) {
        self.sequence = sequence;
    }

    /// The counts of what it has cut so far.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// Adds the bases `range` of packed `bytes` to the current sequence.
    pub fn extend(&mut self, bytes: &[u8], mut range: Range<usize>) -> Result<()> {
        let full = PIECE_KMERS + self.k - 1;
        while !range.is_empty() {
            if self.piece.len() == full {
                self.emit()?;
                self.cuts.put(&[self.totals.symbol_counts.pieces])?;
                let done = std::mem::take(&mut self.piece);
                self.piece.extend(done.padded(), PIECE_KMERS..full);
                self.offset += PIECE_KMERS as u64;
            }
            let end = range.end.min(range.start + full - self.piece.len());
            self.piece.extend(bytes, range.start..end);
            range.start = end;
        }
        Ok(())
    }

    /// Ends the current sequence.
    pub fn end_sequence(&mut self) -> Result<()> {
        if self.piece.len() < self.k {
            return Err(Error::Short { number: self.sequence, k: self.k });
        }
        self.emit()?;
        self.sequence += 1;
        self.totals.sequences += 1;
        self.totals.longest = self.totals.longest.max(self.offset + self.piece.len() as u64);
        self.piece.clear();
        self.offset = 0;
        Ok(())
    }

    fn emit(&mut self) -> io::Result<()> {
        const LOW: u64 = 0x5555_5555_5555_5555;
        let len = self.piece.len();
        self.records.put(&[len as u64, self.sequence, self.offset])?;
        let mut counts = [len as u64, 0, 0, 0];
        for start in (0..len).step_by(32) {
            let word = packed::word_at(self.piece.padded(), start);
            let high = word >> 1 & LOW;
            let low = word & LOW;
            for (base, places) in [(1, !high & low), (2, high & !low), (3, high & low)] {
                counts[base] += u64::from(places.count_ones());
                counts[0] -= u64::from(places.count_ones());
            }
            self.records.put(&[word])?;
        }
        self.totals.symbol_counts =
            self.totals.symbol_counts.plus(super::SymbolCounts { bases: counts, pieces: 1 });
        self.totals.samples += (len + 1 - self.k).div_ceil(SAMPLE_EVERY) as u64;
        Ok(())
    }

    /// The text of the sequences that were ended.
    pub fn finish(self) -> Result<Text<T>> {
        Ok(Text { records: self.records.finish()?, cuts: self.cuts.finish()?, totals: self.totals })
    }
}

/// One piece.
#[derive(Clone, Debug, Default)]
pub struct Record(Vec<u64>);

impl Record {
    /// The record as it is in a store.
    pub fn words(&self) -> &[u64] {
        &self.0
    }

    /// Becomes the record that `words` start with.
    pub(super) fn copy_first(&mut self, words: &[u64]) {
        self.0.clear();
        self.0.extend_from_slice(&words[..HEAD + (words[0] as usize).div_ceil(32)]);
    }

    /// The number of its bases.
    pub fn bases(&self) -> usize {
        self.0[0] as usize
    }

    /// Whether it continues the piece before it.
    pub fn continues(&self) -> bool {
        self.origin().1 > 0
    }

    /// The number of its sequence, and its offset there.
    pub(super) fn origin(&self) -> (u64, u64) {
        (self.0[1], self.0[2])
    }

    #[inline(always)]
    pub(super) fn base(&self, index: usize) -> u8 {
        (self.0[HEAD + index / 32] >> (index % 32 * 2)) as u8 & 3
    }

    /// Its bases, packed.
    pub(super) fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0[HEAD..])
    }

    pub(super) fn codes(&self) -> impl ExactSizeIterator<Item = u8> {
        (0..self.bases()).map(|index| self.base(index))
    }
}

/// Reads the records of a store in order.
pub struct Records<'a>(Reader<'a>);

impl<'a> Records<'a> {
    /// Starts at the first.
    pub fn new(store: &'a dyn Store) -> Self {
        Self(Reader::new(store))
    }

    /// Whether all were read.
    pub fn is_at_end(&self) -> bool {
        self.0.is_at_end()
    }

    /// Reads the next one into `record`, and tells whether there was one.
    pub fn read(&mut self, record: &mut Record) -> io::Result<bool> {
        if self.is_at_end() {
            return Ok(false);
        }
        record.0.clear();
        record.0.extend_from_slice(self.0.words(HEAD)?);
        record.0.extend_from_slice(self.0.words(record.bases().div_ceil(32))?);
        Ok(true)
    }
}
