//! Counts the records that have each distinct answer of a pseudoalignment, and writes the tables of those counts.

use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use debruijn::color::{Abundance, Class, Names};
use debruijn::kmer::mix;
use debruijn::threads::lock;
use foldhash::HashMap;
use formats::tsv::{number, push_cell, quote_from};

/// The number of separately locked hash tables that count reads by their matching samples. Many tables cut waiting.
const SHARDS: usize = 64;
/// The overhead in bytes of storing one set of samples: its slot in a hash table that may grow, and its allocation.
const CLASS_BYTES: u64 = 160;

/// A set of samples as a sparse bitmap: one pair of word index and word for each 64-bit word that is not zero.
type Blocks = Box<[[u64; 2]]>;

/// For each distinct set of samples, the number of reads that match exactly that set. All threads add to the counts.
pub(super) struct Classes {
    shards: [Mutex<HashMap<Blocks, u64>>; SHARDS],
    /// The bytes of memory needed by the distinct sets of samples that reads have matched so far.
    bytes: AtomicU64,
    limit: u64,
}

impl Classes {
    pub fn new(limit: u64) -> Self {
        Self { shards: std::array::from_fn(|_| Mutex::default()), bytes: AtomicU64::new(0), limit }
    }

    /// Counts a read that matches the samples in the sparse bitmap `blocks`. If memory is full, a new set is left out.
    pub fn add(&self, blocks: &[[u64; 2]]) {
        let hash = blocks.iter().fold(0u64, |hash, [block, word]| hash.rotate_left(7) ^ block ^ word);
        let mut shard = lock(&self.shards[mix(hash) as usize % SHARDS]);
        if let Some(records) = shard.get_mut(blocks) {
            *records += 1;
        } else if self.bytes.fetch_add(CLASS_BYTES + size_of_val(blocks) as u64, Relaxed) <= self.limit {
            shard.insert(blocks.into(), 1);
        }
    }

    /// Whether the sets of samples that reads matched have exceeded their memory limit, so that some were not counted.
    pub fn has_overflowed(&self) -> bool {
        self.bytes.load(Relaxed) > self.limit
    }

    /// Each set of samples with the number of reads that matched it, in no order.
    pub fn into_list(self) -> Vec<Class> {
        let tables = self.shards.into_iter().map(|shard| std::mem::take(&mut *lock(&shard)));
        tables.flatten().map(|(blocks, records)| Class { records, blocks: blocks.into() }).collect()
    }
}

/// Ends a line of `text` with a cell that has the names of `samples` between commas, or `.` if there are none.
#[inline]
pub(super) fn end_with_names(samples: impl Iterator<Item = usize>, names: &Names, text: &mut Vec<u8>) {
    let cell = text.len() + 1;
    let mut separator = b'\t';
    for sample in samples {
        text.push(std::mem::replace(&mut separator, b','));
        text.extend_from_slice(names.get(sample));
    }
    quote_from(text, cell);
    text.extend_from_slice(if separator == b',' { b"\n" } else { b"\t.\n" });
}

/// Writes the table of `classes`, which it sorts: those with the most reads first, and then by their samples' numbers.
pub(super) fn write_classes(classes: &mut [Class], names: &Names, output: &mut impl Write) -> io::Result<()> {
    classes.sort_unstable_by(|a, b| b.records.cmp(&a.records).then_with(|| a.compare_samples(b)));
    output.write_all(b"records\tsamples\n")?;
    let mut line = Vec::new();
    classes.iter().try_for_each(|class| {
        line.clear();
        number(&mut line, class.records);
        end_with_names(class.samples(), names, &mut line);
        output.write_all(&line)
    })
}

pub(super) fn write_abundances(
    abundances: &[Abundance],
    names: &Names,
    output: &mut impl Write,
) -> io::Result<()> {
    output.write_all(b"sample\tunique\tmatched\testimated\tshare\n")?;
    let mut cell = Vec::new();
    names.iter().zip(abundances).try_for_each(|(name, Abundance { unique, matched, estimated, share })| {
        cell.clear();
        push_cell(&mut cell, name);
        output.write_all(&cell)?;
        writeln!(output, "\t{unique}\t{matched}\t{estimated:.2}\t{share:.9}")
    })
}
