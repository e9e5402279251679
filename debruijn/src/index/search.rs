//! Looking up all k-mers of a batch.
//!
//! A search reads a window from its last base to its first, and decides more than that window:
//!
//! - After a hit it goes on to the left, and each further base that matches is one more hit.
//! - A miss has found an absent string, and no window that contains that string is on this strand.
//!
//! What is left undecided on either side is a *span*, which gets a search of its own.

use std::num::NonZeroU64;

use super::batch::{Batch, Strands};
use super::bwt::Bwt;
use super::lanes::{LANES, Lane, Lanes, take_turns};
use super::machine::accelerated;
use super::prefixes::Prefixes;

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
    first: u32,
    last: u32,
    /// The one to search.
    pick: u32,
    /// What [`Pass::slot`] adds.
    origin: u32,
    /// Whether the window before `first` is a hit, so that hits may reach into the span.
    after_hit: bool,
}

/// A search with one row left, which takes a cheaper step than a [`Lane`]. It has part of its span.
#[derive(Clone, Copy)]
struct Narrow {
    row: u64,
    at: u32,
    first: u32,
    pick: u32,
    origin: u32,
    task: u32,
}

/// The reusable memory of batched lookups.
#[derive(Debug, Default)]
pub struct Searcher {
    hits: Vec<Option<Hit>>,
    /// For each window, a bit for each strand on which a first pass missed it.
    missed: Vec<u8>,
    /// The spans of this pass, in the order in which they are searched. A lane's task is its place here.
    spans: Vec<Span>,
    /// The runs of several windows that may have undecided ones.
    open: Vec<usize>,
}

/// One sweep over one strand.
#[derive(Clone, Copy)]
struct Pass<'a> {
    prefixes: &'a Prefixes,
    strands: Strands<'a>,
    reverse: bool,
    /// Whether it decides every window. Otherwise it leaves each run at its first miss.
    thorough: bool,
    /// How many windows a miss usually decides, where the strand is the wrong one.
    stride: u32,
}

impl Pass<'_> {
    /// Where a window's answer goes. On the reverse strand, later windows have earlier slots.
    #[inline(always)]
    fn slot(&self, origin: u32, window: u32) -> usize {
        origin.wrapping_add(window ^ u32::from(self.reverse).wrapping_neg()) as usize
    }

    /// The bit in [`Searcher::missed`].
    #[inline(always)]
    fn strand(&self) -> u8 {
        1 << u8::from(self.reverse)
    }
}

impl Searcher {
    /// The answers of the last search, in the order of the batch's windows.
    #[inline]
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
        self.open.clear();
        self.open.extend((0..batch.runs().len()).filter(|&run| batch.runs()[run].windows > 1));
        let strands = batch.strands();
        // A string a few bases longer than log₄ of the text is seldom in it by chance.
        let stride = (strands.width as u32).saturating_sub(bwt.rows().max(1).ilog(4) + 3).max(1);
        // Most reads match one strand from end to end. The quick passes find which, so that the
        // other need not be searched.
        for (thorough, reverse) in [(false, false), (false, true), (true, false), (true, true)] {
            let pass = Pass { prefixes, strands, reverse, thorough, stride };
            self.spans.clear();
            if !thorough {
                self.find_lone_windows(&pass);
            }
            accelerated(
                #[inline(always)]
                || self.find_spans(&pass),
            );
            self.drain(bwt, pass);
        }
    }

    /// Queues the runs of one window that is not found yet. The quick passes decide those.
    fn find_lone_windows(&mut self, pass: &Pass) {
        let lone = pass.strands.runs.iter().filter(|run| run.windows == 1 && self.hits[run.slot].is_none());
        self.spans.extend(lone.map(|run| {
            let first = if pass.reverse { pass.strands.mirror(run.start) } else { run.start } as u32;
            let origin = run.slot.wrapping_sub(pass.slot(0, first)) as u32;
            Span { first, last: first, pick: first, origin, after_hit: false }
        }));
    }

    /// Queues the windows that are neither found nor known to be absent from the strand.
    #[inline(always)]
    fn find_spans(&mut self, pass: &Pass) {
        let mut kept = 0;
        for index in 0..self.open.len() {
            let run = &pass.strands.runs[self.open[index]];
            let (hits, missed) =
                (&self.hits[run.slot..][..run.windows], &self.missed[run.slot..][..run.windows]);
            let (mut end, mut is_open) = (0, false);
            while let Some(skipped) = position(&hits[end..], |hit| hit.is_none()) {
                let begin = end + skipped;
                end = begin + 1;
                is_open |= missed[begin] != 0b11;
                if missed[begin] & pass.strand() != 0 {
                    continue;
                }
                let gap = &missed[end..]
                    [..position(&hits[end..], |hit| hit.is_some()).unwrap_or(run.windows - end)];
                end += position(gap, |missed| missed & pass.strand() != 0).unwrap_or(gap.len());
                let (first, slot) = match pass.reverse {
                    false => (run.start + begin, run.slot + begin),
                    true => (pass.strands.mirror(run.start + end - 1), run.slot + end - 1),
                };
                let last = first + (end - 1 - begin);
                // A quick pass most often stops at a wrong base, which spoils the next k windows.
                let clear = (last + 1).saturating_sub(pass.strands.width).max(first);
                let pick = if pass.thorough { clear } else { last };
                let (first, last, pick) = (first as u32, last as u32, pick as u32);
                let origin = slot.wrapping_sub(pass.slot(0, first)) as u32;
                self.spans.push(Span { first, last, pick, origin, after_hit: false });
            }
            self.open[kept] = self.open[index];
            kept += usize::from(is_open);
        }
        self.open.truncate(kept);
    }

    fn drain(&mut self, bwt: Bwt, pass: Pass) {
        let (codes, mut begun) = (pass.strands.codes, 0);
        let mut wide = Lanes::new(pass.prefixes, codes, pass.strands.width);
        let (mut narrow, mut ended) = (Vec::<Narrow>::with_capacity(LANES), Vec::with_capacity(LANES));
        while begun < self.spans.len() || wide.len() + narrow.len() > 0 {
            let (spans, hits) = (self.spans.as_slice(), self.hits.as_mut_slice());
            // Each loop is a function of its own, so that it has the registers to itself.
            bwt.tuned(
                #[inline(always)]
                |bwt| step_narrow(bwt, pass, &mut narrow, hits, &mut ended),
            );
            bwt.tuned(
                #[inline(always)]
                |bwt| wide.step(&bwt),
            );
            for Lane { low, high, at, task, .. } in wide.ended() {
                if low == high {
                    ended.push((task, at + 1));
                    continue;
                }
                let Span { first, pick, origin, .. } = spans[task as usize];
                hits[pass.slot(origin, pick)] = Hit::new(low, pass.reverse);
                if at > first {
                    bwt.prefetch(low);
                    narrow.push(Narrow { row: low, at, first, pick, origin, task });
                } else {
                    ended.push((task, at));
                }
            }
            for (task, reach) in ended.drain(..) {
                self.conclude(&pass, self.spans[task as usize], reach);
            }
            while begun < self.spans.len() && wide.len() + narrow.len() < LANES {
                wide.start(self.spans[begun].pick, begun, 1);
                begun += 1;
            }
        }
    }

    /// Queues what is left of a span whose search matched from `reach` on, and no further left.
    #[inline(always)]
    fn conclude(&mut self, pass: &Pass, span: Span, reach: u32) {
        let Span { first, last, pick, .. } = span;
        if reach <= pick {
            if reach > first {
                self.spans.push(Span { last: reach - 1, pick: reach - 1, ..span });
            }
            if pick < last {
                self.spans.push(Span { first: pick + 1, pick: last, after_hit: true, ..span });
            }
            return;
        }
        self.hits[pass.slot(span.origin, pick)] = None;
        if !pass.thorough {
            self.missed[pass.slot(span.origin, pick)] |= pass.strand();
            return;
        }
        if reach <= last {
            self.spans.push(Span { first: reach, pick: reach, after_hit: false, ..span });
        }
        if pick > first {
            // The last window that is clear of the base that failed, or a stride away if that is more.
            let step = (pick + pass.strands.width as u32 + 1 - reach).max(pass.stride);
            let near = if span.after_hit { first.midpoint(pick - 1) } else { first };
            let next = if pick - first >= step { pick - step } else { near };
            self.spans.push(Span { last: pick - 1, pick: next, ..span });
        }
    }
}

/// Has each search with one row read one more base, and notes the task and reach of those that end.
#[inline(always)]
fn step_narrow(
    bwt: Bwt,
    pass: Pass,
    lanes: &mut Vec<Narrow>,
    hits: &mut [Option<Hit>],
    ended: &mut Vec<(u32, u32)>,
) {
    let codes = pass.strands.codes;
    let over = take_turns(
        lanes,
        #[inline(always)]
        |lane| {
            let (before, at) = (*lane, lane.at - 1);
            let Some(row) = bwt.step(codes[at as usize], before.row) else { return false };
            (lane.row, lane.at) = (row, at);
            // Until the picked window is whole this writes to its slot, to spare a branch. A miss
            // takes that back.
            hits[pass.slot(before.origin, at.min(before.pick))] = Hit::new(row, pass.reverse);
            at > before.first
        },
        #[inline(always)]
        |lane| bwt.prefetch(lane.row),
    );
    ended.extend(over.map(|lane| (lane.task, lane.at)));
}

/// The first item that is `wanted`. It looks at sixteen at a time, which the compiler turns into vector code.
#[inline(always)]
fn position<T: Copy>(items: &[T], wanted: impl Fn(T) -> bool) -> Option<usize> {
    let is_clear = |chunk: &&[T; 16]| !chunk.iter().fold(false, |any, &item| any | wanted(item));
    let clear = 16 * items.as_chunks().0.iter().take_while(is_clear).count();
    items[clear..].iter().position(|&item| wanted(item)).map(|index| clear + index)
}
