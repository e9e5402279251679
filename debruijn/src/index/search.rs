//! Looks up all k-mers of a batch of sequences in the FM-index.

use super::FmIndex;
use super::answers::Answers;
use super::batch::{Batch, Strands};
use super::entries::FoundEntries;
use super::lanes::{LANES, Lane, Lanes};
use super::spans::{Schedule, Span};
use crate::cpu::accelerated;

/// The buffers and settings for looking up batches of k-mers, which one thread reuses from batch to batch.
#[derive(Debug, Default)]
pub struct Searcher {
    /// Whether the caller asks only which k-mers are present, so that their BWT rows need not be kept.
    skips_rows: bool,
    /// Whether searches may build and use a table that speeds them up, which takes [`FmIndex::guide_memory`] bytes.
    is_guided: bool,
    /// About how many more k-mers the caller will look up, or 0 if unknown. If many, a speed-up table is built sooner.
    pub windows_ahead: u64,
    pub(super) answers: Answers,
    ended: Vec<(Lane, u64)>,
    found_entries: FoundEntries,
}

impl Searcher {
    /// Makes a searcher. `wants_rows` keeps the BWT rows of hits, and `is_guided` allows memory for a speed-up table.
    pub fn new(wants_rows: bool, is_guided: bool) -> Self {
        Self { skips_rows: !wants_rows, is_guided, ..Self::default() }
    }

    /// The results for the last batch that this searcher looked up.
    #[inline]
    pub fn answers(&self) -> &Answers {
        &self.answers
    }

    pub(super) fn search(&mut self, index: &FmIndex, batch: &mut Batch, has_use_for_rows: bool) {
        let windows = batch.windows();
        self.answers.reset(windows, has_use_for_rows && !self.skips_rows);
        let strands = batch.strands();
        let mut found_entries = std::mem::take(&mut self.found_entries);
        let entries = index.guide.entries.get().filter(|_| self.is_guided);
        entries.inspect(|entries| entries.find(strands, &mut found_entries));
        let mut lanes = Lanes::new(index.bwt(), &index.prefixes, strands.codes);
        self.search_lone_windows(&mut lanes, strands, false);
        self.search_lone_windows(&mut lanes, strands, true);
        let mut schedule = Schedule::new(strands, index.bwt().rows(), entries.map(|_| &found_entries));
        accelerated!(|| self.search_spans(&mut lanes, &mut schedule, strands.width as u32));
        if self.is_guided && entries.is_none() {
            index.guide.note_batch(index, &schedule, windows as u64, self.windows_ahead);
        }
        self.found_entries = found_entries;
    }

    /// Searches one strand for each query that is a single k-mer and has not been found yet.
    fn search_lone_windows(&mut self, lanes: &mut Lanes, strands: Strands, reverse: bool) {
        let Self { answers, ended, .. } = self;
        let mut runs = strands.runs.iter().filter(|run| run.windows == 1);
        loop {
            while lanes.len() < LANES
                && let Some(run) = runs.find(|run| answers.is_reverse(run.slot).is_none())
            {
                let first = if reverse { strands.mirror(run.start) } else { run.start } as u32;
                lanes.start(Lane { at: first + strands.width as u32, first, few: 0, task: run.slot as u32 });
            }
            if lanes.len() == 0 {
                return;
            }
            lanes.step();
            if !answers.rows.is_empty() {
                lanes.for_each(|slot, _, row| answers.rows[slot as usize] = row);
            }
            lanes.settle(ended);
            for (Lane { task, .. }, rows) in ended.drain(..) {
                answers.set_found_if(rows > 0, reverse, task as usize);
            }
        }
    }

    /// Runs the backward searches that `schedule` asks for, for the queries that have several k-mers of `width` bases.
    #[inline(always)]
    fn search_spans(&mut self, lanes: &mut Lanes, schedule: &mut Schedule, width: u32) {
        let Self { answers, ended, .. } = self;
        let mut spans = [Span::default(); LANES];
        let mut free = Vec::from_iter(0..LANES as u32);
        loop {
            while let Some(&task) = free.last()
                && let Some(span) = schedule.next()
            {
                let lane = Lane { at: span.pick + width, first: span.first, few: 0, task };
                if let Some(row) = schedule.known_row(&span) {
                    answers.rows.get_mut(span.slot(span.pick)).into_iter().for_each(|slot| *slot = row);
                    if span.pick == span.first {
                        schedule.conclude(&span, span.pick, answers);
                        continue;
                    }
                    lanes.resume(Lane { at: span.pick, ..lane }, row);
                } else {
                    lanes.start(lane);
                }
                free.pop();
                spans[task as usize] = span;
            }
            if lanes.len() == 0 {
                return;
            }
            lanes.step();
            if !answers.rows.is_empty() {
                // To save a branch, the row is stored even before k bases have matched. Later steps overwrite it.
                lanes.for_each(|task, at, row| {
                    let span = &spans[task as usize];
                    answers.rows[span.slot(at.min(span.pick))] = row;
                });
            }
            lanes.settle(ended);
            for (Lane { at, task, .. }, rows) in ended.drain(..) {
                schedule.conclude(&spans[task as usize], at + u32::from(rows == 0), answers);
                free.push(task);
            }
        }
    }
}
