//! Builds the table of [`Entries`], the k-mers at which searches should start, once queries show that it will pay.
//!
//! Each searching thread builds a part of the table between its batches, and no thread waits for another.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock};

use memmap2::MmapMut;

use super::FmIndex;
use super::bwt::tuned;
use super::entries::{Entries, Entry, entry};
use super::lanes::{LANES, Lane, Lanes};
use super::spans::Schedule;
use super::turns::{WALKS, take_turns};
use crate::threads::lock;

/// A hash table holds the k-mers at which a query's match can enter an indexed sequence. It has room for this many per
/// sequence. A unitig is entered only at its last k-mer, but a simplitig at about 3 k-mers, as it spans branches.
pub const ENTRIES_A_PIECE: u64 = 4;

/// If backward searches succeed more than once per this many query k-mers, then matches are short, and it may pay to
/// build a hash table of the k-mers at which matches end.
const WINDOWS_A_HIT: u64 = 16;

/// About how many BWT steps each backward search saves if a hash table tells it at which query k-mer to start.
const STEPS_A_SEARCH: u64 = 16;

/// A thread hashes the k-mers at the ends of at most this many indexed sequences before it goes back to its queries.
const PART_PIECES: u64 = 1 << 15;
const PART_STEPS: u64 = 1 << 23;

/// The number of indexed sequences that are sampled to tell whether graph edges lead into the middle of sequences.
const SAMPLE: u64 = 128;

/// A hash table of the k-mers at which backward searches should start, built in parts once queries show it will pay.
#[derive(Debug, Default)]
pub struct Guide {
    /// An estimate of the BWT steps that queries have spent so far on finding, by trial, where their matches end.
    wasted: AtomicU64,
    /// Whether many graph edges join the end of one indexed sequence to the middle of another, as with simplitigs.
    has_inner_entries: OnceLock<bool>,
    /// How many indexed sequences threads have claimed so far, to scan for k-mers at which backward searches can start.
    taken: AtomicU64,
    partial: Mutex<PartialTable>,
    pub entries: OnceLock<Entries>,
}

/// The k-mers collected so far for the hash table of k-mers at which backward searches in the FM-index should start.
#[derive(Debug, Default)]
struct PartialTable {
    memory: Option<MmapMut>,
    len: usize,
    pieces: u64,
}

impl Guide {
    /// Records the `work` that searching a batch of `windows` k-mers took, and builds part of a table that speeds up
    /// searches if the table would repay its cost. The caller expects to look up about `ahead` more k-mers.
    pub fn note_batch(&self, index: &FmIndex, work: &Schedule, windows: u64, ahead: u64) {
        let pieces = index.piece_count();
        if work.hits * WINDOWS_A_HIT <= windows || ENTRIES_A_PIECE * pieces > u32::MAX.into() {
            return;
        }
        let waste = work.searches * STEPS_A_SEARCH;
        let so_far = self.wasted.fetch_add(waste, Ordering::Relaxed) + waste;
        let pays =
            |steps_a_piece: u64| so_far.max(waste.saturating_mul(ahead / windows)) >= steps_a_piece * pieces;
        let k = index.shape().k as u64;
        if !pays(k) {
            return;
        }
        let has_inner = *self.has_inner_entries.get_or_init(|| has_inner_entries(index));
        let steps_a_piece = if has_inner { 3 * k + index.bwt().rows() / pieces } else { k };
        if !pays(steps_a_piece) {
            return;
        }
        let share = PART_PIECES.min(PART_STEPS.div_ceil(steps_a_piece));
        let first = self.taken.fetch_add(share, Ordering::Relaxed).min(pieces);
        let own = first..pieces.min(first + share);
        let mut entries = last_kmers(index, own.clone());
        if has_inner {
            before_ends(index, own.clone(), |kmer, row| entries.push(entry(kmer, row)));
        }
        // The table of k-mers only speeds up queries, so a failure to allocate it is ignored.
        drop(self.add(&entries, own.end - own.start, pieces));
    }

    /// Collects the hashed k-mers `entries` from `some` more sequences. Once `all` are in, it builds their hash table.
    fn add(&self, entries: &[Entry], some: u64, all: u64) -> std::io::Result<()> {
        if some == 0 {
            return Ok(());
        }
        let mut partial = lock(&self.partial);
        let room = (ENTRIES_A_PIECE * all) as usize;
        let mut memory =
            partial.memory.take().map_or_else(|| crate::cpu::zeroed(room * size_of::<Entry>()), Ok)?;
        let entries = &entries[..entries.len().min(room - partial.len)];
        bytemuck::cast_slice_mut(&mut memory)[partial.len..][..entries.len()].copy_from_slice(entries);
        partial.len += entries.len();
        partial.pieces += some;
        if partial.pieces < all {
            partial.memory = Some(memory);
        } else {
            drop(self.entries.set(Entries::new(memory, partial.len)?));
        }
        Ok(())
    }
}

/// The hash and the BWT row of the last k-mer of each indexed sequence whose number is in `pieces`.
fn last_kmers(index: &FmIndex, pieces: Range<u64>) -> Vec<Entry> {
    let k = index.shape().k;
    let mut entries = Vec::new();
    let mut kmers = vec![0; WALKS * k];
    let mut walks = Vec::with_capacity(WALKS);
    tuned!(index.bwt(), |bwt| {
        for first in pieces.clone().step_by(WALKS) {
            // The `$` symbols sort first and in text order, so the n-th indexed sequence ends at BWT row n.
            walks.extend((first..pieces.end).take(WALKS).enumerate());
            for at in (0..k).rev() {
                take_turns(
                    &mut walks,
                    #[inline(always)]
                    |(walk, row)| bwt.back(*row).map(|back| (kmers[*walk * k + at], *row) = back).is_some(),
                    #[inline(always)]
                    |&(_, row)| bwt.prefetch(row),
                );
            }
            entries.extend(walks.drain(..).map(|(walk, row)| entry(&kmers[walk * k..][..k], row)));
        }
    });
    entries
}

/// Estimates from a sample whether graph edges often join the middle of one indexed sequence to an end of another.
fn has_inner_entries(index: &FmIndex) -> bool {
    let bwt = index.bwt();
    let middle = index.piece_count() / 2;
    let mut inner = 0;
    before_ends(index, middle..index.piece_count().min(middle + SAMPLE), |kmer, row| {
        inner += u64::from((0..=kmer.len()).try_fold(row, |row, _| Some(bwt.forward(row)?.1)).is_some());
    });
    inner > SAMPLE / 16
}

/// Takes the first k − 1 bases of each strand of the indexed sequences numbered `pieces`. Calls `visit` with each k-mer
/// of the indexed text that ends with those bases, and with that k-mer's BWT row.
fn before_ends(index: &FmIndex, pieces: Range<u64>, mut visit: impl FnMut(&[u8], u64)) {
    const JUNCTIONS_AT_ONCE: usize = 2048;
    let overlap = index.shape().k - 1;
    let mut junctions = Vec::new();
    for piece in index.some_pieces(pieces, false).filter(|piece| piece.codes.len() > overlap) {
        junctions.extend_from_slice(&piece.codes[..overlap]);
        junctions.extend(piece.codes.iter().rev().take(overlap).map(|base| base ^ 3));
        if junctions.len() >= JUNCTIONS_AT_ONCE * overlap {
            ending_with(index, &junctions, &mut visit);
            junctions.clear();
        }
    }
    ending_with(index, &junctions, &mut visit);
}

/// Calls `visit` with each stored k-mer, and its BWT row, that ends with one of the (k−1)-mers listed in `junctions`.
fn ending_with(index: &FmIndex, junctions: &[u8], visit: &mut impl FnMut(&[u8], u64)) {
    let overlap = index.shape().k as u32 - 1;
    let bwt = index.bwt();
    let mut lanes = Lanes::new(bwt, &index.prefixes, junctions);
    let mut tasks = 0..junctions.len() as u32 / overlap;
    let mut first_rows = vec![0; tasks.len()];
    let mut ended = Vec::new();
    while !tasks.is_empty() || lanes.len() > 0 {
        for task in tasks.by_ref().take(LANES - lanes.len()) {
            lanes.start(Lane { at: (task + 1) * overlap, first: task * overlap, few: 0, task });
        }
        lanes.step();
        lanes.for_each(|task, _, row| first_rows[task as usize] = row);
        lanes.settle(&mut ended);
    }
    let mut kmer = vec![0; overlap as usize + 1];
    for (Lane { first, task, .. }, rows) in ended {
        kmer[1..].copy_from_slice(&junctions[first as usize..][..overlap as usize]);
        // In a graph at most 8 k-mers start or end with one (k−1)-mer, so no more rows need be read.
        for (base, row) in
            (first_rows[task as usize]..).take(rows.min(8) as usize).filter_map(|row| bwt.back(row))
        {
            kmer[0] = base;
            visit(&kmer, row);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::entries::FoundEntries;
    use crate::index::tests::{distinct, index, opposite, random, shape};
    use crate::index::{Batch, Hit, Searcher};

    /// Forty haplotypes of one genome, each with either of two bases at every twelfth position.
    fn haplotypes() -> Vec<Vec<u8>> {
        let haplotype = |seed: u64| {
            let mut genome = random(1, 1500);
            genome
                .iter_mut()
                .step_by(12)
                .zip(random(seed, 125))
                .for_each(|(base, allele)| *base ^= allele & 1);
            if seed.is_multiple_of(2) { opposite(&genome) } else { genome }
        };
        (2..42).map(haplotype).collect()
    }

    /// The index of [`haplotypes`], in sequences of at most `longest` k-mers.
    fn pangenome(k: usize, longest: usize) -> FmIndex {
        let mut sequences = Vec::new();
        for sequence in distinct(&haplotypes(), k) {
            for start in (0..=sequence.len() - k).step_by(longest) {
                sequences.push(sequence[start..sequence.len().min(start + longest + k - 1)].to_vec());
            }
        }
        index(&sequences, shape(k, 64))
    }

    fn hits(index: &FmIndex, reads: &[Vec<u8>], searcher: &mut Searcher) -> Vec<Option<Hit>> {
        let mut batch = Batch::new(index.shape().k);
        reads.iter().for_each(|read| batch.push_codes(0, 0, read));
        let answers = index.find_all(&mut batch, searcher);
        (0..batch.windows()).map(|slot| answers.hit(slot)).collect()
    }

    fn searcher(is_guided: bool, windows_ahead: u64) -> Searcher {
        let mut searcher = Searcher::new(true, is_guided);
        searcher.windows_ahead = windows_ahead;
        searcher
    }

    #[test]
    fn many_queries_of_a_branching_graph_build_the_table_and_get_the_unguided_answers() {
        let mut reads = haplotypes();
        reads.iter_mut().flatten().step_by(211).for_each(|base| *base ^= 2);
        for (k, longest) in [(15, 1), (15, 1000), (32, 3), (32, 1000), (41, 5)] {
            let index = pangenome(k, longest);
            let expected = hits(&index, &reads, &mut searcher(false, u64::MAX));
            assert!(expected.contains(&None) && expected.iter().flatten().any(|hit| hit.is_reverse()));
            assert!(index.guide.entries.get().is_none());

            let mut guided = searcher(true, u64::MAX);
            assert!(hits(&index, &reads, &mut guided) == expected);
            assert!(index.guide.entries.get().is_some(), "k={k}, longest={longest}");
            assert!(hits(&index, &reads, &mut guided) == expected, "k={k}, longest={longest}");
        }
    }

    #[test]
    fn the_table_has_the_row_of_each_last_kmer_and_of_kmers_inside_simplitigs() {
        let index = pangenome(21, 1000);
        hits(&index, &haplotypes(), &mut searcher(true, u64::MAX));
        let mut inner = 0;
        for piece in index.pieces(true).filter(|piece| piece.codes.len() > 21) {
            let mut batch = Batch::new(21);
            let mut found = FoundEntries::default();
            batch.push_codes(0, 0, &piece.codes);
            index.guide.entries.get().unwrap().find(batch.strands(), &mut found);
            let last = piece.codes.len() - 21;
            assert_eq!(found.row(last as u32), Some(piece.rows[last]));
            for (window, &row) in (0..).zip(&piece.rows[..last]) {
                assert!(found.row(window).is_none_or(|listed| listed == row));
                inner += usize::from(found.row(window).is_some());
            }
        }
        assert!(inner > 0);
    }

    #[test]
    fn a_guided_search_takes_its_row_from_the_table() {
        let reads = [random(1, 100)];
        let index = index(&reads, shape(21, 64));
        let last_row = |is_guided| hits(&index, &reads, &mut searcher(is_guided, 0))[79].map(Hit::row);
        let true_row = last_row(false).unwrap();
        // The hash table of k-mers is given a wrong BWT row, so a query that returns that row must have used the table.
        let wrong_row = true_row % 100 + 1;
        index.guide.entries.set(Entries::of(&[entry(&reads[0][79..], wrong_row)])).unwrap();
        assert_eq!([last_row(true), last_row(false)], [Some(wrong_row), Some(true_row)]);
    }

    #[test]
    fn the_table_is_built_only_once_the_searches_so_far_would_have_repaid_it() {
        let index = pangenome(21, 3);
        let reads = &haplotypes()[..1];
        let mut guided = searcher(true, 0);
        let batches = (1..1000).find(|_| {
            hits(&index, reads, &mut guided);
            index.guide.entries.get().is_some()
        });
        assert!(batches > Some(1), "{batches:?}");
    }

    #[test]
    fn a_graph_that_seldom_branches_gets_no_table() {
        let genome = [random(1, 5000)];
        let index = index(&genome, shape(21, 64));
        hits(&index, &genome, &mut searcher(true, u64::MAX));
        assert!(index.guide.entries.get().is_none());
    }
}
