//! What ties a colours file to its graph: the sum of a hash of each record's bases and runs.
//!
//! Names, counts, links and the order of the records do not enter it, so it is the same for FASTA and GFA.

use std::ops::Range;

use super::Run;
use crate::kmer::{GOLDEN, mix};
use crate::packed::{mask, word_at};

/// The fingerprint of some records. Those of the parts of a graph add up, with wrapping, to the graph's.
#[derive(Clone, Debug, Default)]
pub struct Fingerprint {
    /// That of the records that have ended.
    pub sum: u64,
    /// The hashes of the open record's whole words of bases and of its runs.
    bases: u64,
    runs: u64,
    /// The bases after those words, and the number of all.
    rest: u64,
    len: u64,
}

impl Fingerprint {
    /// Adds the bases `range` of packed `bytes` to the open record.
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

    /// Adds a whole run to the open record.
    pub fn add_run(&mut self, run: Run) {
        self.runs = step(step(self.runs, run.set as u64), run.kmers);
    }

    /// Ends the open record.
    pub fn end_record(&mut self) {
        let hash = step(step(step(self.bases, self.rest), self.len), self.runs);
        *self = Self { sum: self.sum.wrapping_add(hash), ..Self::default() };
    }
}

fn step(hash: u64, word: u64) -> u64 {
    mix(hash.wrapping_add(GOLDEN) ^ word)
}
