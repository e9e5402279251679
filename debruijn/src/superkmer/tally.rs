//! How often each sample has a super-k-mer, as its record says after the bases.
//!
//! Four bytes always follow the bases. Most records have nothing else, and those bytes are a *stamp*: one
//! sample and its count. Any other has a *list* of up to 15 entries after them, and its flags hold the
//! list's bytes. The four are then a count that belongs to no one sample, as that of a graph's k-mer does.
//! A longer list takes several records.

use super::{HEADER, Sink};
use crate::color::{BLOCK_SAMPLES, MAX_SAMPLES, members};

/// The bits of a record's flags that are the bytes of its list.
pub(super) const LIST_BITS: u8 = 0xf0;

/// The bytes of an entry, and the most entries in a record.
pub(crate) const ENTRY_BYTES: usize = 16;
const MOST_ENTRIES: usize = LIST_BITS as usize / ENTRY_BYTES;

/// The low bits of a stamp are its sample, and the others its count.
const SAMPLE_BITS: u32 = 20;
const _: () = assert!(MAX_SAMPLES <= 1 << SAMPLE_BITS);

/// The stamp of a sample and a count of at least 1, unless the count is too large for one.
///
/// As the count of a run, a stamp is large enough for the [`Cutter`](super::Cutter) to put it after the bases.
#[inline(always)]
pub fn stamp(sample: usize, count: u32) -> Option<u32> {
    (1..1 << (u32::BITS - SAMPLE_BITS)).contains(&count).then_some(count << SAMPLE_BITS | sample as u32)
}

/// Some samples of one block, each of which has a super-k-mer equally often.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry {
    /// The block.
    pub block: u32,
    /// What it adds to the count of each. A sample may be in several entries.
    pub count: u32,
    /// A bit for each of the samples.
    pub word: u64,
}

impl Entry {
    /// That of one sample.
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

    /// Its samples.
    #[inline(always)]
    pub(crate) fn samples(self) -> impl Iterator<Item = usize> {
        members(self.block as usize, self.word)
    }
}

/// All that is known of who has a super-k-mer.
#[derive(Clone, Copy, Debug)]
pub struct Tally<'a> {
    /// The count that belongs to no one sample.
    pub shared_count: u32,
    /// At least one entry.
    pub entries: &'a [Entry],
}

/// What follows the bases in one record.
pub(crate) struct Trailer<'a> {
    number: u32,
    list: &'a [Entry],
}

impl<'a> Tally<'a> {
    /// The trailers of the records that hold it.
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
    /// The flags that announce it.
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

/// The tallies of the runs of a batch, where stamps will not do.
#[derive(Default)]
pub struct Tallies {
    entries: Vec<Entry>,
    /// Each one's shared count, and its entries.
    tallies: Vec<(u32, std::ops::Range<usize>)>,
    /// The bases of the record at hand, and the number after them.
    body: Vec<u8>,
}

/// Is set in the number of a tally, so that the cutter puts it after the bases.
const NUMBERED: u32 = 1 << 31;

impl Tallies {
    /// Adds one, and returns what a run that has it must give as its count.
    pub fn push(&mut self, Tally { shared_count, entries }: Tally<'_>) -> u32 {
        self.tallies.push((shared_count, self.entries.len()..self.entries.len() + entries.len()));
        self.entries.extend_from_slice(entries);
        NUMBERED | (self.tallies.len() - 1) as u32
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.tallies.is_empty()
    }

    /// Forgets all.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.tallies.clear();
    }

    /// A sink that gives each record its tally, and passes it on to `inner`.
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
    fn put(&mut self, address: u64, header: [u8; HEADER], fill: impl FnOnce(&mut Vec<u8>)) {
        let Tallies { entries, tallies, body } = self.tallies;
        body.clear();
        fill(body);
        let Some((bases, number)) = body.split_last_chunk() else { return };
        let (shared_count, range) = tallies[(u32::from_le_bytes(*number) ^ NUMBERED) as usize].clone();
        for trailer in (Tally { shared_count, entries: &entries[range] }).trailers() {
            let [low, high, extra, flags] = header;
            self.inner.put(address, [low, high, extra, flags | trailer.flags()], |buffer| {
                buffer.extend_from_slice(bases);
                trailer.write(buffer);
            });
        }
    }
}
