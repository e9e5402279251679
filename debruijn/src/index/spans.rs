//! Which windows of a run to search.
//!
//! A search reads a window from its last base to its first, and decides more than that window:
//!
//! - After a hit it goes on to the left, and each further base that matches is one more hit.
//! - A miss has found an absent string, and no window that contains that string is on this strand.
//!
//! What is left undecided on either side is a *span*, which gets a search of its own.
//!
//! Most reads match one strand from end to end, and then the other need not be searched. So a run
//! first gets a *quick* pass on each strand, which stops at its first miss, and then a *thorough* one.
//! With [`FoundEntries`], a quick pass goes on from each miss or end of a sequence to the next entry.

use std::ops::Range;

use super::answers::Answers;
use super::batch::{Run, Strands};
use super::entries::FoundEntries;

/// Undecided windows, by where they start in [`Strands::codes`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    pub first: u32,
    last: u32,
    /// The window to search.
    pub pick: u32,
    /// What [`slot`](Self::slot) adds.
    origin: u32,
    run: u32,
    reverse: bool,
    /// Whether the window before `first` is a hit, so that hits may reach into the span.
    after_hit: bool,
}

impl Span {
    /// Where a window's answer goes. On the reverse strand, later windows have earlier slots.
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
    /// This pass is on the strand that has had more hits.
    ThoroughLikely,
    ThoroughOther,
}

/// How far the search of one run has come.
#[derive(Clone, Copy, Debug)]
struct Progress {
    pass: Pass,
    /// The spans of this pass that wait or are being searched.
    spans: usize,
    /// Its hits on the forward strand and on the reverse.
    hits: [u32; 2],
}

/// The searches that the runs of several windows still need.
pub struct Schedule<'a> {
    strands: Strands<'a>,
    /// How many windows a miss usually decides, where the strand is the wrong one.
    stride: u32,
    /// The progress of each run that has been begun or skipped.
    progress: Vec<Progress>,
    waiting: Vec<Span>,
    entries: Option<&'a FoundEntries>,
    /// The searches so far, and those of them that were hits.
    pub searches: u64,
    pub hits: u64,
}

impl<'a> Schedule<'a> {
    /// Starts the schedule for an index of so many `rows`.
    pub fn new(strands: Strands<'a>, rows: u64, entries: Option<&'a FoundEntries>) -> Self {
        // A string a few bases longer than log₄ of the text is seldom in it by chance.
        let stride = (strands.width as u32).saturating_sub(rows.max(1).ilog(4) + 3).max(1);
        let progress = Vec::with_capacity(strands.runs.len());
        Self { strands, stride, progress, waiting: Vec::new(), entries, searches: 0, hits: 0 }
    }

    /// A span to search, if there is one before another is [concluded](Self::conclude).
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

    /// The row of a span's pick, if that is known without a search.
    #[inline(always)]
    pub fn known_row(&self, span: &Span) -> Option<u64> {
        self.entries?.row(span.pick)
    }

    /// Takes the outcome of a span's search, which matched from `reach` on and no further left.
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
            // The last window that is clear of the base that failed, or a stride away if that is more.
            let step = (pick + self.strands.width as u32 + 1 - reach).max(self.stride);
            let near = if span.after_hit { first.midpoint(pick - 1) } else { first };
            let next = if pick - first >= step { pick - step } else { near };
            self.waiting.push(Span { last: pick - 1, pick: next, ..span });
        }
    }

    /// Queues the spans of a run's next pass, and tells whether it has one.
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
            // A quick pass most often stops at a wrong base, which spoils the next k windows.
            let clear = (span.last + 1).saturating_sub(self.strands.width as u32).max(span.first);
            self.waiting
                .push(Span { pick: if pass == Pass::ThoroughLikely { clear } else { span.last }, ..span });
        }
        true
    }

    /// The span of some of a run's slots, to be searched from its last window.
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
