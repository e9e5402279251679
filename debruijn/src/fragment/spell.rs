//! Reads the bases, counts or colours of a unitig from end to end, following references to its parts on disk.

use std::ops::Range;

use super::{Address, Lane, Text, TextRef};
use crate::color::Run;
use crate::packed::Packed;

/// A range of a unitig's bases, k-mer counts or colours that lies contiguously in one buffer.
pub struct Stretch<'a> {
    text: TextRef<'a>,
    range: Range<usize>,
    reversed: bool,
}

impl<'a> Stretch<'a> {
    /// All the bases, counts or colours (as `lane` says) of the unitig `text`, which must be wholly in memory.
    #[inline]
    pub fn whole(text: TextRef<'a>, lane: Lane) -> Self {
        Self { text, range: 0..text.own_len(lane), reversed: false }
    }

    /// Appends this range of a unitig to `letters` as ASCII. It must be a range of bases, not of counts or colours.
    #[inline]
    pub fn letters(&self, letters: &mut Vec<u8>) {
        if self.range.start == 0 && !self.reversed {
            return crate::packed::spell(self.text.bases, self.range.end, letters);
        }
        let mut bases = Packed::default();
        self.bases(&mut bases);
        crate::packed::spell(bases.bytes(), bases.len(), letters);
    }

    /// Appends this range of a unitig to `bases`. It must be a range of bases, not of counts or colours.
    #[inline]
    pub fn bases(&self, bases: &mut Packed) {
        bases.extend_strand(self.text.bases, self.range.clone(), self.reversed);
    }

    /// Appends this range of a unitig to `text`. `lane` says whether it is a range of bases, counts or colours.
    #[inline]
    pub fn append_to(&self, lane: Lane, text: &mut Text) {
        match lane {
            Lane::Bases => self.bases(&mut text.bases),
            Lane::Counts => text.counts.extend(self.counts()),
            Lane::Colors => self.runs(&mut text.runs),
        }
    }

    /// Appends this range of a unitig to `runs`, run-length encoded. It must be a range of colours.
    #[inline]
    pub fn runs(&self, runs: &mut Vec<Run>) {
        self.text.copy_runs(self.range.clone(), self.reversed, runs);
    }

    /// The k-mer counts in this range of a unitig. It must be a range of counts, not of bases or colours.
    pub fn counts(&self) -> impl Iterator<Item = u32> {
        let counts = &self.text.counts[self.range.clone()];
        (0..counts.len())
            .map(move |i| u32::from_le_bytes(counts[if self.reversed { counts.len() - 1 - i } else { i }]))
    }
}

/// The most bases or k-mers of a unitig that are read in one step, which bounds the output that a step makes.
const LONGEST: u64 = 16 << 10;

/// A cursor that reads a unitig's bases, counts or colours in order, even if a long unitig's middle is on disk.
pub struct Speller {
    lane: Lane,
    /// A stack of the ranges of the unitig that are still to be read, with the next range on top.
    todo: Vec<UnreadRange>,
}

#[derive(Clone)]
struct UnreadRange {
    /// The disk address of the part of a unitig to read, or `None` for the in-memory part passed to `Speller::new`.
    address: Option<Address>,
    range: Range<u64>,
    reversed: bool,
    /// Whether the positions in `range` skip those stretches of a unitig that were cut out and stored separately.
    own: bool,
}

impl Speller {
    /// Starts reading the bases, counts or colours (as `lane` says) at the beginning of `text`.
    pub fn new(text: TextRef<'_>, lane: Lane) -> Self {
        let all = UnreadRange { address: None, range: 0..text.len(lane), reversed: false, own: false };
        Self { lane, todo: vec![all] }
    }

    /// Which part of the unitig to pass to [`step`](Self::step) next: `Some(None)` for the part given to `new`,
    /// `Some(Some(address))` for a part that is on disk, and `None` when all has been read.
    pub fn needs(&self) -> Option<Option<Address>> {
        self.todo.last().map(|span| span.address)
    }

    /// Returns the unitig's next range of bases, counts or colours. `text` must be the part of the unitig that
    /// [`needs`](Self::needs) asked for. `None` means that this call gave no output, so ask `needs` again.
    pub fn step<'a>(&mut self, text: TextRef<'a>) -> Option<Stretch<'a>> {
        let span = self.todo.pop()?;
        let UnreadRange { range: Range { start, end }, reversed, .. } = span;
        if span.own {
            let len = (end - start).min(LONGEST);
            let (now, later) = match reversed {
                true => (end - len..end, start..end - len),
                false => (start..start + len, start + len..end),
            };
            self.todo.extend((!later.is_empty()).then_some(UnreadRange { range: later, ..span }));
            return Some(Stretch { text, range: now.start as usize..now.end as usize, reversed });
        }
        let lane = self.lane as usize;
        let first = self.todo.len();
        let mut position = 0;
        let mut own = 0;
        // Handles the next `len` bases or k-mers of `text`, which are stored at offset `from` in the place that `part`
        // names. Queues for reading those whose positions in `text` are within `start..end`.
        let mut add = |len: u64, from: u64, turned: bool, part: UnreadRange| {
            let clip = |bound: u64| bound.saturating_sub(position).min(len);
            let range = if turned { len - clip(end)..len - clip(start) } else { clip(start)..clip(end) };
            position += len;
            let range = from + range.start..from + range.end;
            if !range.is_empty() {
                self.todo.push(UnreadRange { range, reversed: reversed != turned, ..part });
            }
        };
        let held = UnreadRange { own: true, ..span.clone() };
        for gap in text.gaps() {
            let stored = UnreadRange { address: Some(gap.address), ..span.clone() };
            add(gap.at[lane] - own, own, false, held.clone());
            add(gap.len[lane], gap.from[lane], gap.reversed, stored);
            own = gap.at[lane];
        }
        add(text.own_len(self.lane) as u64 - own, own, false, held);
        if !reversed {
            self.todo[first..].reverse();
        }
        None
    }
}
