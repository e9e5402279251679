//! Backward searches that advance together, of which most fail within a few steps.
//!
//! `lanes` suits long matches. Here a search that has ended is replaced where it stands, which costs less.

use super::bwt::{Bwt, MANY, Many, SearchSet, Stepper};
use super::prefixes::Prefixes;

/// The number of starting searches whose entries in the table of prefixes are being prefetched at a time.
const PREFETCHED_KEYS: usize = 16;

/// The state of the searches, with an array for each field so that vector instructions can load it.
#[repr(C, align(64))]
pub struct Searches {
    /// For each search, the first BWT row that matches the bases read so far, and the row after the last.
    pub low: Many<u64>,
    pub high: Many<u64>,
    /// For each search, the position of the leftmost base that it has read, and of the leftmost that it may read.
    pub at: Many<u32>,
    pub first: Many<u32>,
    /// For each search, the query base that the current step matches.
    bases: Many<u8>,
}

impl Searches {
    pub const EMPTY: Self =
        Self { low: [0; MANY], high: [0; MANY], at: [0; MANY], first: [0; MANY], bases: [0; MANY] };

    /// Starts the searches with the indices `lanes`, at their `at` and from the table of `prefixes`.
    /// Empties `lanes`, and returns how many there were.
    #[inline(always)]
    pub fn start(&mut self, lanes: &mut Vec<u16>, bwt: Bwt<'_>, prefixes: &Prefixes, codes: &[u8]) -> u64 {
        if lanes.is_empty() {
            return 0;
        }
        let mut keys = [0u32; MANY];
        for (key, &lane) in keys.iter_mut().zip(&*lanes) {
            *key = prefixes.key(codes, self.at[usize::from(lane) % MANY] as usize) as u32;
        }
        // The CPU drops prefetches when too many are under way, so they stay only a little ahead of the loads.
        let keys = &keys[..lanes.len()];
        keys.iter().take(PREFETCHED_KEYS).for_each(|&key| prefixes.prefetch(key as usize));
        for (index, (&key, &lane)) in keys.iter().zip(&*lanes).enumerate() {
            keys.get(index + PREFETCHED_KEYS).inspect(|&&key| prefixes.prefetch(key as usize));
            let lane = usize::from(lane) % MANY;
            let (at, rows) = prefixes.begin(key as usize, self.at[lane] as usize);
            self.at[lane] = at as u32;
            self.low[lane] = rows.start;
            self.high[lane] = rows.end;
            bwt.prefetch_range(rows);
        }
        lanes.clear();
        keys.len() as u64
    }

    /// Lets each of the first `len` searches read one more base, and returns those that have then failed or succeeded.
    #[inline(always)]
    pub fn step(&mut self, len: usize, stepper: &mut Stepper<'_>, codes: &[u8]) -> SearchSet {
        let Self { low, high, at, first, bases } = self;
        at[..len].iter_mut().for_each(|at| *at -= 1);
        for (base, &at) in bases.iter_mut().zip(&at[..len]) {
            *base = codes[at as usize];
        }
        stepper.extend(bases, low, high, len);
        SearchSet::of(len, |lane| (low[lane] == high[lane]) | (at[lane] == first[lane]))
    }

    #[inline(always)]
    pub fn copy(&mut self, from: usize, to: usize) {
        self.low[to] = self.low[from];
        self.high[to] = self.high[from];
        self.at[to] = self.at[from];
        self.first[to] = self.first[from];
    }
}
