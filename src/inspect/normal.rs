//! Digests of a unitig that do not depend on its strand or on where a cycle starts.

use std::ops::Range;

use cluster::{Result, Scratch, Spool};
use debruijn::packed::{Packed, base_at};
use formats::graph::read::Unitig;
use sha2::{Digest as _, Sha256};

use super::rolling::Rolling;

/// The number of bases or counts read at a time. It is a multiple of four, so packed bases end on a whole byte.
const STRETCH: u64 = 32 << 10;

/// The first 16 bytes of a SHA-256 hash.
pub type Digest = [u8; 16];

/// The digests of a unitig in its normal form, which does not depend on its strand or on where a cycle starts.
pub struct Normal {
    pub bases: Digest,
    pub counts: Option<Digest>,
    pub colors: Option<Digest>,
    /// Whether the unitig was reverse-complemented, relative to its file, to get the canonical form that is hashed.
    pub reversed: bool,
}

/// Computes the strand-independent digests of one unitig at a time. A long unitig is held on disk.
pub struct Normalizer {
    k: u64,
    spool: Spool,
    bytes: Vec<u8>,
    len: u64,
}

const BASES: usize = 0;
const COUNTS: usize = 1;
const RUNS: usize = 2;
const SETS: usize = 3;

impl Normalizer {
    pub fn new(scratch: &Scratch, k: usize, memory: usize) -> Self {
        Self { k: k as u64, spool: Spool::new(scratch, 4, memory), bytes: Vec::new(), len: 0 }
    }

    /// Appends `bases` to the current unitig. Every call but the last must pass a multiple of four bases.
    pub fn bases(&mut self, bases: &Packed) -> Result<()> {
        self.spool.push(BASES, bases.bytes())
    }

    pub fn counts(&mut self, counts: &[u32]) -> Result<()> {
        counts.iter().try_for_each(|count| self.spool.push(COUNTS, &count.to_le_bytes()))
    }

    /// Appends a colour run of `kmers` k-mers to the current unitig. `set` is the hash of the run's colour set.
    pub fn run(&mut self, set: u64, kmers: u64) -> Result<()> {
        self.spool.push(RUNS, [set, kmers].map(u64::to_le_bytes).as_flattened())
    }

    /// Expands the current unitig's colour runs to a colour-set hash per k-mer. The runs must cover exactly its k-mers.
    fn spread_runs(&mut self) -> Result<()> {
        let runs = self.spool.take(RUNS);
        let spread = |block: &[u8]| {
            let (runs, _) = block.as_chunks::<8>().0.as_chunks::<2>();
            for [set, kmers] in runs {
                (0..u64::from_le_bytes(*kmers)).try_for_each(|_| self.spool.push(SETS, set))?;
            }
            Ok(Some(size_of_val(runs)))
        };
        runs.scan(spread).map(drop)
    }

    /// Returns hashes of the bases, counts and colours that `self` has collected for `unitig`, and resets `self`.
    pub fn end(&mut self, unitig: &Unitig<'_>) -> Result<Normal> {
        self.len = unitig.len;
        let k = self.k as usize;
        let kmers = self.len + 1 - self.k;
        let first = unitig.first.bytes();
        let last = unitig.last.bytes();
        let is_closed = kmers > 1 && (1..k).all(|at| base_at(first, at - 1) == base_at(last, at));
        let (reversed, start) = if is_closed { self.least_kmer()? } else { (self.is_larger_strand()?, 0) };

        let mut hasher = Sha256::new_with_prefix(self.len.to_le_bytes());
        let mut stretch = Packed::default();
        // A cycle's first k − 1 bases come again at its end, so hashing one turn of the cycle is enough.
        let turn = if is_closed { kmers } else { self.len };
        hasher.update([u8::from(is_closed)]);
        for part in stretches(0..turn) {
            stretch.clear();
            for range in rotated(part, start, turn) {
                self.read(range, reversed, &mut stretch)?;
            }
            hasher.update(stretch.bytes());
        }
        let counts =
            unitig.has_counts.then(|| self.digest_kmers::<4>(COUNTS, reversed, start)).transpose()?;
        self.spread_runs()?;
        let has_colors = !self.spool.bin(SETS).is_empty();
        let colors = has_colors.then(|| self.digest_kmers::<8>(SETS, reversed, start)).transpose()?;
        [BASES, COUNTS, SETS].into_iter().for_each(|bin| self.spool.clear(bin));
        Ok(Normal { bases: halved(hasher), counts, colors, reversed })
    }

    /// Appends the bases `range` of the current unitig to `out`, or of its reverse complement if `reversed`.
    fn read(&mut self, range: Range<u64>, reversed: bool, out: &mut Packed) -> Result<()> {
        let Range { start, end } = on_strand(range, self.len, reversed);
        self.bytes.resize((end.div_ceil(4) - start / 4) as usize, 0);
        self.spool.bin(BASES).read(start / 4, &mut self.bytes)?;
        let within = (start % 4) as usize..(start % 4 + end - start) as usize;
        if reversed {
            out.extend_reversed(&self.bytes, within)
        } else {
            out.extend(&self.bytes, within)
        }
        Ok(())
    }

    fn is_larger_strand(&mut self) -> Result<bool> {
        let [mut forward, mut reverse] = <[Packed; 2]>::default();
        for part in stretches(0..self.len) {
            self.read(part.clone(), false, &mut forward)?;
            self.read(part, true, &mut reverse)?;
            if forward.bytes() != reverse.bytes() {
                return Ok(forward.bytes() > reverse.bytes());
            }
            forward.clear();
            reverse.clear();
        }
        Ok(false)
    }

    /// Finds the unitig's k-mer with the least hash. Returns whether it is on the reverse strand, and its position.
    fn least_kmer(&mut self) -> Result<(bool, u64)> {
        let rolling = Rolling::new(self.k as usize);
        let kmers = self.len + 1 - self.k;
        let mut least = (u64::MAX, false, 0);
        let mut stretch = Packed::default();
        for part in stretches(0..kmers) {
            stretch.clear();
            self.read(part.start..part.end + self.k - 1, false, &mut stretch)?;
            for (at, [forward, reverse]) in part.zip(rolling.hashes(&stretch)) {
                least = least.min((forward, false, at)).min((reverse, true, kmers - 1 - at));
            }
        }
        Ok((least.1, least.2))
    }

    /// Hashes the current unitig's `N`-byte values, one for each k-mer, from the temporary list numbered `bin`. It
    /// starts at k-mer `start` and wraps around, on the reverse strand if `reversed`.
    fn digest_kmers<const N: usize>(&mut self, bin: usize, reversed: bool, start: u64) -> Result<Digest> {
        let mut hasher = Sha256::new();
        let kmers = self.len + 1 - self.k;
        for range in stretches(0..kmers).flat_map(|part| rotated(part, start, kmers)) {
            let range = on_strand(range, kmers, reversed);
            self.bytes.resize(N * (range.end - range.start) as usize, 0);
            self.spool.bin(bin).read(N as u64 * range.start, &mut self.bytes)?;
            if reversed {
                self.bytes.as_chunks_mut::<N>().0.reverse();
            }
            hasher.update(&self.bytes);
        }
        Ok(halved(hasher))
    }
}

fn halved(hasher: Sha256) -> Digest {
    let full = hasher.finalize();
    std::array::from_fn(|at| full[at])
}

fn stretches(all: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let end = all.end;
    all.step_by(STRETCH as usize).map(move |start| start..end.min(start + STRETCH))
}

/// Shifts `part` by `start` in a circular array of length `turn`. Yields one range, or two if the result wraps around.
fn rotated(part: Range<u64>, start: u64, turn: u64) -> impl Iterator<Item = Range<u64>> {
    let from = part.start + start;
    let to = part.end + start;
    [from.min(turn)..to.min(turn), from.max(turn) - turn..to.max(turn) - turn]
        .into_iter()
        .filter(|range| !range.is_empty())
}

fn on_strand(range: Range<u64>, len: u64, reversed: bool) -> Range<u64> {
    if reversed { len - range.end..len - range.start } else { range }
}
