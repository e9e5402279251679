//! Backward searches that run in step.
//!
//! A search is a chain of cache misses, so dozens take turns, each in a *lane*. After its step a lane
//! prefetches its next line, which arrives while the others have their turns.

use std::ops::Range;
use std::vec::Drain;

use super::bwt::Bwt;
use super::prefixes::Prefixes;

/// The searches in step. More hide a longer wait for memory, and crowd the first-level cache.
pub const LANES: usize = 64;

/// The lanes that prefetch together. A prefetch that misses the TLB holds up what follows it, so
/// only those that come back to back overlap; but the CPU drops them when too many are under way.
const BURST: usize = 8;

/// One search, over the bases of a batch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lane {
    /// The rows of the string that it has read.
    pub low: u64,
    pub high: u64,
    /// Where that string starts.
    pub at: u32,
    /// Where its window starts.
    pub window: u32,
    /// The caller's number for the search.
    pub task: u32,
    /// It ends once it has no more rows than this.
    pub few: u32,
}

/// Searches that go on until they have few rows left, or have read their whole window.
pub struct Lanes<'a> {
    prefixes: &'a Prefixes,
    codes: &'a [u8],
    width: usize,
    /// Those whose entry in the table of prefixes is being loaded. Its key is in `low`.
    starting: Vec<Lane>,
    running: Vec<Lane>,
    ended: Vec<Lane>,
}

impl<'a> Lanes<'a> {
    pub fn new(prefixes: &'a Prefixes, codes: &'a [u8], width: usize) -> Self {
        Self {
            prefixes,
            codes,
            width,
            starting: Vec::with_capacity(LANES),
            running: Vec::with_capacity(LANES),
            ended: Vec::with_capacity(LANES),
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.starting.len() + self.running.len()
    }

    /// Takes the searches that are over.
    #[inline(always)]
    pub fn ended(&mut self) -> impl Iterator<Item = Lane> {
        self.ended.drain(..)
    }

    /// Adds a search for the window that starts at `window`.
    #[inline(always)]
    pub fn start(&mut self, window: u32, task: usize, few: u32) {
        let key = self.prefixes.key(self.codes, window as usize + self.width);
        self.prefixes.prefetch(key);
        self.starting.push(Lane { low: key as u64, window, task: task as u32, few, ..Lane::default() });
    }

    /// Has each search read one more base, and sets aside those that have [`ended`](Self::ended).
    #[inline(always)]
    pub fn step(&mut self, bwt: &Bwt) {
        let codes = self.codes;
        let ended = take_turns(
            &mut self.running,
            #[inline(always)]
            |lane| {
                lane.at -= 1;
                let base = codes[lane.at as usize];
                Range { start: lane.low, end: lane.high } = bwt.extend(base, lane.low..lane.high);
                (lane.high - lane.low > u64::from(lane.few)) & (lane.at > lane.window)
            },
            #[inline(always)]
            |lane| bwt.prefetch_range(lane.low..lane.high),
        );
        self.ended.extend(ended);
        for lane in self.starting.drain(..) {
            let end = lane.window as usize + self.width;
            let (at, Range { start: low, end: high }) = self.prefixes.begin(lane.low as usize, end);
            bwt.prefetch_range(low..high);
            self.running.push(Lane { low, high, at: at as u32, ..lane });
        }
    }
}

/// Gives each lane a turn: `step` says whether it stays, and `prefetch` loads what its next one reads.
/// Returns those that do not stay.
#[inline(always)]
pub fn take_turns<T>(
    all: &mut Vec<T>,
    mut step: impl FnMut(&mut T) -> bool,
    prefetch: impl Fn(&T),
) -> Drain<'_, T> {
    let lanes = all.as_mut_slice();
    let (mut live, mut end) = (lanes.len(), lanes.len());
    while end > 0 {
        let start = end.saturating_sub(BURST);
        for index in (start..end).rev() {
            if !step(&mut lanes[index]) {
                live -= 1;
                lanes.swap(index, live);
            }
        }
        for lane in &lanes[start..end.min(live)] {
            prefetch(lane);
        }
        end = start;
    }
    all.drain(live..)
}
