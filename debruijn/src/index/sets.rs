//! Maps each k-mer of an index to its colour set, the set of samples that contain it.
//!
//! A BWT row is *marked* if its k-mer starts a stored piece or a run of equal colours, or lies [`SAMPLE_EVERY`] after
//! the last mark. Each mark stores a set number, and an unmarked k-mer has the set of the k-mer before it. Along a
//! read, that k-mer has mostly been found too. Otherwise a short walk backwards reaches a mark.

use super::Answers;
use super::bits::Bits;
use super::bwt::Bwt;
use super::format::SAMPLE_EVERY;
use super::turns::{WALKS, take_turns};
use crate::cpu::prefetch;

const PREFETCH_AHEAD: usize = 24;

const ABSENT: u32 = u32::MAX;

/// The size in bytes of the file section that holds `marks` set numbers of `width` bits each. The section's first word
/// is `width`, and its last word is zero, so that any number can be read from two words.
pub fn section_bytes(marks: u64, width: u32) -> u64 {
    8 * (2 + (marks * u64::from(width)).div_ceil(64))
}

/// The BWT rows that store a colour set (the *marks*), and the `width`-bit number of the set at each of those rows.
#[derive(Clone, Copy)]
pub(super) struct SetMarks<'a> {
    pub marks: Bits<'a>,
    pub width: u64,
    pub numbers: &'a [u64],
}

impl SetMarks<'_> {
    /// Whether the stored lengths agree, all rows with a colour set are below `rows`, and all set numbers below `sets`.
    pub fn is_consistent(&self, rows: u64, sets: u64) -> bool {
        let marks = self.marks.ones();
        (1..=u32::BITS.into()).contains(&self.width)
            && self.marks.is_consistent(rows, marks)
            && size_of_val(self.numbers) as u64 + 8 == section_bytes(marks, self.width as u32)
            && (0..marks).all(|mark| self.number(mark) < sets.min(ABSENT.into()) as u32)
    }

    #[inline(always)]
    pub fn number(&self, mark: u64) -> u32 {
        let bit = mark * self.width;
        let word = (bit / 64) as usize;
        let both = u128::from(self.numbers[word]) | u128::from(self.numbers[word + 1]) << 64;
        (both >> (bit % 64)) as u32 & u32::MAX >> (u64::from(u32::BITS) - self.width)
    }
}

/// A backward walk through the BWT, from k-mer number `slot` of a batch to a row that stores a colour set.
#[derive(Clone, Copy, Debug)]
struct WalkToMark {
    row: u64,
    slot: u32,
    steps: u32,
}

/// The number of the colour set (set of samples) of each k-mer in a query batch.
#[derive(Debug, Default)]
pub struct Sets {
    by_slot: Vec<u32>,
    /// The batch positions of the found k-mers whose colour set cannot be copied from a neighbour in the query.
    leaders: Vec<u32>,
    /// Pairs of a query k-mer's number and the position of its colour set in the index file's array of set numbers.
    marked: Vec<(u32, u64)>,
}

impl Sets {
    /// The number of the colour set of k-mer number `slot` of the batch, or `None` if the k-mer is absent.
    #[inline]
    pub fn get(&self, slot: usize) -> Option<u64> {
        Some(self.by_slot[slot]).filter(|&set| set != ABSENT).map(u64::from)
    }

    /// The colour sets of the found k-mers in `slots`, as pairs of a set number and a count of consecutive k-mers.
    #[inline]
    pub fn runs(&self, slots: std::ops::Range<usize>) -> impl Iterator<Item = (u64, u64)> {
        let runs = self.by_slot[slots].chunk_by(|one, next| one == next);
        runs.filter(|run| run[0] != ABSENT).map(|run| (run[0].into(), run.len() as u64))
    }

    /// Finds the colour set of each k-mer in `answers`, by walking back through the BWT to a row that stores one.
    /// Returns `None` if a walk finds none within `SAMPLE_EVERY` steps, which means that the index is damaged.
    #[inline(always)]
    pub(super) fn find(&mut self, bwt: Bwt, marks: SetMarks, answers: &Answers) -> Option<()> {
        self.by_slot.clear();
        self.by_slot.resize(answers.rows.len(), ABSENT);
        // An empty index is handled here, because the colour lookup reads BWT row 0 for each absent k-mer.
        if marks.marks.0.is_empty() {
            return Some(());
        }
        self.find_leaders(marks, answers);
        self.walk_to_marks(bwt, marks, answers)?;
        for (index, &(slot, mark)) in self.marked.iter().enumerate() {
            let ahead =
                self.marked.get(index + PREFETCH_AHEAD).map_or(0, |&(_, mark)| mark * marks.width / 64);
            prefetch(marks.numbers, ahead as usize);
            self.by_slot[slot as usize] = marks.number(mark);
        }
        // A k-mer with no stored colour set has that of the k-mer before it in the index. If the query has that k-mer
        // too, the set is copied from there, in one loop for each strand.
        let by_slot = &mut self.by_slot[..];
        let mut last = ABSENT;
        for (slot, set) in by_slot.iter_mut().enumerate() {
            last =
                std::hint::select_unpredictable((*set == ABSENT) & answers.follows(false, slot), last, *set);
            *set = last;
        }
        for (slot, set) in by_slot.iter_mut().enumerate().rev() {
            last =
                std::hint::select_unpredictable((*set == ABSENT) & answers.follows(true, slot), last, *set);
            *set = last;
        }
        Some(())
    }

    #[inline(always)]
    fn find_leaders(&mut self, marks: SetMarks, answers: &Answers) {
        let rows = &answers.rows[..];
        self.leaders.clear();
        for (word, first) in (0..rows.len()).step_by(64).enumerate() {
            let [found, following] = answers.found_and_following(word);
            let mut marked = 0;
            for (bit, slot) in (first..rows.len().min(first + 64)).enumerate() {
                marks.marks.prefetch(rows.get(slot + PREFETCH_AHEAD).copied().unwrap_or(0));
                // The row of an absent k-mer may be any number, so it is replaced by row 0.
                marked |= u64::from(marks.marks.contains(rows[slot] * (found >> bit & 1))) << bit;
            }
            let leaders = crate::color::members(word, found & (marked | !following));
            self.leaders.extend(leaders.map(|slot| slot as u32));
        }
    }

    #[inline(always)]
    fn walk_to_marks(&mut self, bwt: Bwt, marks: SetMarks, answers: &Answers) -> Option<()> {
        let Self { leaders, marked, .. } = self;
        marked.clear();
        let mut is_sound = true;
        let mut walks = Vec::with_capacity(WALKS);
        let mut waiting =
            leaders.iter().map(|&slot| WalkToMark { row: answers.rows[slot as usize], slot, steps: 0 });
        let load = |walk: &WalkToMark| {
            marks.marks.prefetch(walk.row);
            // A BWT walk to the nearest row with a colour set mostly takes no step, so the BWT is not prefetched yet.
            if walk.steps > 0 {
                bwt.prefetch(walk.row);
            }
        };
        loop {
            walks.extend(waiting.by_ref().take(WALKS - walks.len()).inspect(load));
            if walks.is_empty() {
                return is_sound.then_some(());
            }
            take_turns(
                &mut walks,
                #[inline(always)]
                |walk| {
                    if let Some(mark) = marks.marks.rank(walk.row) {
                        marked.push((walk.slot, mark));
                        return false;
                    }
                    walk.steps += 1;
                    if walk.steps == 1 {
                        return true;
                    }
                    let back = bwt.back(walk.row).filter(|_| walk.steps <= SAMPLE_EVERY as u32);
                    is_sound &= back.is_some();
                    back.map(|(_, row)| walk.row = row).is_some()
                },
                load,
            );
        }
    }
}
