//! Backward searches that run in step.
//!
//! A search is a chain of cache misses, so hundreds take turns, each in a *lane*. After its step a lane
//! prefetches its next line, which arrives while the others have their turns.

use super::bwt::{Bwt, MANY, Many, Set, Stepper};
use super::machine::accelerated;
use super::prefixes::Prefixes;

/// The searches in step. More share the fixed cost of a round, and crowd the first-level cache.
pub const LANES: usize = MANY;

/// Once in so many rounds, the searches that are down to one row move to the pool with the cheaper step.
/// Most searches that fail have done so by then, and are spared the move.
const NARROW_EVERY: usize = 4;

/// One search, over the bases of a batch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lane {
    /// Where the string that it has read starts.
    pub at: u32,
    /// It ends once it has read the base here, or has no more rows than `few`.
    pub first: u32,
    pub few: u32,
    /// The caller's number for the search.
    pub task: u32,
}

/// Lanes as an array for each field, which is what vectors take.
#[repr(C, align(64))]
struct Pool {
    /// The first row of the string that each has read.
    low: Many<u64>,
    at: Many<u32>,
    first: Many<u32>,
    task: Many<u32>,
    /// The base at `at`.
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

    /// Returns the lane's index.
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

    /// Removes a lane, and moves the last into its place.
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

/// At most [`LANES`] searches. A round is a [`step`](Self::step) and then a [`settle`](Self::settle).
pub struct Lanes<'a> {
    bwt: Bwt<'a>,
    stepper: Stepper<'a>,
    prefixes: &'a Prefixes,
    codes: &'a [u8],
    /// The searches whose entry in the table of prefixes is being loaded, and each entry's key.
    starting: Vec<(Lane, u32)>,
    /// The searches whose first line is being loaded, and the row of each.
    resuming: Vec<(Lane, u64)>,
    /// The searches that have a range of rows, and the end of each range.
    wide: Pool,
    high: Many<u64>,
    few: Many<u32>,
    /// The searches that have one row, which take a cheaper step, and whether each still matches.
    narrow: Pool,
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

    /// Adds a search that has read nothing, and has more to read than the table of prefixes holds.
    #[inline(always)]
    pub fn start(&mut self, lane: Lane) {
        let key = self.prefixes.key(self.codes, lane.at as usize);
        self.prefixes.prefetch(key);
        self.starting.push((lane, key as u32));
    }

    /// Adds a search that is down to one `row`, and has more to read.
    #[inline(always)]
    pub fn resume(&mut self, lane: Lane, row: u64) {
        self.bwt.prefetch(row);
        self.resuming.push((lane, row));
    }

    /// Has each search read one more base.
    #[inline(never)]
    pub fn step(&mut self) {
        let Self { stepper, wide, high, narrow, here, codes, .. } = self;
        accelerated(
            #[inline(always)]
            || {
                narrow.read(codes);
                wide.read(codes);
            },
        );
        stepper.step(&narrow.bases, &mut narrow.low, here, narrow.len);
        stepper.extend(&wide.bases, &mut wide.low, high, wide.len);
    }

    /// Gives `visit` the task of each search that has just stepped, its `at`, and its first row
    /// if it has any.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(u32, u32, u64)) {
        for pool in [&self.wide, &self.narrow] {
            (0..pool.len.min(LANES))
                .for_each(|index| visit(pool.task[index], pool.at[index], pool.low[index]));
        }
    }

    /// Moves the searches that are over to `ended`, each with its number of rows, and lets in the new ones.
    #[inline(never)]
    pub fn settle(&mut self, ended: &mut Vec<(Lane, u64)>) {
        let Self { bwt, prefixes, starting, resuming, wide, high, few, narrow, here, rounds, .. } = self;
        *rounds += 1;
        let least = u32::from(rounds.is_multiple_of(NARROW_EVERY));
        bwt.tuned(
            #[inline(always)]
            |bwt| {
                let is_over = |index: usize| !here[index] | (narrow.at[index] == narrow.first[index]);
                Set::of(narrow.len, is_over).for_each(
                    #[inline(always)]
                    |index| ended.push((narrow.take(index).0, here[index].into())),
                );
                let leaves = |index: usize| {
                    let rows = (high[index] - wide.low[index]) as i64;
                    (rows <= few[index].max(least).into()) | (wide.at[index] == wide.first[index])
                };
                Set::of(wide.len, leaves).for_each(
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
            },
        );
    }
}
