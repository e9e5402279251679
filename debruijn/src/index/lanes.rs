//! Runs many backward searches of the FM-index side by side, one base at a time.
//!
//! A search is a chain of cache misses, so hundreds take turns, each in a *lane*. After its step a search prefetches
//! its next cache line, which arrives while the other searches have their turns.

use super::bwt::{Bwt, MANY, Many, SearchSet, Stepper, tuned};
use super::prefixes::Prefixes;
use crate::cpu::accelerated;

/// The number of searches that advance together. More searches share the fixed cost of a step, but crowd the L1 cache.
pub const LANES: usize = MANY;

/// Once in this many steps, backward searches that are down to one BWT row switch from two rank queries a step to one.
/// Most searches that fail have failed by then, and need not be switched.
const NARROW_EVERY: usize = 4;

/// One backward search, which reads an array of query bases from right to left.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lane {
    /// The index in the query bases of the leftmost base that the search has read.
    pub at: u32,
    /// The index of the leftmost query base that this search may read.
    pub first: u32,
    /// The search ends early once it matches at most this many BWT rows.
    pub few: u32,
    /// A number that the caller chooses, by which it recognizes this search when the search ends.
    pub task: u32,
}

/// The state of many backward searches, with an array for each field so that vector instructions can load it.
#[repr(C, align(64))]
struct Pool {
    /// For each search, the first BWT row that matches the bases read so far.
    low: Many<u64>,
    at: Many<u32>,
    first: Many<u32>,
    task: Many<u32>,
    /// For each search, the query base that the current step matches.
    bases: Many<u8>,
    len: usize,
}

impl Pool {
    const EMPTY: Self = Self {
        low: [0; LANES],
        at: [0; LANES],
        first: [0; LANES],
        task: [0; LANES],
        bases: [0; LANES],
        len: 0,
    };

    #[inline(always)]
    fn push(&mut self, lane: Lane, low: u64) -> usize {
        let index = self.len;
        self.len += 1;
        self.low[index] = low;
        self.at[index] = lane.at;
        self.first[index] = lane.first;
        self.task[index] = lane.task;
        index
    }

    /// Removes search number `index`, and returns it with its first BWT row. The last search moves into its place.
    #[inline(always)]
    fn take(&mut self, index: usize) -> (Lane, u64) {
        let lane = Lane { at: self.at[index], first: self.first[index], few: 0, task: self.task[index] };
        let low = self.low[index];
        let last = self.len - 1;
        self.low[index] = self.low[last];
        self.at[index] = self.at[last];
        self.first[index] = self.first[last];
        self.task[index] = self.task[last];
        self.len = last;
        (lane, low)
    }

    #[inline(always)]
    fn read(&mut self, codes: &[u8]) {
        self.at[..self.len].iter_mut().for_each(|at| *at -= 1);
        for (base, &at) in self.bases.iter_mut().zip(&self.at[..self.len]) {
            *base = codes[at as usize];
        }
    }
}

/// Up to [`LANES`] backward searches that advance together. Call [`step`](Self::step) and `settle` in turn.
pub struct Lanes<'a> {
    bwt: Bwt<'a>,
    stepper: Stepper<'a>,
    prefixes: &'a Prefixes,
    codes: &'a [u8],
    /// New backward searches, each with an index into a table of initial BWT ranges. The entry is being prefetched.
    starting: Vec<(Lane, u32)>,
    /// New backward searches, each paired with the one BWT row that it starts from. The rows are being prefetched.
    resuming: Vec<(Lane, u64)>,
    /// The searches that still match a range of BWT rows.
    wide: Pool,
    /// For each search that matches a range of BWT rows, the end of that range.
    high: Many<u64>,
    few: Many<u32>,
    /// The searches that match only one BWT row, and so take a cheaper step.
    narrow: Pool,
    /// For each search that is down to one BWT row, whether its last base matched.
    here: Many<bool>,
    rounds: usize,
}

impl<'a> Lanes<'a> {
    pub fn new(bwt: Bwt<'a>, prefixes: &'a Prefixes, codes: &'a [u8]) -> Self {
        Self {
            bwt,
            stepper: Stepper::new(bwt),
            prefixes,
            codes,
            starting: Vec::with_capacity(LANES),
            resuming: Vec::new(),
            wide: Pool::EMPTY,
            high: [0; LANES],
            few: [0; LANES],
            narrow: Pool::EMPTY,
            here: [false; LANES],
            rounds: 0,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.starting.len() + self.resuming.len() + self.wide.len + self.narrow.len
    }

    /// Adds a search that has read nothing yet. Its query must be longer than the strings in the [`Prefixes`] table.
    #[inline(always)]
    pub fn start(&mut self, lane: Lane) {
        let key = self.prefixes.key(self.codes, lane.at as usize);
        self.prefixes.prefetch(key);
        self.starting.push((lane, key as u32));
    }

    /// Adds a search that has already matched just the BWT row `row`, and has more bases to read.
    #[inline(always)]
    pub fn resume(&mut self, lane: Lane, row: u64) {
        self.bwt.prefetch(row);
        self.resuming.push((lane, row));
    }

    #[inline(never)]
    pub fn step(&mut self) {
        let Self { stepper, wide, high, narrow, here, codes, .. } = self;
        accelerated!(|| {
            narrow.read(codes);
            wide.read(codes);
        });
        stepper.step(&narrow.bases, &mut narrow.low, here, narrow.len);
        stepper.extend(&wide.bases, &mut wide.low, high, wide.len);
    }

    /// Calls `visit` with each running search's task number, query position and first BWT row (junk after a mismatch).
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(u32, u32, u64)) {
        for pool in [&self.wide, &self.narrow] {
            (0..pool.len.min(LANES))
                .for_each(|index| visit(pool.task[index], pool.at[index], pool.low[index]));
        }
    }

    /// Moves finished searches to `ended`, each with its number of matching rows, and admits the newly added searches.
    #[inline(never)]
    pub fn settle(&mut self, ended: &mut Vec<(Lane, u64)>) {
        let Self { bwt, prefixes, starting, resuming, wide, high, few, narrow, here, rounds, .. } = self;
        *rounds += 1;
        let least = u32::from(rounds.is_multiple_of(NARROW_EVERY));
        tuned!(bwt, |bwt| {
            let is_over = |index: usize| !here[index] | (narrow.at[index] == narrow.first[index]);
            SearchSet::of(narrow.len, is_over).for_each(
                #[inline(always)]
                |index| ended.push((narrow.take(index).0, here[index].into())),
            );
            let leaves = |index: usize| {
                let rows = (high[index] - wide.low[index]) as i64;
                (rows <= few[index].max(least).into()) | (wide.at[index] == wide.first[index])
            };
            SearchSet::of(wide.len, leaves).for_each(
                #[inline(always)]
                |index| {
                    let (lane, low) = wide.take(index);
                    let lane = Lane { few: few[index], ..lane };
                    let rows = high[index] - low;
                    high[index] = high[wide.len];
                    few[index] = few[wide.len];
                    if (rows > lane.few.into()) & (lane.at > lane.first) {
                        narrow.push(lane, low);
                    } else {
                        ended.push((lane, rows));
                    }
                },
            );
            resuming.drain(..).for_each(|(lane, row)| _ = narrow.push(lane, row));
            for (lane, key) in starting.drain(..) {
                let (at, rows) = prefixes.begin(key as usize, lane.at as usize);
                let index = wide.push(Lane { at: at as u32, ..lane }, rows.start);
                high[index] = rows.end;
                few[index] = lane.few;
                bwt.prefetch_range(rows);
            }
        });
    }
}
