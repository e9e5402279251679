//! The text to be indexed: sequences cut into pieces, as records in a store.

use std::io;

use super::store::{Reader, Store, Writer};
use super::{Error, Result, SymbolCounts, Totals};
use crate::fragment;
use crate::index::Shape;
use crate::index::format::SAMPLE_EVERY;
use crate::packed;

/// The most k-mers in a piece. Each cut stores k−1 bases twice; shorter pieces need smaller buffers
/// and give the walks through a long sequence more lanes.
pub const PIECE_KMERS: usize = 1 << 15;

/// The words of a record before its bases: its sizes, the sequence's number, and the offset in it.
///
/// The low half of the first word is the number of bases. The high half is that of the words of *values*
/// after them: a word for each run of k-mers with one set, and then half a word for each count.
const HEAD: usize = 3;

/// The words of the record that starts with this one.
fn words_of(sizes: u64) -> usize {
    HEAD + (sizes as u32).div_ceil(32) as usize + (sizes >> 32) as usize
}

/// All pieces, and what the file's header needs to know of them.
pub struct Text<T> {
    /// The pieces' records.
    pub records: T,
    /// The counts.
    pub totals: Totals,
}

/// Makes the records of the pieces into which sequences are cut.
pub struct Cutter<T> {
    shape: Shape,
    records: Writer<T>,
    totals: Totals,
    /// The number of the last piece's sequence, and where a piece that continues it starts.
    next: Option<(u64, u64)>,
}

impl<T: Store> Cutter<T> {
    /// Starts a text in an empty store.
    pub fn new(shape: Shape, store: T) -> Self {
        Self { shape, records: Writer::new(store), totals: Totals::default(), next: None }
    }

    /// The counts of what it has cut so far.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// Adds the next piece of the sequence with a number. Any but its last has [`PIECE_KMERS`] k-mers.
    pub fn add(&mut self, sequence: u64, piece: &fragment::Text) -> Result<()> {
        let len = piece.bases.len();
        let kmers = len + 1 - self.shape.k;
        let offset = self.next.filter(|&(last, _)| last == sequence).map_or(0, |(_, offset)| offset);
        self.next = Some((sequence, offset + kmers as u64));
        let runs = if self.shape.colors { &piece.runs[..] } else { &[] };
        let counts = if self.shape.counts { &piece.counts[..] } else { &[] };
        let value_words = runs.len() + counts.len().div_ceil(2);
        self.records.put(&[(value_words << 32 | len) as u64, sequence, offset])?;
        let bases = self.put_bases(&piece.bases)?;
        for run in runs {
            let set = u32::try_from(run.set).ok().filter(|&set| set < u32::MAX).ok_or(Error::TooManySets)?;
            self.records.put(&[run.kmers << 32 | u64::from(set)])?;
        }
        for pair in counts.chunks(2) {
            self.records.put(&[pair.iter().rfold(0, |word, &count| word << 32 | u64::from(count))])?;
        }
        let totals = &mut self.totals;
        totals.symbol_counts = totals.symbol_counts.plus(SymbolCounts { bases, pieces: 1 });
        totals.samples += kmers.div_ceil(SAMPLE_EVERY) as u64;
        totals.sequences += u64::from(offset == 0);
        totals.longest = totals.longest.max(offset + len as u64);
        Ok(())
    }

    /// Returns how many there are of each base.
    fn put_bases(&mut self, bases: &packed::Packed) -> io::Result<[u64; 4]> {
        const LOW: u64 = 0x5555_5555_5555_5555;
        let mut counts = [bases.len() as u64, 0, 0, 0];
        for start in (0..bases.len()).step_by(32) {
            let word = packed::word_at(bases.padded(), start);
            let high = word >> 1 & LOW;
            let low = word & LOW;
            for (base, places) in [(1, !high & low), (2, high & !low), (3, high & low)] {
                counts[base] += u64::from(places.count_ones());
                counts[0] -= u64::from(places.count_ones());
            }
            self.records.put(&[word])?;
        }
        Ok(counts)
    }

    /// The text of all that was added.
    pub fn finish(self) -> Result<Text<T>> {
        Ok(Text { records: self.records.finish()?, totals: self.totals })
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
        self.0.extend_from_slice(&words[..words_of(words[0])]);
    }

    /// The number of its bases.
    pub fn bases(&self) -> usize {
        self.0[0] as u32 as usize
    }

    /// The set and the k-mers of each of its runs, and each k-mer's count, where `shape` has those.
    pub(super) fn values(&self, shape: Shape) -> (&[[u32; 2]], &[u32]) {
        let values = &self.0[HEAD + self.bases().div_ceil(32)..];
        let kmers = if shape.counts { self.bases() + 1 - shape.k } else { 0 };
        let (runs, counts) = values.split_at(values.len() - kmers.div_ceil(2));
        (bytemuck::cast_slice(runs), &bytemuck::cast_slice(counts)[..kmers])
    }

    /// Keeps only its bases, which are all that merging needs.
    pub(super) fn drop_values(&mut self) {
        self.0[0] = self.bases() as u64;
        self.0.truncate(words_of(self.0[0]));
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
        record.0.extend_from_slice(self.0.words(words_of(record.0[0]) - HEAD)?);
        Ok(true)
    }
}
