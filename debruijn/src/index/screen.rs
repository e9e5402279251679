//! Finds one k-mer of each query that is in the index, or proves with few searches that there is none.
//!
//! A search that fails has found a string, of about log₄ of the text's length, that is not in the text. That rules out
//! every k-mer which contains the string. So a query is crossed from left to right in long strides, on each strand.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::FmIndex;
use super::batch::{Batch, Strands};
use super::bwt::{Bwt, MANY, Stepper, tuned};
use super::prefixes::Prefixes;
use super::short_searches::Searches;

/// A screen's table may take one byte for this many BWT rows, which is about a third of the index's size.
const ROWS_PER_BYTE: u64 = 9;

/// The longest strings that a screen tabulates. Their table takes 1 GB.
const MAX_DEPTH: usize = 14;

/// A k-mer of a query that is in the index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FirstHit {
    /// The index, in the query batch, of the run of consecutive k-mers that contains the k-mer that was found.
    pub run: usize,
    /// The offset of the k-mer that was found, from the start of the part of a query that is `batch.runs()[run]`.
    pub window: usize,
    /// Whether the index stores the k-mer's reverse complement. If so, the query was scanned from right to left.
    pub is_reverse: bool,
}

/// The progress of a scan along both strands of a run of query k-mers, which stops at a k-mer that is in the index.
#[derive(Clone, Copy, Default)]
struct Crossing {
    run: u32,
    sequence: u32,
    windows: u32,
    /// For each strand of a run of query k-mers, the position of the strand's first k-mer in the query batch's bases.
    starts: [u32; 2],
    /// For each strand of a query, how many k-mers from the strand's start are known to be absent from the index.
    absent: [u32; 2],
}

impl Crossing {
    #[inline(always)]
    fn new(strands: Strands<'_>, number: usize) -> Self {
        let run = &strands.runs[number];
        let starts = [run.start, strands.mirror(run.start + run.windows - 1)].map(|start| start as u32);
        Self {
            run: number as u32,
            sequence: run.sequence as u32,
            windows: run.windows as u32,
            starts,
            absent: [0; 2],
        }
    }

    /// The query strand to search next (0 forward, 1 reverse): the one with fewer k-mers ruled out so far.
    #[inline(always)]
    fn strand(&self) -> usize {
        usize::from(self.absent[1] < self.absent[0])
    }

    /// The position in the query batch's bases of the next k-mer to search for, or `None` if all are ruled out.
    #[inline(always)]
    fn next_kmer(&self) -> Option<u32> {
        let strand = self.strand();
        (self.absent[strand] < self.windows).then_some(self.starts[strand] + self.absent[strand])
    }

    /// The position and strand of the query k-mer that the latest backward search found in the index.
    fn hit(&self) -> FirstHit {
        let is_reverse = self.strand() == 1;
        let window = if is_reverse { self.windows - 1 - self.absent[1] } else { self.absent[0] };
        FirstHit { run: self.run as usize, window: window as usize, is_reverse }
    }
}

/// Screens batches of queries against one index. The threads of a job share it.
///
/// Once a job has proved to be long, the screen builds a deeper table of prefixes than the index keeps, if it was
/// given the memory. Each further base in that table saves every search a cache miss or two.
#[derive(Debug)]
pub struct Screen<'a> {
    index: &'a FmIndex,
    /// The length of the strings in `deep_prefixes`.
    depth: usize,
    deep_prefixes: OnceLock<Prefixes>,
    /// The number of backward searches so far.
    searches: AtomicU64,
}

impl<'a> Screen<'a> {
    /// Makes a screen that allocates at most `memory` bytes for its table.
    pub fn new(index: &'a FmIndex, memory: u64) -> Self {
        let bytes = memory.min(Self::wanted_memory(index));
        let depth = Prefixes::depth_within(bytes).min(MAX_DEPTH).min(index.shape().k - 2);
        Self { index, depth, deep_prefixes: OnceLock::new(), searches: AtomicU64::new(0) }
    }

    /// The most memory that a screen of `index` has a use for.
    pub fn wanted_memory(index: &FmIndex) -> u64 {
        index.bwt().rows() / ROWS_PER_BYTE
    }

    /// Calls `found` with a sequence's number and a count, for most stretches of k-mers of `batch` in the index.
    ///
    /// Each strand is read once, and a search that fails is started again beyond the base that it failed at. That finds
    /// nearly all hits of a noisy read. k must be odd, since a k-mer that is its own reverse complement would count twice.
    pub fn count_most_hits(&self, batch: &mut Batch, mut found: impl FnMut(usize, u64)) {
        let strands = batch.strands();
        let searches =
            tuned!(self.index.bwt(), |bwt| follow_matches(bwt, self.prefixes(), strands, &mut found));
        self.note_searches(searches);
    }

    /// Sets `hits[s]` to some k-mer of the sequence numbered `s` in `batch` that is in the index, or else to `None`.
    pub fn find_first_hits(&self, batch: &mut Batch, hits: &mut [Option<FirstHit>]) {
        hits.fill(None);
        let strands = batch.strands();
        let searches = tuned!(self.index.bwt(), |bwt| cross_runs(bwt, self.prefixes(), strands, hits));
        self.note_searches(searches);
    }

    fn prefixes(&self) -> &Prefixes {
        self.deep_prefixes.get().unwrap_or(&self.index.prefixes)
    }

    /// Counts `searches` more backward searches, and builds the deeper table if it is due.
    fn note_searches(&self, searches: u64) {
        let earlier = self.searches.fetch_add(searches, Relaxed);
        // The table is built once there has been a search for every four of its strings, which takes about as long.
        // Only one batch passes that mark, and the other threads go on searching meanwhile.
        let mark = 1 << (2 * self.depth.saturating_sub(1));
        if self.depth > self.index.prefixes.depth()
            && (earlier..earlier + searches).contains(&mark)
            && let Ok(deeper) = Prefixes::of_depth(self.index.bwt(), self.depth)
        {
            self.deep_prefixes.get_or_init(|| deeper);
        }
    }
}

/// Scans the runs of `strands` until each query has its entry in `hits` or has no k-mer left. Returns the number of
/// backward searches that this took.
#[inline(always)]
fn cross_runs(bwt: Bwt<'_>, prefixes: &Prefixes, strands: Strands<'_>, hits: &mut [Option<FirstHit>]) -> u64 {
    let runs = strands.runs;
    let width = strands.width as u32;
    // A query may be cut into several parts. One found k-mer settles a query, so all first parts are searched first.
    let is_first = |&run: &usize| run == 0 || runs[run - 1].sequence != runs[run].sequence;
    let mut waiting = (0..runs.len()).filter(is_first).chain((0..runs.len()).filter(|run| !is_first(run)));
    let mut stepper = Stepper::new(bwt);
    let mut crossings = [Crossing::default(); MANY];
    let mut searches = Searches::EMPTY;
    let mut len = 0;
    let mut starting = Vec::with_capacity(MANY);
    let mut finished = Vec::new();
    let mut count = 0;
    loop {
        while len < MANY
            && let Some(run) = waiting.find(|&run| hits[runs[run].sequence].is_none())
        {
            crossings[len] = Crossing::new(strands, run);
            searches.first[len] = runs[run].start as u32;
            searches.at[len] = searches.first[len] + width;
            starting.push(len as u16);
            len += 1;
        }
        if len == 0 {
            return count;
        }
        count += searches.start(&mut starting, bwt, prefixes, strands.codes);
        searches.step(len, &mut stepper, strands.codes).for_each(
            #[inline(always)]
            |lane| {
                let crossing = &mut crossings[lane];
                let hit = &mut hits[crossing.sequence as usize];
                if searches.low[lane] < searches.high[lane] {
                    hit.get_or_insert(crossing.hit());
                }
                // A failed search has read a string that is not in the index, so no k-mer that contains it is.
                let strand = crossing.strand();
                crossing.absent[strand] = searches.at[lane] + 1 - crossing.starts[strand];
                match crossing.next_kmer() {
                    Some(first) if hit.is_none() => {
                        searches.first[lane] = first;
                        searches.at[lane] = first + width;
                        starting.push(lane as u16);
                    }
                    _ => finished.push(lane),
                }
            },
        );
        count += searches.start(&mut starting, bwt, prefixes, strands.codes);
        // The lanes were visited from the last to the first, so the search that fills a gap has not finished.
        for lane in finished.drain(..) {
            len -= 1;
            crossings[lane] = crossings[len];
            searches.copy(len, lane);
        }
    }
}

/// Reads both strands of every run from right to left, and tells `found` how many k-mers each match has.
/// Returns the number of backward searches that this took.
#[inline(always)]
fn follow_matches(
    bwt: Bwt<'_>,
    prefixes: &Prefixes,
    strands: Strands<'_>,
    found: &mut impl FnMut(usize, u64),
) -> u64 {
    let width = strands.width as u32;
    let mut stepper = Stepper::new(bwt);
    let mut searches = Searches::EMPTY;
    // For each search, the number of its sequence and the position at which it started.
    let mut origins = [(0, 0); MANY];
    let mut starting = Vec::with_capacity(MANY);
    let mut finished = Vec::new();
    let mut count = 0;
    for runs in strands.runs.chunks(MANY / 2) {
        let mut len = 0;
        for run in runs {
            for first in [run.start, strands.mirror(run.start + run.windows - 1)] {
                searches.first[len] = first as u32;
                searches.at[len] = (first + run.windows - 1) as u32 + width;
                origins[len] = (run.sequence, searches.at[len]);
                starting.push(len as u16);
                len += 1;
            }
        }
        count += searches.start(&mut starting, bwt, prefixes, strands.codes);
        while len > 0 {
            searches.step(len, &mut stepper, strands.codes).for_each(
                #[inline(always)]
                |lane| {
                    let (sequence, end) = &mut origins[lane];
                    let at = searches.at[lane];
                    let matched = *end - at - u32::from(searches.low[lane] == searches.high[lane]);
                    found(*sequence, (matched + 1).saturating_sub(width).into());
                    *end = at;
                    match at - searches.first[lane] >= width {
                        true => starting.push(lane as u16),
                        false => finished.push(lane),
                    }
                },
            );
            count += searches.start(&mut starting, bwt, prefixes, strands.codes);
            for lane in finished.drain(..) {
                len -= 1;
                origins[lane] = origins[len];
                searches.copy(len, lane);
            }
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::super::tests::{distinct, index, opposite, random, shape};
    use super::*;

    #[test]
    fn a_screen_finds_one_planted_kmer_with_either_table() {
        let k = 21;
        let genome = random(1, 60_000);
        let pieces = Vec::from_iter(genome.chunks(300).map(<[u8]>::to_vec));
        let index = index(&distinct(&pieces, k), shape(k, 64));
        let screen = Screen::new(&index, u64::MAX);
        let mut batch = Batch::new(k);
        for (number, piece) in pieces.iter().cycle().take(900).enumerate() {
            let mut read = random(2 + number as u64, 150);
            let planted = &piece[number % 280..][..k];
            match number % 3 {
                0 => {}
                1 => read[number % 130..][..k].copy_from_slice(planted),
                _ => read[number % 130..][..k].copy_from_slice(&opposite(planted)),
            }
            batch.push_codes(number, 0, &read);
        }
        let mut hits = [None; 900];
        for is_deep in [false, true] {
            assert_eq!(screen.deep_prefixes.get().is_some(), is_deep);
            screen.find_first_hits(&mut batch, &mut hits);
            for (number, hit) in hits.iter().enumerate() {
                let kmer = hit.map(|hit| batch.window(&batch.runs()[hit.run], hit.window));
                assert_eq!(kmer.map(|kmer| index.find(kmer).is_some()), (number % 3 > 0).then_some(true));
            }
        }
    }
}
