//! Looking up all k-mers of a batch.
//!
//! A search is a chain of cache misses, so dozens run in step, each in a *lane* that prefetches its
//! next line. It reads a window from its last base to its first, and decides more than that window:
//!
//! - After a hit it goes on to the left, and each further base that matches is one more hit.
//! - A miss has found an absent string, and no window that contains that string is on this strand.
//!
//! What is left undecided on either side is a *span*, which gets a search of its own.

use std::num::NonZeroU64;
use std::ops::Range;

use super::batch::{Batch, Strands};
use super::bwt::Bwt;
use super::machine::accelerated;
use super::prefixes::Prefixes;

/// The searches in step. More hide a longer wait for memory, and crowd the first-level cache.
pub(super) const LANES: usize = 32;

/// Where a k-mer is in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hit(NonZeroU64);

impl Hit {
    /// A row that starts with a base is never row 0, so this is `None` for no row of a k-mer.
    #[inline(always)]
    pub fn new(row: u64, reverse: bool) -> Option<Self> {
        NonZeroU64::new(row << 1 | u64::from(reverse)).map(Self)
    }

    /// The row that starts with the k-mer as it is stored.
    #[inline(always)]
    pub fn row(self) -> u64 {
        self.0.get() >> 1
    }

    /// Whether the text holds the k-mer's reverse complement.
    #[inline(always)]
    pub fn is_reverse(self) -> bool {
        self.0.get() & 1 == 1
    }
}

/// Undecided windows, by where they start in [`Strands::codes`].
#[derive(Clone, Copy, Debug)]
struct Span {
    first: usize,
    last: usize,
    /// The one to search.
    pick: usize,
    /// The slot of `first`. On the reverse strand, later windows have earlier slots.
    slot: usize,
    /// Whether the window before `first` is a hit, so that hits may reach into the span.
    after_hit: bool,
}

#[derive(Clone, Copy, Debug)]
struct Lane {
    /// The rows of the string from `at` to the end of the picked window.
    low: u64,
    high: u64,
    at: usize,
    span: Span,
}

/// The reusable memory of batched lookups.
#[derive(Debug, Default)]
pub struct Searcher {
    hits: Vec<Option<Hit>>,
    /// For each window, a bit for each strand on which a first pass missed it.
    missed: Vec<u8>,
    spans: Vec<Span>,
    /// Lanes with several rows left. The two kinds take different steps, so each has its own loop.
    wide: Vec<Lane>,
    /// Lanes with one row left.
    narrow: Vec<Lane>,
}

/// One sweep over one strand.
#[derive(Clone, Copy)]
struct Pass<'a> {
    bwt: Bwt<'a>,
    prefixes: &'a Prefixes,
    strands: Strands<'a>,
    reverse: bool,
    /// Whether it decides every window. Otherwise it leaves each run at its first miss.
    thorough: bool,
    /// How many windows a miss usually decides, where the strand is the wrong one.
    stride: usize,
}

impl Pass<'_> {
    #[inline(always)]
    fn slot(&self, span: &Span, window: usize) -> usize {
        if self.reverse { span.slot - (window - span.first) } else { span.slot + (window - span.first) }
    }
}

impl Searcher {
    /// The answers of the last search, in the order of the batch's windows.
    pub fn hits(&self) -> &[Option<Hit>] {
        &self.hits
    }

    pub(super) fn hits_mut(&mut self) -> &mut [Option<Hit>] {
        &mut self.hits
    }

    pub(super) fn search(&mut self, bwt: Bwt, prefixes: &Prefixes, batch: &mut Batch) {
        self.hits.clear();
        self.hits.resize(batch.windows(), None);
        self.missed.clear();
        self.missed.resize(batch.windows(), 0);
        let strands = batch.strands();
        // A string a few bases longer than log₄ of the text is seldom in it by chance.
        let stride = strands.width.saturating_sub(bwt.rows().max(1).ilog(4) as usize + 3).max(1);
        // Most reads match one strand from end to end. The quick passes find which, so that the
        // other need not be searched.
        for (thorough, reverse) in [(false, false), (false, true), (true, false), (true, true)] {
            let pass = Pass { bwt, prefixes, strands, reverse, thorough, stride };
            self.find_spans(&pass);
            accelerated(
                #[inline(always)]
                || self.drain(pass),
            );
        }
    }

    /// Queues the windows that are neither found nor known to be absent from the strand.
    fn find_spans(&mut self, pass: &Pass) {
        let strand = 1 << u8::from(pass.reverse);
        for run in pass.strands.runs {
            let slots = run.slot..run.slot + run.windows;
            let (hits, missed) = (&self.hits[slots.clone()], &self.missed[slots]);
            let is_open = |window: &usize| hits[*window].is_none() && missed[*window] & strand == 0;
            let mut end = 0;
            while let Some(begin) = (end..run.windows).find(is_open) {
                end = (begin + 1..run.windows).find(|window| !is_open(window)).unwrap_or(run.windows);
                let (first, slot) = match pass.reverse {
                    false => (run.start + begin, run.slot + begin),
                    true => (pass.strands.mirror(run.start + end - 1), run.slot + end - 1),
                };
                let last = first + (end - 1 - begin);
                // A quick pass most often stops at a wrong base, which spoils the next k windows.
                let clear = (last + 1).saturating_sub(pass.strands.width).max(first);
                let pick = if pass.thorough { clear } else { last };
                self.spans.push(Span { first, last, pick, slot, after_hit: false });
            }
        }
    }

    #[inline(always)]
    fn drain(&mut self, pass: Pass) {
        let (mut wide, mut narrow) = (std::mem::take(&mut self.wide), std::mem::take(&mut self.narrow));
        let (bwt, codes) = (pass.bwt, pass.strands.codes);
        while !(self.spans.is_empty() && wide.is_empty() && narrow.is_empty()) {
            let mut index = 0;
            while let Some(lane) = narrow.get_mut(index) {
                let (row, matched) = bwt.probe(codes[lane.at - 1], lane.low);
                lane.at -= 1;
                if matched {
                    lane.low = row;
                    bwt.prefetch(row);
                    // Before the picked window is whole this writes to its slot, to spare a
                    // branch; a miss takes it back.
                    self.hits[pass.slot(&lane.span, lane.at.min(lane.span.pick))] =
                        Hit::new(row, pass.reverse);
                    if lane.at > lane.span.first {
                        index += 1;
                        continue;
                    }
                }
                let Lane { at, span, .. } = narrow.swap_remove(index);
                self.conclude(&pass, span, at + usize::from(!matched));
            }
            let mut index = 0;
            while let Some(lane) = wide.get_mut(index) {
                lane.at -= 1;
                Range { start: lane.low, end: lane.high } = bwt.extend(codes[lane.at], lane.low..lane.high);
                bwt.prefetch(lane.low);
                if lane.high - lane.low > 1 && lane.at > lane.span.pick {
                    bwt.prefetch(lane.high);
                    index += 1;
                } else {
                    self.narrow_down(&pass, wide.swap_remove(index), &mut narrow);
                }
            }
            while wide.len() + narrow.len() < LANES
                && let Some(span) = self.spans.pop()
            {
                let (at, rows) = pass.prefixes.begin(codes, span.pick + pass.strands.width);
                let lane = Lane { low: rows.start, high: rows.end, at, span };
                bwt.prefetch(lane.low);
                if lane.high - lane.low > 1 {
                    bwt.prefetch(lane.high);
                    wide.push(lane);
                } else {
                    self.narrow_down(&pass, lane, &mut narrow);
                }
            }
        }
        (self.wide, self.narrow) = (wide, narrow);
    }

    /// Takes a lane that has no row or one row left, or has read its whole window.
    #[inline(always)]
    fn narrow_down(&mut self, pass: &Pass, lane: Lane, narrow: &mut Vec<Lane>) {
        if lane.low == lane.high {
            return self.conclude(pass, lane.span, lane.at + 1);
        }
        if lane.at == lane.span.pick {
            self.hits[pass.slot(&lane.span, lane.at)] = Hit::new(lane.low, pass.reverse);
        }
        if lane.at > lane.span.first { narrow.push(lane) } else { self.conclude(pass, lane.span, lane.at) }
    }

    /// Queues what is left of a span whose search matched from `reach` on, and no further left.
    #[inline(always)]
    fn conclude(&mut self, pass: &Pass, span: Span, reach: usize) {
        let Span { first, last, pick, .. } = span;
        if reach <= pick {
            if reach > first {
                self.spans.push(Span { last: reach - 1, pick: reach - 1, ..span });
            }
            if pick < last {
                let slot = pass.slot(&span, pick + 1);
                self.spans.push(Span { first: pick + 1, last, pick: last, slot, after_hit: true });
            }
            return;
        }
        let slot = pass.slot(&span, pick);
        self.hits[slot] = None;
        if !pass.thorough {
            self.missed[slot] |= 1 << u8::from(pass.reverse);
            return;
        }
        if reach <= last {
            let slot = pass.slot(&span, reach);
            self.spans.push(Span { first: reach, last, pick: reach, slot, after_hit: false });
        }
        if pick > first {
            // The last window that is clear of the base that failed, or a stride away if that is more.
            let step = (pick + pass.strands.width + 1 - reach).max(pass.stride);
            let near = if span.after_hit { first.midpoint(pick - 1) } else { first };
            let next = if pick - first >= step { pick - step } else { near };
            self.spans.push(Span { last: pick - 1, pick: next, ..span });
        }
    }
}
