//! The text to be indexed: sequences cut into pieces, each of which is a record in a store.
//!
//! | Words of a record | Content |
//! |---|---|
//! | 1 | The number of bases in the low half, and the number of words of runs and counts in the high half |
//! | 2 | The sequence's number, and the piece's offset in the sequence |
//! | [`base_words`] | The bases, two bits each, with the first base of a word highest |
//! | 1 for each run of k-mers with one set | The set in the low half, and the number of k-mers in the high half |
//! | ½ for each k-mer | The k-mer's count |

use std::io;

use super::plan::MOST_ROUND_BASES;
use super::store::{Reader, Store, Writer};
use super::{Error, Result, SymbolCounts, Totals};
use crate::index::Shape;
use crate::index::format::SAMPLE_EVERY;
use crate::{fragment, packed};

/// The most k-mers in a piece. Each cut stores k−1 bases twice; shorter pieces need smaller buffers
/// and give the walks through a long sequence more lanes.
pub const PIECE_KMERS: usize = 1 << 15;

/// The words of a record before its bases.
const HEAD_WORDS: usize = 3;

/// The position of a piece's first base in [`Piece::words`], counted in bases.
pub const FIRST_BASE: usize = 32 * HEAD_WORDS;

/// The words that [`Piece::words`] has beyond the record, so that the widest key can be read at any base.
const SLACK_WORDS: usize = 12;

/// The words that hold a piece of `len` bases. They end in zeros, which put the shortest suffixes in their round.
fn base_words(len: usize) -> usize {
    (len + MOST_ROUND_BASES).div_ceil(32)
}

/// The pieces that one [`Cutter`] made.
pub struct Text<T> {
    /// The pieces' records.
    pub records: T,
    /// The size of the pieces together.
    pub totals: Totals,
    /// For each piece that is not the first of its sequence, the sequence's number.
    pub continued: Vec<u64>,
}

/// The index file's section of cuts, from the [`Text::continued`] of all parts of the text.
pub fn cuts_section(mut continued: Vec<u64>) -> Vec<u64> {
    continued.sort_unstable();
    // A piece's number is its sequence's number, plus one for each cut up to the piece.
    continued.into_iter().zip(1..).map(|(sequence, cuts)| sequence + cuts).collect()
}

/// Makes the records of the pieces into which sequences are cut.
pub struct Cutter<T> {
    shape: Shape,
    text: Text<Writer<T>>,
    /// The number of the last piece's sequence, and the offset of that sequence's next piece.
    next: Option<(u64, u64)>,
}

impl<T: Store> Cutter<T> {
    /// Starts a text in an empty store.
    pub fn new(shape: Shape, store: T) -> Self {
        let text = Text { records: Writer::new(store), totals: Totals::default(), continued: Vec::new() };
        Self { shape, text, next: None }
    }

    /// Adds the next piece of the sequence number `sequence`. Every piece but a sequence's last must have
    /// [`PIECE_KMERS`] k-mers.
    pub fn add(&mut self, sequence: u64, piece: &fragment::Text) -> Result<()> {
        let len = piece.bases.len();
        let kmers = len + 1 - self.shape.k;
        let offset = self.next.filter(|&(last, _)| last == sequence).map_or(0, |(_, offset)| offset);
        self.next = Some((sequence, offset + kmers as u64));
        let runs = if self.shape.colors { &piece.runs[..] } else { &[] };
        let counts = if self.shape.counts { &piece.counts[..] } else { &[] };
        let value_words = runs.len() + counts.len().div_ceil(2);
        self.text.records.put(&[(value_words << 32 | len) as u64, sequence, offset])?;
        let bases = self.put_bases(&piece.bases)?;
        for run in runs {
            let set = u32::try_from(run.set).ok().filter(|&set| set < u32::MAX).ok_or(Error::TooManySets)?;
            self.text.records.put(&[run.kmers << 32 | u64::from(set)])?;
        }
        for pair in counts.chunks(2) {
            self.text.records.put(&[pair.iter().rfold(0, |word, &count| word << 32 | u64::from(count))])?;
        }
        self.text.continued.extend((offset > 0).then_some(sequence));
        let totals = &mut self.text.totals;
        totals.symbol_counts = totals.symbol_counts.plus(SymbolCounts { bases, pieces: 1 });
        totals.samples += kmers.div_ceil(SAMPLE_EVERY) as u64;
        totals.sequences += u64::from(offset == 0);
        totals.longest = totals.longest.max(offset + len as u64);
        Ok(())
    }

    /// Writes a piece's bases, and returns its counts of A, C, G and T.
    fn put_bases(&mut self, bases: &packed::Packed) -> io::Result<[u64; 4]> {
        const LOW: u64 = 0x5555_5555_5555_5555;
        let mut counts = [bases.len() as u64, 0, 0, 0];
        for index in 0..base_words(bases.len()) {
            let word = packed::word_at(bases.padded(), 32 * index);
            let high = word >> 1 & LOW;
            let low = word & LOW;
            for (base, places) in [(1, !high & low), (2, high & !low), (3, high & low)] {
                counts[base] += u64::from(places.count_ones());
                counts[0] -= u64::from(places.count_ones());
            }
            self.text.records.put(&[!packed::reverse_complement_word(word)])?;
        }
        Ok(counts)
    }

    /// The text of all pieces that were added.
    pub fn finish(self) -> Result<Text<T>> {
        let Text { records, totals, continued } = self.text;
        Ok(Text { records: records.finish()?, totals, continued })
    }
}

/// One piece's record, in a reader's buffer.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    /// The number of the piece's bases.
    pub len: usize,
    /// The number of the piece's sequence.
    pub sequence: u64,
    /// The piece's offset in its sequence.
    pub offset: u64,
    /// The whole record, and [`SLACK_WORDS`] more.
    pub words: &'a [u64],
}

impl<'a> Piece<'a> {
    /// The record that `reader` is at. The reader does not pass the record.
    #[inline(always)]
    pub fn peek(reader: &'a mut Reader<'_>) -> io::Result<Self> {
        let sizes = reader.peek(1)?[0];
        let len = sizes as u32 as usize;
        let words = reader.peek(HEAD_WORDS + base_words(len) + (sizes >> 32) as usize + SLACK_WORDS)?;
        Ok(Self { len, sequence: words[1], offset: words[2], words })
    }

    /// The number of words in the piece's record.
    pub fn record_words(&self) -> usize {
        self.words.len() - SLACK_WORDS
    }

    /// Each run as its set and its number of k-mers, and each k-mer's count. What `shape` lacks is empty.
    #[inline(always)]
    pub fn runs_and_counts(&self, shape: Shape) -> (&'a [[u32; 2]], &'a [u32]) {
        let values = &self.words[HEAD_WORDS + base_words(self.len)..self.record_words()];
        let kmers = if shape.counts { self.len + 1 - shape.k } else { 0 };
        let (runs, counts) = values.split_at(values.len() - kmers.div_ceil(2));
        (bytemuck::cast_slice(runs), &bytemuck::cast_slice(counts)[..kmers])
    }
}
