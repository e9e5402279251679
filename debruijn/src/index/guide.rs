//! Making the table of an index's entries, once the queries are seen to repay that.
//!
//! Each thread that searches makes a part between its batches, and none waits for another.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use memmap2::MmapMut;

use super::FmIndex;
use super::entries::{ENTRY_BYTES, Entries, Entry, entry};
use super::lanes::{LANES, Lane, Lanes};
use super::turns::{WALKS, take_turns};

/// There is room for so many entries for each piece. A unitig has one, and a simplitig about three.
const ENTRIES_A_PIECE: u64 = 4;

/// A graph branches often if reads need a hit for fewer windows than this.
const WINDOWS_A_HIT: u64 = 16;

/// About the steps that entries save for each search that is made without them.
const STEPS_A_SEARCH: u64 = 16;

/// The pieces that a thread takes on at a time, unless they are long. It can be stopped between two such parts.
const PART_PIECES: u64 = 1 << 15;
const PART_STEPS: u64 = 1 << 23;

/// The pieces that are looked at to tell whether the text has entries inside its pieces.
const SAMPLE: u64 = 128;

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
    /// Whether a read can enter a piece before its end, as it can a simplitig.
    has_inner_entries: OnceLock<bool>,
    /// The pieces that threads have taken on.
    taken: AtomicU64,
    draft: Mutex<Draft>,
    entries: OnceLock<Entries>,
}

/// The entries so far.
#[derive(Debug, Default)]
struct Draft {
    memory: Option<MmapMut>,
    len: usize,
    /// The pieces that they are of.
    pieces: u64,
}

impl Guide {
    /// The most memory of that of so many pieces.
    pub fn memory(pieces: u64) -> u64 {
        ENTRIES_A_PIECE * ENTRY_BYTES as u64 * pieces + (2 << 20)
    }

    /// The entries, once they are whole.
    #[inline]
    pub fn entries(&self) -> Option<&Entries> {
        self.entries.get()
    }

    /// Learns what a batch took without entries, and makes some if they pay. About so many windows are `ahead`.
    pub fn learn(&self, index: &FmIndex, effort: &Effort, ahead: u64) {
        let pieces = index.piece_count();
        if effort.hits * WINDOWS_A_HIT <= effort.windows || ENTRIES_A_PIECE * pieces > u32::MAX.into() {
            return;
        }
        let waste = effort.searches * STEPS_A_SEARCH;
        let so_far = self.wasted.fetch_add(waste, Ordering::Relaxed) + waste;
        let pays = |steps_a_piece: u64| {
            so_far.max(waste.saturating_mul(ahead / effort.windows)) >= steps_a_piece * pieces
        };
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
        // Without the memory for them, searches go on as they are.
        drop(self.add(&entries, own.end - own.start, pieces));
    }

    /// Adds the entries of `some` pieces, and makes the table if those were the last of `all`.
    fn add(&self, entries: &[Entry], some: u64, all: u64) -> std::io::Result<()> {
        if some == 0 {
            return Ok(());
        }
        let mut draft = self.draft.lock().unwrap_or_else(PoisonError::into_inner);
        let room = (ENTRIES_A_PIECE * all) as usize;
        let mut memory =
            draft.memory.take().map_or_else(|| super::machine::zeroed(room * size_of::<Entry>()), Ok)?;
        let entries = &entries[..entries.len().min(room - draft.len)];
        bytemuck::cast_slice_mut(&mut memory)[draft.len..][..entries.len()].copy_from_slice(entries);
        draft.len += entries.len();
        draft.pieces += some;
        if draft.pieces < all {
            draft.memory = Some(memory);
        } else {
            drop(self.entries.set(Entries::new(memory, draft.len)?));
        }
        Ok(())
    }
}

/// The entry of the last k-mer of each of some pieces.
fn last_kmers(index: &FmIndex, pieces: Range<u64>) -> Vec<Entry> {
    let k = index.shape().k;
    let mut entries = Vec::new();
    let mut kmers = vec![0; WALKS * k];
    let mut walks = Vec::with_capacity(WALKS);
    index.bwt().tuned(
        #[inline(always)]
        |bwt| {
            for first in pieces.clone().step_by(WALKS) {
                // A piece's number is the row of its end.
                walks.extend((first..pieces.end).take(WALKS).enumerate());
                for at in (0..k).rev() {
                    take_turns(
                        &mut walks,
                        #[inline(always)]
                        |(walk, row)| {
                            bwt.back(*row).map(|back| (kmers[*walk * k + at], *row) = back).is_some()
                        },
                        #[inline(always)]
                        |&(_, row)| bwt.prefetch(row),
                    );
                }
                entries.extend(walks.drain(..).map(|(walk, row)| entry(&kmers[walk * k..][..k], row)));
            }
        },
    );
    entries
}

/// Whether more than a few k-mers that come before an end of a piece are not the last of their own.
fn has_inner_entries(index: &FmIndex) -> bool {
    let bwt = index.bwt();
    let middle = index.piece_count() / 2;
    let mut inner = 0;
    before_ends(index, middle..index.piece_count().min(middle + SAMPLE), |kmer, row| {
        inner += u64::from((0..=kmer.len()).try_fold(row, |row, _| Some(bwt.forward(row)?.1)).is_some());
    });
    inner > SAMPLE / 16
}

/// Shows `visit` each stored k-mer whose successor is at an end of one of some pieces, and its row.
fn before_ends(index: &FmIndex, pieces: Range<u64>, mut visit: impl FnMut(&[u8], u64)) {
    /// The junctions that are searched together.
    const JUNCTIONS: usize = 2048;
    let overlap = index.shape().k - 1;
    let mut junctions = Vec::new();
    for piece in index.some_pieces(pieces, false).filter(|piece| piece.codes.len() > overlap) {
        junctions.extend_from_slice(&piece.codes[..overlap]);
        junctions.extend(piece.codes.iter().rev().take(overlap).map(|base| base ^ 3));
        if junctions.len() >= JUNCTIONS * overlap {
            ending_with(index, &junctions, &mut visit);
            junctions.clear();
        }
    }
    ending_with(index, &junctions, &mut visit);
}

/// Shows `visit` each stored k-mer that ends with one of `junctions`, which are k − 1 bases each, and its row.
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
        // In a graph, at most 8 k-mers start or end with a junction.
        for (base, row) in
            (first_rows[task as usize]..).take(rows.min(8) as usize).filter_map(|row| bwt.back(row))
        {
            kmer[0] = base;
            visit(&kmer, row);
        }
    }
}
