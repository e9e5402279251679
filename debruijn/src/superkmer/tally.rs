//! The per-sample counts of a super-k-mer (its *tally*), which its record holds after the bases.
//!
//! Four bytes always follow the bases. In most records nothing else follows, and those bytes are a *stamp*: one sample
//! and its count. Other records go on with a *list* of up to 15 entries, whose byte length is in the flags. The four
//! bytes are then a count that belongs to no single sample, such as a k-mer count from an input graph. A longer list
//! takes several records.

use super::{HEADER, Sink};
use crate::color::{BLOCK_SAMPLES, MAX_SAMPLES, members};

/// The bits of a super-k-mer record's flags that give the byte length of its list of per-sample counts.
pub(super) const LIST_BITS: u8 = 0xf0;

/// The bytes of an encoded [`Entry`]: 4 for which 64 samples it covers, 4 for a count, and 8 for a bitmap of samples.
pub(crate) const ENTRY_BYTES: usize = 16;
const MOST_ENTRIES: usize = LIST_BITS as usize / ENTRY_BYTES;

/// When a sample number and a count are packed in 32 bits, the sample number takes this many low bits.
const SAMPLE_BITS: u32 = 20;
const _: () = assert!(MAX_SAMPLES <= 1 << SAMPLE_BITS);

/// Packs `sample` and `count` in 32 bits. Returns `None` if `count` is 0 or too large to fit.
///
/// Passed as a super-k-mer's count, the result is always above 16, so it is encoded in four bytes after the bases.
#[inline(always)]
pub fn stamp(sample: usize, count: u32) -> Option<u32> {
    (1..1 << (u32::BITS - SAMPLE_BITS)).contains(&count).then_some(count << SAMPLE_BITS | sample as u32)
}

/// A set of samples, all from one block of 64, that each contain a super-k-mer `count` times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry {
    /// The number of the block of 64 samples, which starts with sample `64 * block`.
    pub block: u32,
    /// How often each sample in the bitmap `word` contains a super-k-mer. Several entries for one sample add up.
    pub count: u32,
    /// A bit for each of 64 consecutive samples, set if the sample contains the super-k-mer.
    pub word: u64,
}

impl Entry {
    /// Says that the single sample `sample` contains a super-k-mer `count` times.
    #[inline(always)]
    pub fn of(sample: usize, count: u32) -> Self {
        Self { block: (sample / BLOCK_SAMPLES) as u32, count, word: 1 << (sample % BLOCK_SAMPLES) }
    }

    #[inline(always)]
    pub(crate) fn of_stamp(stamp: u32) -> Self {
        Self::of(stamp as usize % (1 << SAMPLE_BITS), stamp >> SAMPLE_BITS)
    }

    #[inline(always)]
    pub(crate) fn decode(bytes: &[u8; ENTRY_BYTES]) -> Self {
        let bits = u128::from_le_bytes(*bytes);
        Self { block: bits as u32, count: (bits >> 32) as u32, word: (bits >> 64) as u64 }
    }

    #[inline(always)]
    fn encode(self) -> [u8; ENTRY_BYTES] {
        (u128::from(self.block) | u128::from(self.count) << 32 | u128::from(self.word) << 64).to_le_bytes()
    }

    #[inline(always)]
    pub(crate) fn samples(self) -> impl Iterator<Item = usize> {
        members(self.block as usize, self.word)
    }
}

/// How often each sample contains one super-k-mer.
#[derive(Clone, Copy, Debug)]
pub struct Tally<'a> {
    /// The part of the super-k-mer's count that belongs to no single sample, such as a count from an input graph.
    pub shared_count: u32,
    /// The samples that contain the super-k-mer, grouped by how often they contain it. The list is never empty.
    pub entries: &'a [Entry],
}

/// What follows a super-k-mer's bases in a coloured build. If the `list` of per-sample counts is empty, `number` packs
/// one sample and its count. Otherwise `number` counts occurrences outside any sample, such as in an input graph.
pub(crate) struct Trailer<'a> {
    number: u32,
    list: &'a [Entry],
}

impl<'a> Tally<'a> {
    /// Splits a super-k-mer's per-sample counts into chunks, each small enough to be written after a copy of its bases.
    #[inline(always)]
    pub(crate) fn trailers(self) -> impl Iterator<Item = Trailer<'a>> {
        let mut shared_count = self.shared_count;
        self.entries.chunks(MOST_ENTRIES).map(move |list| {
            let number = std::mem::take(&mut shared_count);
            let stamp = match list {
                [only] if number == 0 && only.word.is_power_of_two() => {
                    only.samples().next().and_then(|sample| stamp(sample, only.count))
                }
                _ => None,
            };
            stamp.map_or(Trailer { number, list }, |number| Trailer { number, list: &[] })
        })
    }
}

impl Trailer<'_> {
    #[inline(always)]
    pub fn flags(&self) -> u8 {
        super::COUNTED | (self.list.len() * ENTRY_BYTES) as u8
    }

    #[inline(always)]
    pub fn write(&self, buffer: &mut Vec<u8>) {
        buffer.extend_from_slice(&self.number.to_le_bytes());
        self.list.iter().for_each(|entry| buffer.extend_from_slice(&entry.encode()));
    }
}

/// The per-sample counts of those input sequences whose samples and counts cannot be packed into one 32-bit number.
#[derive(Default)]
pub struct Tallies {
    entries: Vec<Entry>,
    /// For each input sequence, how often it occurs outside any sample, and the index range of its per-sample counts.
    tallies: Vec<(u32, std::ops::Range<usize>)>,
    /// A buffer for the bytes that follow a super-k-mer's bases.
    encoded: Vec<u8>,
}

/// A super-k-mer's count field may hold an index into a list of per-sample counts. This bit is set in such an index, so
/// that it is encoded in four bytes after the bases, and never in the header as a small count would be.
const NUMBERED: u32 = 1 << 31;

impl Tallies {
    /// Stores a sequence's per-sample counts. Returns an index, which the caller must use as that sequence's count.
    pub fn push(&mut self, Tally { shared_count, entries }: Tally<'_>) -> u32 {
        self.tallies.push((shared_count, self.entries.len()..self.entries.len() + entries.len()));
        self.entries.extend_from_slice(entries);
        NUMBERED | (self.tallies.len() - 1) as u32
    }

    /// Whether no per-sample counts are stored.
    pub fn is_empty(&self) -> bool {
        self.tallies.is_empty()
    }

    /// Removes all stored per-sample counts.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.tallies.clear();
    }

    /// Wraps `inner`, for super-k-mers whose count field holds an index that `push` returned. The wrapper replaces that
    /// index with the per-sample counts that were given to `push`.
    pub fn before<'a>(&'a mut self, inner: &'a mut impl Sink) -> impl Sink {
        Tallying { tallies: self, inner }
    }
}

struct Tallying<'a, S> {
    tallies: &'a mut Tallies,
    inner: &'a mut S,
}

impl<S: Sink> Sink for Tallying<'_, S> {
    #[inline(always)]
    fn address(&self, partition: usize) -> u64 {
        self.inner.address(partition)
    }

    #[inline(always)]
    fn put(&mut self, address: u64, header: [u8; HEADER], bases: &[u8], len: usize, number: &[u8]) {
        let Tallies { entries, tallies, encoded } = self.tallies;
        let Some(&number) = number.first_chunk() else { return };
        let (shared_count, range) = tallies[(u32::from_le_bytes(number) ^ NUMBERED) as usize].clone();
        for trailer in (Tally { shared_count, entries: &entries[range] }).trailers() {
            let [low, high, extra, flags] = header;
            encoded.clear();
            trailer.write(encoded);
            self.inner.put(address, [low, high, extra, flags | trailer.flags()], bases, len, encoded);
        }
    }
}
