//! Reading one lane of a text from end to end, through its gaps, one stored text at a time.

use std::ops::Range;

use super::{Address, Lane, Text, TextRef};
use crate::color::Run;
use crate::packed::Packed;

/// A stretch of one lane that lies in one text, outside its gaps.
pub struct Stretch<'a> {
    text: TextRef<'a>,
    range: Range<usize>,
    reversed: bool,
}

impl<'a> Stretch<'a> {
    /// All of a lane of a text that has no gaps.
    #[inline]
    pub fn whole(text: TextRef<'a>, lane: Lane) -> Self {
        Self { text, range: 0..text.own_len(lane), reversed: false }
    }

    /// Appends the letters of a stretch of [`Lane::Bases`].
    #[inline]
    pub fn letters(&self, letters: &mut Vec<u8>) {
        if self.range.start == 0 && !self.reversed {
            return crate::packed::spell(self.text.bases, self.range.end, letters);
        }
        let mut bases = Packed::default();
        self.bases(&mut bases);
        crate::packed::spell(bases.bytes(), bases.len(), letters);
    }

    /// Appends the bases of a stretch of [`Lane::Bases`].
    #[inline]
    pub fn bases(&self, bases: &mut Packed) {
        bases.extend_strand(self.text.bases, self.range.clone(), self.reversed);
    }

    /// Appends a stretch of `lane` to that lane of `text`.
    #[inline]
    pub fn append_to(&self, lane: Lane, text: &mut Text) {
        match lane {
            Lane::Bases => self.bases(&mut text.bases),
            Lane::Counts => text.counts.extend(self.counts()),
            Lane::Colors => self.runs(&mut text.runs),
        }
    }

    /// Appends the runs of a stretch of [`Lane::Colors`].
    #[inline]
    pub fn runs(&self, runs: &mut Vec<Run>) {
        self.text.copy_runs(self.range.clone(), self.reversed, runs);
    }

    /// The counts of a stretch of [`Lane::Counts`].
    pub fn counts(&self) -> impl Iterator<Item = u32> {
        let counts = &self.text.counts[self.range.clone()];
        (0..counts.len())
            .map(move |i| u32::from_le_bytes(counts[if self.reversed { counts.len() - 1 - i } else { i }]))
    }
}

/// The most of a lane in one [`Stretch`], which bounds the text that it turns into.
const LONGEST: u64 = 16 << 10;

/// What is left to read of one lane.
pub struct Speller {
    lane: Lane,
    /// Last first.
    todo: Vec<Span>,
}

#[derive(Clone)]
struct Span {
    /// The stored text, or `None` for the outermost one.
    address: Option<Address>,
    range: Range<u64>,
    reversed: bool,
    /// Whether the range leaves the text's gaps out of its numbering, and so touches none.
    own: bool,
}

impl Speller {
    /// Starts at the head of `text`.
    pub fn new(text: TextRef<'_>, lane: Lane) -> Self {
        Self {
            lane,
            todo: vec![Span { address: None, range: 0..text.len(lane), reversed: false, own: false }],
        }
    }

    /// The text that [`step`](Self::step) needs next: the outermost, or the one at an address. Gives
    /// `None` at the end.
    pub fn needs(&self) -> Option<Option<Address>> {
        self.todo.last().map(|span| span.address)
    }

    /// Moves on within the text that it [`needs`](Self::needs), which may give the next stretch.
    pub fn step<'a>(&mut self, text: TextRef<'a>) -> Option<Stretch<'a>> {
        let span = self.todo.pop()?;
        let Range { start, end } = span.range;
        if span.own {
            let len = (end - start).min(LONGEST);
            let (now, later) = match span.reversed {
                true => (end - len..end, start..end - len),
                false => (start..start + len, start + len..end),
            };
            self.todo.extend((!later.is_empty()).then_some(Span { range: later, ..span }));
            return Some(Stretch {
                text,
                range: now.start as usize..now.end as usize,
                reversed: span.reversed,
            });
        }
        let lane = self.lane as usize;
        let first = self.todo.len();
        let mut position = 0;
        let mut own = 0;
        // Adds what the span covers of the next `len` of the text, which `part` has from `from` on.
        let mut add = |len: u64, from: u64, turned: bool, part: Span| {
            let clip = |bound: u64| bound.saturating_sub(position).min(len);
            let range = if turned { len - clip(end)..len - clip(start) } else { clip(start)..clip(end) };
            position += len;
            let range = from + range.start..from + range.end;
            self.todo.extend((!range.is_empty()).then_some(Span {
                range,
                reversed: span.reversed != turned,
                ..part
            }));
        };
        for gap in text.gaps() {
            add(gap.at[lane] - own, own, false, Span { own: true, ..span.clone() });
            add(
                gap.len[lane],
                gap.from[lane],
                gap.reversed,
                Span { address: Some(gap.address), ..span.clone() },
            );
            own = gap.at[lane];
        }
        add(text.own_len(self.lane) as u64 - own, own, false, Span { own: true, ..span.clone() });
        if !span.reversed {
            self.todo[first..].reverse();
        }
        None
    }
}
