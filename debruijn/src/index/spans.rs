//! Chooses which k-mers (*windows*) of a query to search for, so that few backward searches decide all of them.
//!
//! A search reads a window from its last base to its first, and decides more than that window:
//!
//! - After a hit the search goes on to the left, and each further base that matches is one more hit.
//! - A miss has found an absent string, and no window that contains that string is on this strand.
//!
//! The windows left undecided on either side form a *span*, which gets a search of its own.
//!
//! Most reads match one strand from end to end, and then the other strand need not be searched. So a query first gets a
//! *quick* pass on each strand, which stops at its first miss, and then a *thorough* pass. With [`FoundEntries`], a
//! quick pass goes on from each miss, or end of a stored sequence, to the next entry.

use std::ops::Range;

use super::answers::Answers;
use super::batch::{Run, Strands};
use super::entries::FoundEntries;

/// Consecutive query k-mers that are not yet known to be present or absent, by their positions in [`Strands::codes`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    pub first: u32,
    last: u32,
    /// The position, in the query batch's bases, of the k-mer at which the next backward search starts.
    pub pick: u32,
    /// The offset that turns the position of a query k-mer in this range into the index of the k-mer's result.
    origin: u32,
    run: u32,
    reverse: bool,
    /// Whether the query k-mer just before this range was found, so that the match may continue into the range.
    after_hit: bool,
}

impl Span {
    /// The index of the result for the k-mer at position `window`. On the reverse strand, indices run backwards.
    #[inline(always)]
    pub fn slot(&self, window: u32) -> usize {
        self.origin.wrapping_add(window ^ u32::from(self.reverse).wrapping_neg()) as usize
    }

    #[inline(always)]
    fn slots(&self, first: u32, last: u32) -> Range<usize> {
        let one = self.slot(first);
        let other = self.slot(last);
        one.min(other)..one.max(other) + 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Pass {
    QuickForward,
    QuickReverse,
    /// The third of four passes over a query, which looks up all remaining k-mers on the strand with more hits so far.
    ThoroughLikely,
    ThoroughOther,
}

#[derive(Clone, Copy, Debug)]
struct Progress {
    pass: Pass,
    /// How many ranges of this query's k-mers are queued or being searched.
    spans: usize,
    hits: [u32; 2],
}

/// Decides which backward searches are still needed for the queries of a batch that have more than one k-mer.
pub struct Schedule<'a> {
    strands: Strands<'a>,
    /// How many query k-mers a failed backward search usually rules out: all that contain the substring that it read.
    stride: u32,
    /// The progress of each run of query k-mers that has been begun or skipped, in batch order.
    progress: Vec<Progress>,
    waiting: Vec<Span>,
    entries: Option<&'a FoundEntries>,
    /// The number of backward searches finished so far.
    pub searches: u64,
    pub hits: u64,
}

impl<'a> Schedule<'a> {
    pub fn new(strands: Strands<'a>, rows: u64, entries: Option<&'a FoundEntries>) -> Self {
        // A failing search reads about log₄(rows) + 3 bases, as longer strings seldom occur in the index by chance.
        // About `stride` query k-mers contain those bases, and so are absent too.
        let stride = (strands.width as u32).saturating_sub(rows.max(1).ilog(4) + 3).max(1);
        let progress = Vec::with_capacity(strands.runs.len());
        Self { strands, stride, progress, waiting: Vec::new(), entries, searches: 0, hits: 0 }
    }

    /// The next range of k-mers to search, or `None` if there is none until a search is [concluded](Self::conclude).
    #[inline(always)]
    pub fn next(&mut self) -> Option<Span> {
        self.waiting.pop().or_else(|| {
            loop {
                let run = self.progress.len();
                let &Run { slot, windows, .. } = self.strands.runs.get(run)?;
                self.progress.push(Progress { pass: Pass::QuickForward, spans: 1, hits: [0; 2] });
                if windows > 1 {
                    return Some(self.span(run, false, slot..slot + windows));
                }
            }
        })
    }

    /// The BWT row of the k-mer at which the backward search of `span` starts, if a hash lookup has already found it.
    #[inline(always)]
    pub fn known_row(&self, span: &Span) -> Option<u64> {
        self.entries?.row(span.pick)
    }

    /// Records in `answers` that a backward search among the query k-mers `span` matched leftwards to position `reach`.
    /// Queues further searches for k-mers that are not yet known to be present or absent.
    #[inline(always)]
    pub fn conclude(&mut self, span: &Span, reach: u32, answers: &mut Answers) {
        let run = span.run as usize;
        let earlier = self.waiting.len();
        let is_hit = reach <= span.pick;
        self.searches += 1;
        if is_hit {
            answers.set_found(span.reverse, span.slots(reach, span.pick));
            if reach < span.pick && !answers.rows.is_empty() {
                answers.set_following(span.reverse, span.slots(reach + 1, span.pick));
            }
            self.progress[run].hits[usize::from(span.reverse)] += span.pick + 1 - reach;
            self.hits += 1;
        } else {
            answers.set_missed(span.reverse, span.slots(span.pick, span.last.min(reach - 1)));
        }
        let is_quick = self.progress[run].pass < Pass::ThoroughLikely;
        match self.entries {
            Some(entries) if is_quick => {
                let next = entries.last_of(span.first..reach.min(span.pick));
                self.waiting.extend(next.map(|pick| Span { last: pick, pick, ..*span }));
            }
            _ if is_hit => self.follow_hit(span, reach),
            _ if is_quick => {}
            _ => self.follow_miss(span, reach),
        }
        let Progress { spans, hits, .. } = &mut self.progress[run];
        *spans -= 1;
        if *spans == 0 && ((hits[0] + hits[1]) as usize) < self.strands.runs[run].windows {
            while self.waiting.len() == earlier && self.begin_pass(run, answers) {}
        }
        self.progress[run].spans += self.waiting.len() - earlier;
    }

    #[inline(always)]
    fn follow_hit(&mut self, &span: &Span, reach: u32) {
        if reach > span.first {
            self.waiting.push(Span { last: reach - 1, pick: reach - 1, ..span });
        }
        if span.pick < span.last {
            self.waiting.push(Span { first: span.pick + 1, pick: span.last, after_hit: true, ..span });
        }
    }

    #[inline(always)]
    fn follow_miss(&mut self, &span: &Span, reach: u32) {
        let Span { first, last, pick, .. } = span;
        if reach <= last {
            self.waiting.push(Span { first: reach, pick: reach, after_hit: false, ..span });
        }
        if pick > first {
            // The next search moves left far enough to avoid the mismatched base, and by at least `stride` k-mers.
            let step = (pick + self.strands.width as u32 + 1 - reach).max(self.stride);
            let near = if span.after_hit { first.midpoint(pick - 1) } else { first };
            let next = if pick - first >= step { pick - step } else { near };
            self.waiting.push(Span { last: pick - 1, pick: next, ..span });
        }
    }

    /// Starts the next pass over the query k-mers in `runs[run]`, by queuing those not known to be present or absent.
    /// Returns false after four passes: one on each strand that gives up early, then one on each that does not.
    #[inline(always)]
    fn begin_pass(&mut self, run: usize, answers: &Answers) -> bool {
        let Progress { pass, hits, .. } = self.progress[run];
        let Run { slot, windows, .. } = self.strands.runs[run];
        let mut at = slot;
        let end = slot + windows;
        let (pass, reverse) = match pass {
            Pass::QuickForward => (Pass::QuickReverse, true),
            Pass::QuickReverse => (Pass::ThoroughLikely, hits[1] > hits[0]),
            Pass::ThoroughLikely => (Pass::ThoroughOther, answers.next_open(false, at..end).is_none()),
            Pass::ThoroughOther => return false,
        };
        self.progress[run].pass = pass;
        while let Some(open) = answers.next_open(reverse, at..end) {
            at = open.end;
            let span = self.span(run, reverse, open);
            // If a read's last k-mer was not found, it likely has a sequencing error, so this search starts k earlier.
            let clear = (span.last + 1).saturating_sub(self.strands.width as u32).max(span.first);
            self.waiting
                .push(Span { pick: if pass == Pass::ThoroughLikely { clear } else { span.last }, ..span });
        }
        true
    }

    #[inline(always)]
    fn span(&self, run: usize, reverse: bool, slots: Range<usize>) -> Span {
        let start = |slot: usize| self.strands.runs[run].start + slot - self.strands.runs[run].slot;
        let (first, slot) = match reverse {
            false => (start(slots.start) as u32, slots.start),
            true => (self.strands.mirror(start(slots.end - 1)) as u32, slots.end - 1),
        };
        let last = first + slots.len() as u32 - 1;
        let span = Span { first, last, pick: last, origin: 0, run: run as u32, reverse, after_hit: false };
        Span { origin: slot.wrapping_sub(span.slot(first)) as u32, ..span }
    }
}
