//! The checksum that ties a colours file to its graph: the sum of a hash of each record's bases and colour runs.
//!
//! Names, counts, links and the order of records are not hashed, so FASTA and GFA have the same checksum.

use std::ops::Range;

use super::Run;
use crate::kmer::{GOLDEN, mix};
use crate::packed::{mask, word_at};

/// A checksum of a graph's unitigs. The checksums of the parts of a graph add up, with wrapping, to the whole graph's.
#[derive(Clone, Debug, Default)]
pub struct Fingerprint {
    /// The wrapping sum of the hashes of all the unitigs that have been added in full.
    pub sum: u64,
    /// The running hash of the current unitig's bases, which are hashed 32 at a time.
    bases: u64,
    runs: u64,
    /// The current unitig's last bases, fewer than 32, which are packed here until they fill a word to hash.
    rest: u64,
    len: u64,
}

impl Fingerprint {
    /// Adds the bases at `range` of the 2-bit packed `bytes` to the hash of the current unitig.
    pub fn add_bases(&mut self, bytes: &[u8], mut range: Range<usize>) {
        while !range.is_empty() {
            let held = self.len as usize % 32;
            let taken = range.len().min(32 - held);
            self.rest |= (word_at(bytes, range.start) & mask(taken)) << (2 * held);
            self.len += taken as u64;
            range.start += taken;
            if held + taken == 32 {
                self.bases = step(self.bases, std::mem::take(&mut self.rest));
            }
        }
    }

    /// Adds a maximal run of k-mers with one colour set to the hash of the current unitig.
    pub fn add_run(&mut self, run: Run) {
        self.runs = step(step(self.runs, run.set as u64), run.kmers);
    }

    /// Adds the current unitig's hash to the checksum, and starts on the next unitig.
    pub fn end_record(&mut self) {
        let hash = step(step(step(self.bases, self.rest), self.len), self.runs);
        *self = Self { sum: self.sum.wrapping_add(hash), ..Self::default() };
    }
}

fn step(hash: u64, word: u64) -> u64 {
    mix(hash.wrapping_add(GOLDEN) ^ word)
}
