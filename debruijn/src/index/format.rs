//! The index file: a header, sections that start on cache lines, and a checksum.
//!
//! `docs/index.md` describes every field.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::block::{Block, SymbolCounts};
use super::{Defect, bits};

const _: () = assert!(cfg!(target_endian = "little"), "the index is read and written in place");

/// The version of the format that is written, and the newest that is read.
pub const VERSION: u64 = 1;

/// The first bytes of an index. A transfer in text mode would change their line ends or high bit.
const MAGIC: [u8; 8] = *b"\x89UDX\r\n\x1a\n";

const HEADER_BYTES: usize = 128;

/// The alignment of every section.
pub const ALIGN: u64 = 64;

/// The k-mers of a piece from one sample to the next: locating takes up to this many steps, and
/// each sample about five bytes.
pub const SAMPLE_EVERY: usize = 32;

/// No count in a header is this large, so no sum or size made from them overflows.
const MAX_COUNT: u64 = 1 << 54;

/// Whether a file that starts with `head` is an index.
pub fn is_index(head: &[u8]) -> bool {
    head.starts_with(&MAGIC)
}

/// The options that shape an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    /// The length of a k-mer.
    pub k: usize,
    /// The size of the BWT's blocks.
    pub block: Block,
    /// Whether k-mers have ids.
    pub ids: bool,
    /// Whether k-mers can be located in their sequences.
    pub locate: bool,
}

/// The size of the text to be indexed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Totals {
    /// The symbols of the text.
    pub symbol_counts: SymbolCounts,
    /// The sequences, before they were cut into pieces.
    pub sequences: u64,
    /// The bases of the longest sequence.
    pub longest: u64,
    /// The k-mers whose location is stored, if locations are.
    pub samples: u64,
}

impl Totals {
    /// The number of k-mers.
    pub fn kmers(&self, k: usize) -> u64 {
        self.symbol_counts.rows() - self.symbol_counts.pieces * k as u64
    }

    /// The size of the index.
    pub fn file_bytes(&self, shape: Shape) -> u64 {
        Sections::new(shape, self).checksum.end as u64
    }

    /// The low bits of a sample, which hold its offset. The sequence's number is above them.
    pub fn offset_bits(&self) -> u32 {
        u64::BITS - self.longest.leading_zeros()
    }

    /// The bytes of a sample. More than eight can't be stored.
    pub fn sample_bytes(&self) -> usize {
        (self.offset_bits() + u64::BITS - self.sequences.leading_zeros()).div_ceil(8) as usize
    }
}

/// Where each section lies in the file. One that is left out is empty.
#[derive(Clone, Debug)]
pub struct Sections {
    pub blocks: Range<usize>,
    pub sentinels: Range<usize>,
    pub cuts: Range<usize>,
    pub ids: Range<usize>,
    pub marks: Range<usize>,
    pub samples: Range<usize>,
    pub checksum: Range<usize>,
}

impl Sections {
    pub fn new(shape: Shape, totals: &Totals) -> Self {
        let mut end = HEADER_BYTES as u64;
        let mut next = |bytes: u64| {
            let start = end.next_multiple_of(ALIGN);
            end = start + bytes;
            start as usize..end as usize
        };
        let rows = totals.symbol_counts.rows();
        let pieces = totals.symbol_counts.pieces;
        let bit_bytes = bits::line_count(rows) * ALIGN;
        Self {
            blocks: next(shape.block.count(rows) * shape.block.bytes()),
            sentinels: next(pieces * shape.block.sentinel_bytes() as u64),
            cuts: next((pieces - totals.sequences) * 8),
            ids: next(if shape.ids { bit_bytes } else { 0 }),
            marks: next(if shape.locate { bit_bytes } else { 0 }),
            samples: next(if shape.locate { totals.samples * totals.sample_bytes() as u64 } else { 0 }),
            checksum: next(8),
        }
    }
}

pub fn header(shape: Shape, totals: &Totals) -> [u64; HEADER_BYTES / 8] {
    let Totals { symbol_counts: SymbolCounts { bases: [a, c, g, t], pieces }, sequences, longest, samples } =
        *totals;
    let magic = u64::from_le_bytes(MAGIC);
    let flags = u64::from(shape.ids) | u64::from(shape.locate) << 1;
    let k = shape.k as u64;
    let block = shape.block.bytes();
    [magic, VERSION, k, block, flags, a, c, g, t, pieces, sequences, longest, samples, 0, 0, 0]
}

/// Reads the header of a whole file, and checks the file's length and checksum.
pub fn parse(file: &[u8]) -> Result<(Shape, Totals, Sections), Defect> {
    let cut_off = |expected: usize| Defect::CutOff { expected: expected as u64, found: file.len() as u64 };
    if !is_index(file) {
        return Err(Defect::Foreign);
    }
    let head = file.get(..HEADER_BYTES).ok_or_else(|| cut_off(HEADER_BYTES))?;
    let words: [u64; HEADER_BYTES / 8] = bytemuck::pod_read_unaligned(head);
    if words[1] > VERSION {
        return Err(Defect::Newer(words[1]));
    }
    let (shape, totals) = fields(words).ok_or(Defect::Damaged("its header contradicts itself"))?;
    let sections = Sections::new(shape, &totals);
    if file.len() < sections.checksum.end {
        return Err(cut_off(sections.checksum.end));
    }
    let (body, stored) = file.split_at(sections.checksum.start);
    if stored.len() > sections.checksum.len() {
        return Err(Defect::Damaged("it is longer than its header says"));
    }
    if stored != u64::from(crc32fast::hash(body)).to_le_bytes() {
        return Err(Defect::Damaged("its checksum does not match"));
    }
    Ok((shape, totals, sections))
}

fn fields(words: [u64; HEADER_BYTES / 8]) -> Option<(Shape, Totals)> {
    let [_, _, k, block, flags, a, c, g, t, pieces, sequences, longest, samples, ..] = words;
    let shape =
        Shape { k: k as usize, block: Block::of_bytes(block)?, ids: flags & 1 != 0, locate: flags & 2 != 0 };
    let totals =
        Totals { symbol_counts: SymbolCounts { bases: [a, c, g, t], pieces }, sequences, longest, samples };
    let sound = words[1..].iter().all(|&word| word < MAX_COUNT)
        && header(shape, &totals) == words
        && (3..=255).contains(&k)
        && sequences <= pieces
        && pieces * k <= a + c + g + t
        && (!shape.locate || totals.sample_bytes() <= 8);
    sound.then_some((shape, totals))
}
