//! Checks that no junction, or (k − 1)-mer, inside a unitig occurs anywhere else in the graph.
//!
//! A junction between two k-mers of a unitig occurs nowhere else in a sound graph, and is not its own
//! reverse complement. Otherwise a k-mer is doubled, or the unitig runs through a branch. Hashes of
//! the junctions find suspects, and a second look at the saved sequences decides exactly.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;

use cluster::{Record, Result, Scratch, Spool, records};
use debruijn::kmer::mix;
use debruijn::packed::{LETTERS, Packed, base_at};

use super::fault::{Fault, FaultKind, doubled_kmer};
use super::label::Label;
use super::repeats::Repeats;
use super::rolling::Rolling;
use super::table::{put, take};

/// The most repeated (k − 1)-mer hashes that one pass over a graph's sequences checks for true repeats. A valid graph
/// has only a few such hashes, by chance, and in an invalid graph the first pass finds a fault.
const SUSPECTS: usize = 256;

pub struct Interiors {
    k: usize,
    rolling: Rolling,
    hashes: Repeats,
    /// The unitigs' sequences, saved in stretches. Consecutive stretches of one unitig overlap by k bases.
    saved: Spool,
    /// The name and number of the unitig that is being read, encoded as bytes.
    label: Vec<u8>,
    stretch: Packed,
    offset: u64,
    record: Vec<u8>,
}

impl Interiors {
    pub fn new(scratch: &Scratch, k: usize, memory: usize) -> Self {
        Self {
            k,
            rolling: Rolling::new(k - 1),
            hashes: Repeats::new(scratch, memory / 8 * 7),
            saved: Spool::new(scratch, 1, memory / 8),
            label: Vec::new(),
            stretch: Packed::default(),
            offset: 0,
            record: Vec::new(),
        }
    }

    pub fn start(&mut self, label: Label<'_>) {
        self.label = label.encode();
        self.stretch.clear();
        self.offset = 0;
    }

    pub fn bases(&mut self, bases: &Packed) -> Result<()> {
        if self.stretch.len() > self.k {
            self.save(false)?;
            let old = std::mem::take(&mut self.stretch);
            self.stretch.extend(old.padded(), old.len() - self.k..old.len());
            self.offset += (old.len() - self.k) as u64;
        }
        self.stretch.extend(bases.padded(), 0..bases.len());
        Ok(())
    }

    pub fn end(&mut self) -> Result<()> {
        self.save(true)
    }

    fn save(&mut self, is_last: bool) -> Result<()> {
        for strands in self.rolling.hashes(&self.stretch).skip(1).take(self.stretch.len() - self.k) {
            self.hashes.push(fingerprint(strands))?;
            if strands[0] == strands[1] {
                self.hashes.push(fingerprint(strands))?;
            }
        }
        self.record.clear();
        Record::write(&mut self.record, self.offset, |body| {
            put(body, &self.label);
            body.extend([u8::from(is_last), (self.stretch.len().wrapping_neg() % 4) as u8]);
            body.extend(self.stretch.bytes());
        });
        self.saved.push(0, &self.record)
    }

    /// Records a packed (k − 1)-mer at which unitigs end. Call this only once for each such junction.
    pub fn end_junction(&mut self, junction: &[u8]) -> Result<()> {
        self.stretch.clear();
        self.stretch.extend(junction, 0..self.k - 1);
        self.rolling.hashes(&self.stretch).try_for_each(|strands| self.hashes.push(fingerprint(strands)))
    }

    /// Returns the first repeated k-mer or branch found inside a unitig. The search takes a further `memory` bytes.
    pub fn check(self, memory: usize) -> Result<Option<Fault>> {
        let Self { k, rolling, hashes, saved, .. } = self;
        let mut suspects = HashSet::new();
        let mut fault = None;
        hashes.find(memory, |hash| {
            suspects.insert(hash);
            if suspects.len() == SUSPECTS {
                fault = examine(k, &rolling, &saved, &std::mem::take(&mut suspects))?;
            }
            Ok(if fault.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        if fault.is_some() || suspects.is_empty() {
            Ok(fault)
        } else {
            examine(k, &rolling, &saved, &suspects)
        }
    }
}

#[inline]
fn fingerprint([forward, reverse]: [u64; 2]) -> u64 {
    mix(forward.min(reverse))
}

/// A place in a unitig where a junction, a (k − 1)-mer, occurs on one strand.
#[derive(Clone)]
struct Occurrence {
    unitig: String,
    position: u64,
    /// The bases just before and after this occurrence of a (k − 1)-mer. Each is `None` if the unitig ends there.
    flanks: [Option<u8>; 2],
}

fn examine(k: usize, rolling: &Rolling, saved: &Spool, suspects: &HashSet<u64>) -> Result<Option<Fault>> {
    let mut seen = HashMap::new();
    let mut fault = None;
    let mut stretch = Packed::default();
    // A table of the low 16 bits of the repeated hashes rules out most (k − 1)-mers without a hash-set lookup.
    let mut sieve = vec![false; 1 << 16];
    suspects.iter().for_each(|&hash| sieve[usize::from(hash as u16)] = true);
    saved.bin(0).scan(|block| {
        let mut taken = 0;
        for record in records(block) {
            taken += record.bytes().len();
            let mut body = record.body();
            let label = Label::decode(take(&mut body));
            let is_first = record.key() == 0;
            let is_last = body[0] == 1;
            let bases = &body[2..];
            stretch.clear();
            stretch.extend(bases, 0..4 * bases.len() - usize::from(body[1]));
            let last = stretch.len() + 1 - k;
            for (at, hash) in rolling.hashes(&stretch).map(fingerprint).enumerate() {
                let is_own = (at > 0 || is_first) && (at < last || is_last);
                if sieve[usize::from(hash as u16)] && is_own && suspects.contains(&hash) {
                    let flanks = [at.checked_sub(1), (at < last).then_some(at + k - 1)];
                    let flanks = flanks.map(|at| Some(base_at(bases, at?)));
                    let occurrence =
                        Occurrence { unitig: label.to_string(), position: record.key() + at as u64, flanks };
                    fault = compare_with_first(&mut seen, bases, at..at + k - 1, occurrence);
                    if fault.is_some() {
                        return Ok(None);
                    }
                }
            }
        }
        Ok(Some(taken))
    })?;
    Ok(fault)
}

/// Adds both strands of the (k − 1)-mer `bases[range]` to `seen`. Returns any fault that a repeat of it reveals.
fn compare_with_first(
    seen: &mut HashMap<Vec<u8>, Occurrence>,
    bases: &[u8],
    range: std::ops::Range<usize>,
    forward: Occurrence,
) -> Option<Fault> {
    let [before, after] = forward.flanks.map(|base| base.map(|base| base ^ 3));
    let reverse = Occurrence { flanks: [after, before], ..forward.clone() };
    let mut strands = <[Packed; 2]>::default();
    strands[0].extend(bases, range.clone());
    strands[1].extend_reversed(bases, range);
    strands.iter().zip([forward, reverse]).find_map(|(junction, new)| {
        let letters = junction.letters();
        let Some(old) = seen.get(&letters) else {
            seen.insert(letters, new);
            return None;
        };
        let Occurrence { unitig, position, .. } =
            [old, &new].into_iter().find(|occurrence| !occurrence.flanks.contains(&None))?;
        let junction = String::from_utf8_lossy(&letters);
        let shared = [0, 1].map(|side| old.flanks[side].filter(|_| old.flanks[side] == new.flanks[side]));
        let doubled = |kmer| Fault::new(FaultKind::DoubledKmer, doubled_kmer(kmer, &old.unitig, &new.unitig));
        Some(match shared.map(|base| base.map(|base| char::from(LETTERS[usize::from(base)]))) {
            [Some(base), _] => doubled(format!("{base}{junction}")),
            [_, Some(base)] => doubled(format!("{junction}{base}")),
            _ => {
                let message = format!(
                    "{unitig} is no unitig: it runs through a branch at base {position}, \
                     as simplitigs and contigs do"
                );
                Fault::new(FaultKind::Branch, message)
            }
        })
    })
}
