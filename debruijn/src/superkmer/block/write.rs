//! Turns super-k-mer records into blocks.

use std::hint::select_unpredictable;

use super::{Coder, NEXT_MINIMIZER, PLAIN_FLAGS, Parts, RECORD_ROOM, SECTIONS, SPARE, Whole, low};
use crate::cpu::{accelerated, prefetch};
use crate::minimizer::Partitioning;
use crate::superkmer::{Framing, HEADER, Header, TAG_BITS};

/// The most bytes of records in a block. They are then few enough to be counted in 16 bits.
const MOST_BYTES: usize = 256 << 10;

/// How many bytes ahead the records are prefetched. A buffer has left the CPU's cache by the time that it is full.
const AHEAD: usize = 1 << 10;

/// The most bits in a tail. Until it is written, a tail has its number of bits above these.
const TAIL_BITS: u64 = 56;

/// The number of records that are split in one loop of vector code.
const BATCH: usize = 64;

/// Turns super-k-mer records into blocks.
pub struct BlockWriter {
    framing: Framing,
    /// It is `None` if all records are stored plain.
    coder: Option<Coder>,
    /// The minimizers, the heads and the tails of the records that are not plain, in the order in which they came.
    parts: [Vec<u64>; 3],
    /// For each of those records, the leading bits of its minimizer's hash.
    keys: Vec<u16>,
    /// The indices of those records, in the order of their keys.
    sorted: Vec<u16>,
    /// For each key, the number of its records, and later the next place for one in `sorted`.
    places: Box<[u16; 1 << TAG_BITS]>,
}

impl BlockWriter {
    /// Makes a writer for records of `framing`. With `shortens`, which requires [`super::can_shorten`], it leaves their
    /// minimizers out.
    pub fn new(framing: Framing, layout: &Partitioning, shortens: bool) -> Self {
        Self {
            framing,
            coder: shortens.then(|| Coder::of(layout)),
            parts: Default::default(),
            keys: Vec::new(),
            sorted: Vec::new(),
            places: Box::new([0; _]),
        }
    }

    /// Appends to `blocks` the blocks that hold `records`, which must all be whole.
    pub fn write(&mut self, mut records: &[u8], blocks: &mut Vec<u8>) {
        while !records.is_empty() {
            let start = blocks.len();
            blocks.extend_from_slice(&[0; 4 * SECTIONS]);
            let mut lengths = [records.len(), 0, 0, 0];
            if let Some(coder) = self.coder {
                let some = &records[..records.len().min(MOST_BYTES)];
                // With one or two keys for each record, few minimizers share a key, and sorting is still cheap.
                let key_bits = (some.len() / 8 + 1).ilog2().min(TAG_BITS);
                let taken = accelerated!(widest: || self.split(coder, some, key_bits, blocks));
                assert!(taken > 0, "a super-k-mer record is cut off");
                records = &records[taken..];
                lengths[0] = blocks.len() - start - 4 * SECTIONS;
                self.sort(key_bits);
                lengths[1..].copy_from_slice(&accelerated!(|| self.append_sections(coder, blocks)));
            } else {
                blocks.extend_from_slice(std::mem::take(&mut records));
            }
            let lengths = lengths.map(|len| (len as u32).to_le_bytes());
            blocks[start..][..4 * SECTIONS].copy_from_slice(lengths.as_flattened());
        }
    }

    /// Appends the plain ones of the whole `records` to `plain`, and splits the others. Returns the bytes consumed.
    #[inline(always)]
    fn split(&mut self, coder: Coder, records: &[u8], key_bits: u32, plain: &mut Vec<u8>) -> usize {
        self.keys.clear();
        self.parts.iter_mut().for_each(Vec::clear);
        let mut at = 0;
        let mut headers = [0; BATCH];
        let mut bases = [[0; BATCH]; 2];
        loop {
            let mut len = 0;
            while len < BATCH {
                if let Some(record) = records[at..].first_chunk::<RECORD_ROOM>()
                    && let header = bytemuck::pod_read_unaligned::<u32>(&record[..HEADER])
                    && let Header { anchor: 1.., flags, .. } = Header::of(header.into())
                    && flags & PLAIN_FLAGS == 0
                {
                    prefetch(records, at + AHEAD);
                    headers[len] = u64::from(header);
                    [bases[0][len], bases[1][len]] = bytemuck::pod_read_unaligned(&record[HEADER..]);
                    len += 1;
                    at += coder.record_bytes(header);
                } else if let Some((_, bytes)) = self.framing.peek(&records[at..]) {
                    plain.extend_from_slice(&records[at..at + bytes]);
                    at += bytes;
                } else {
                    break;
                }
            }
            let mut parts = [[0; BATCH]; 3];
            for index in 0..BATCH {
                let whole = Whole { header: headers[index], bases: [bases[0][index], bases[1][index]] };
                let Parts { minimizer, head, tail } = coder.split(whole);
                let bits = coder.tail_bits(head);
                let tail = bits << TAIL_BITS | low(tail, bits);
                [parts[0][index], parts[1][index], parts[2][index]] = [minimizer, head, tail];
            }
            for (all, new) in self.parts.iter_mut().zip(&parts) {
                all.extend_from_slice(new);
            }
            let key_of = |&header: &u64| Header::of(header).tag >> (TAG_BITS - key_bits);
            self.keys.extend(headers[..len].iter().map(key_of));
            if len < BATCH {
                return at;
            }
        }
    }

    /// Fills `self.sorted` by counting the keys, which have `key_bits` bits.
    fn sort(&mut self, key_bits: u32) {
        let places = &mut *self.places;
        let place_of = |key: u16| usize::from(key) % (1 << TAG_BITS);
        places[..1 << key_bits].fill(0);
        self.keys.iter().for_each(|&key| places[place_of(key)] += 1);
        let mut before = 0;
        for place in &mut places[..1 << key_bits] {
            before += std::mem::replace(place, before);
        }
        self.sorted.resize(self.keys.len(), 0);
        let sorted = &mut self.sorted[..];
        for (index, &key) in self.keys.iter().enumerate() {
            let place = places[place_of(key)];
            places[place_of(key)] = place + 1;
            sorted[usize::from(place)] = index as u16;
        }
    }

    /// Appends the heads, the tails and the minimizers of the sorted records to `block`. Returns their byte lengths.
    #[inline(always)]
    fn append_sections(&self, coder: Coder, block: &mut Vec<u8>) -> [usize; 3] {
        let count = self.sorted.len();
        if count == 0 {
            return [0; 3];
        }
        let [minimizers, heads, tails] = self.parts.each_ref().map(|parts| &parts[..count]);
        let start = block.len();
        block.resize(start + count * (coder.minimizer_bytes() + coder.head_bytes() + 7) + 3 * SPARE, 0);
        let bytes = &mut block[start..];

        // The minimizers come last, as their number is not known yet. They are then moved up to the tails' true end.
        let heads_len = count * coder.head_bytes() + SPARE;
        let (head_bytes, rest) = bytes.split_at_mut(heads_len);
        let (tail_bytes, minimizer_bytes) = rest.split_at_mut(7 * count + SPARE);
        let mut head_at = 0;
        let mut tail_bit = 0;
        let mut minimizer_at = 0;
        let mut last = u64::MAX;
        // These are the bits in the last byte of the tails, which is not full yet.
        let mut pending = 0;
        for index in self.sorted.iter().map(|&index| usize::from(index)) {
            // A minimizer is always stored, and overwritten by the next if it is not new. That saves a branch.
            let is_new = minimizers[index] != std::mem::replace(&mut last, minimizers[index]);
            store(minimizer_bytes, minimizer_at, last);
            minimizer_at += select_unpredictable(is_new, coder.minimizer_bytes(), 0);

            store(head_bytes, head_at, heads[index] | (u64::from(is_new) * NEXT_MINIMIZER));
            head_at += coder.head_bytes();

            let bits = tails[index] >> TAIL_BITS;
            let word = pending | low(tails[index], TAIL_BITS) << (tail_bit % 8);
            store(tail_bytes, tail_bit as usize / 8, word);
            pending = word >> ((tail_bit % 8 + bits) & 56);
            tail_bit += bits;
        }
        let lengths = [heads_len, tail_bit as usize / 8 + SPARE, minimizer_at];
        rest.copy_within(7 * count + SPARE..7 * count + SPARE + minimizer_at, lengths[1]);
        block.truncate(start + lengths.iter().sum::<usize>());
        lengths
    }
}

#[inline(always)]
fn store(bytes: &mut [u8], at: usize, word: u64) {
    bytes[at..at + 8].copy_from_slice(&word.to_le_bytes());
}
