//! Where the searches along a read should start, in a graph that branches often.
//!
//! A search runs leftwards to the start of a stored sequence. A read of a pangenome crosses dozens of those,
//! on both strands, and finding by trial where each ends would take most of the time. An *entry* is a stored
//! k-mer at which a search can come in from another sequence: the last k-mer of a piece, or one whose
//! successor is at an end of another. A Bloom filter holds them. It only chooses searches, and decides nothing.
//!
//! Making it takes a walk over the whole text. So it is begun only once the queries are seen to repay that,
//! and each thread that searches makes a part.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::FmIndex;
use super::kmer_hash::KmerHash;
use super::lanes::{LANES, Lane, Lanes};
use super::prefixes::Prefixes;

/// The filter takes so many bytes for each piece, and a deeper table of prefixes at most as many.
const BYTES_A_PIECE: u64 = 4;

/// A graph branches often if reads need a hit for fewer windows than this.
const WINDOWS_A_HIT: u64 = 24;

/// About the steps that a search takes, of which entries would save half.
const STEPS_A_SEARCH: u64 = 24;

/// About the most steps that a thread gives to the filter between two batches, so that it can soon be stopped.
const STEPS_AT_ONCE: u64 = 1 << 24;

/// The entries of a text.
#[derive(Debug)]
pub struct Entries {
    k: usize,
    filter: Box<[AtomicU64]>,
}

impl Entries {
    /// The word of a k-mer's hash, and its three bits there.
    #[inline(always)]
    fn place(&self, hash: u64) -> (&AtomicU64, u64) {
        let word = (u128::from(hash) * self.filter.len() as u128) >> 64;
        (&self.filter[word as usize], 1 << (hash % 64) | 1 << ((hash >> 6) % 64) | 1 << ((hash >> 12) % 64))
    }

    fn insert(&self, kmer: &[u8]) {
        let (word, bits) = self.place(KmerHash::new(kmer).hash());
        word.fetch_or(bits, Relaxed);
    }

    /// The last of some `windows` of `codes` that may be an entry.
    #[inline(always)]
    pub fn last_of(&self, codes: &[u8], windows: Range<u32>) -> Option<u32> {
        if windows.is_empty() {
            return None;
        }
        let mut hash = KmerHash::new(&codes[windows.end as usize..][..self.k]);
        windows.rev().find(|&window| {
            hash.roll_left(&codes[window as usize..][..self.k]);
            let (word, bits) = self.place(hash.hash());
            word.load(Relaxed) & bits == bits
        })
    }
}

/// What the searches of one batch took.
pub struct Effort {
    pub windows: u64,
    pub searches: u64,
    pub hits: u64,
}

/// The entries of an index, from before they are wanted until they are whole.
#[derive(Debug, Default)]
pub struct Guide {
    /// The steps that entries would have saved so far.
    wasted: AtomicU64,
    entries: OnceLock<Entries>,
    /// The pieces that threads have taken on, and those that they have finished.
    taken: AtomicU64,
    finished: AtomicU64,
    /// The deeper table, which is made last.
    prefixes: OnceLock<Prefixes>,
}

impl Guide {
    /// The most memory of that of so many pieces.
    pub fn memory(pieces: u64) -> u64 {
        2 * BYTES_A_PIECE * pieces
    }

    /// Its tables, once they are whole.
    #[inline]
    pub fn tables(&self) -> Option<(&Entries, &Prefixes)> {
        let prefixes = self.prefixes.get()?;
        Some((self.entries.get()?, prefixes))
    }

    /// Learns what a batch took without entries, and makes some if they pay. About so many windows are `ahead`.
    pub fn learn(&self, index: &FmIndex, effort: &Effort, ahead: u64) {
        if effort.hits * WINDOWS_A_HIT <= effort.windows {
            return;
        }
        let k = index.shape().k;
        let pieces = index.piece_count();
        let steps_a_piece = index.bwt().rows() / pieces.max(1) + 3 * k as u64;
        let waste = effort.searches * STEPS_A_SEARCH / 2;
        let so_far = self.wasted.fetch_add(waste, Relaxed) + waste;
        if so_far.max(waste.saturating_mul(ahead / effort.windows)) < steps_a_piece * pieces {
            return;
        }
        let words = (BYTES_A_PIECE * pieces).div_ceil(8);
        let entries =
            self.entries.get_or_init(|| Entries { k, filter: (0..words).map(|_| 0.into()).collect() });
        let share = STEPS_AT_ONCE.div_ceil(steps_a_piece);
        let first = self.taken.fetch_add(share, Relaxed).min(pieces);
        let own = first..pieces.min(first + share);
        let count = own.end - own.start;
        add_pieces(index, entries, own);
        if count > 0 && self.finished.fetch_add(count, std::sync::atomic::Ordering::AcqRel) + count == pieces
        {
            let bytes = (BYTES_A_PIECE * pieces).max(index.prefixes.bytes() as u64);
            self.prefixes.get_or_init(|| Prefixes::within(bytes, index.bwt(), k - 1));
        }
    }
}

/// Adds the entries that some pieces cause.
fn add_pieces(index: &FmIndex, entries: &Entries, pieces: Range<u64>) {
    /// The junctions that are searched together.
    const JUNCTIONS: usize = 4096;
    let overlap = entries.k - 1;
    let mut junctions = Vec::new();
    for piece in index.some_pieces(pieces, false).filter(|piece| piece.codes.len() >= entries.k) {
        let last = &piece.codes[piece.codes.len() - entries.k..];
        entries.insert(last);
        // A k-mer that ends with one of these is followed by this piece, on one strand or the other.
        junctions.extend_from_slice(&piece.codes[..overlap]);
        junctions.extend(last[1..].iter().rev().map(|base| base ^ 3));
        if junctions.len() >= JUNCTIONS * overlap {
            add_before(index, entries, &junctions);
            junctions.clear();
        }
    }
    add_before(index, entries, &junctions);
}

/// Adds every stored k-mer that ends with one of `junctions`, which are k − 1 bases each.
fn add_before(index: &FmIndex, entries: &Entries, junctions: &[u8]) {
    let overlap = entries.k as u32 - 1;
    let bwt = index.bwt();
    let mut lanes = Lanes::new(bwt, &index.prefixes, junctions);
    let mut tasks = 0..junctions.len() as u32 / overlap;
    let mut first_rows = vec![0; tasks.len()];
    let mut ended = Vec::new();
    let mut found = Vec::<(Lane, u64)>::new();
    while !tasks.is_empty() || lanes.len() + found.len() > 0 {
        for task in tasks.by_ref().take(LANES - lanes.len()) {
            lanes.start(Lane { at: (task + 1) * overlap, first: task * overlap, few: 0, task });
        }
        lanes.step();
        lanes.for_each(|task, _, row| first_rows[task as usize] = row);
        lanes.settle(&mut ended);
        // The lines of the last round's rows have had time to load.
        for (Lane { first, task, .. }, rows) in found.drain(..) {
            let row = first_rows[task as usize];
            for (base, _) in (row..row + rows).take(8).filter_map(|row| bwt.back(row)) {
                let mut kmer = [base; 255];
                kmer[1..entries.k].copy_from_slice(&junctions[first as usize..][..overlap as usize]);
                entries.insert(&kmer[..entries.k]);
            }
        }
        found.extend(ended.drain(..).filter(|&(_, rows)| rows > 0));
    }
}
