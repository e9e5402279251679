//! Looking up all k-mers of a batch.

use super::answers::Answers;
use super::batch::{Batch, Strands};
use super::bwt::Bwt;
use super::lanes::{LANES, Lane, Lanes};
use super::prefixes::Prefixes;
use super::spans::{Schedule, Span};

/// The reusable memory of batched lookups.
#[derive(Debug, Default)]
pub struct Searcher {
    pub(super) answers: Answers,
    ended: Vec<(Lane, u64)>,
}

impl Searcher {
    /// The answers of the last search.
    #[inline]
    pub fn answers(&self) -> &Answers {
        &self.answers
    }

    pub(super) fn search(&mut self, bwt: Bwt, prefixes: &Prefixes, batch: &mut Batch, keep_rows: bool) {
        self.answers.reset(batch.windows(), keep_rows);
        let strands = batch.strands();
        let mut lanes = Lanes::new(bwt, prefixes, strands.codes);
        self.search_lone_windows(&mut lanes, strands, false);
        self.search_lone_windows(&mut lanes, strands, true);
        self.search_spans(&mut lanes, Schedule::new(strands, bwt.rows()), strands.width as u32);
    }

    /// Searches one strand for the runs of one window that is not found yet. A lane's task is its slot.
    fn search_lone_windows(&mut self, lanes: &mut Lanes, strands: Strands, reverse: bool) {
        let Self { answers, ended } = self;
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

    /// Searches the runs of several windows. A lane's task is the place of its span.
    fn search_spans(&mut self, lanes: &mut Lanes, mut schedule: Schedule, width: u32) {
        let Self { answers, ended } = self;
        let mut spans = [Span::default(); LANES];
        let mut free = Vec::from_iter(0..LANES as u32);
        loop {
            while let Some(&task) = free.last()
                && let Some(span) = schedule.next()
            {
                free.pop();
                spans[task as usize] = span;
                lanes.start(Lane { at: span.pick + width, first: span.first, few: 0, task });
            }
            if lanes.len() == 0 {
                return;
            }
            lanes.step();
            if !answers.rows.is_empty() {
                // Until the picked window is whole this writes to its slot, to spare a branch.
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
