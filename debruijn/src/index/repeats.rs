//! Finds the few windows (k-mers or (k−1)-mers) of a batch that occur in the indexed text more than once.
//!
//! A backward search stops as soon as its string is rare enough, which rules out every window that contains the string.
//! So most of the windows are never searched.

use super::batch::Batch;
use super::bwt::Bwt;
use super::lanes::{LANES, Lane, Lanes};
use super::prefixes::Prefixes;

/// For each k-mer or (k−1)-mer of `batch`, whether it is repeated in `bwt`, or its reverse complement occurs at all.
pub fn find(bwt: Bwt, prefixes: &Prefixes, batch: &mut Batch) -> Vec<bool> {
    let mut repeated = vec![false; batch.windows()];
    let strands = batch.strands();
    // Task `2 * r` searches the forward strand of the batch's r-th sequence, and task `2 * r + 1` its reverse strand.
    let windows = |task: usize| {
        let run = &strands.runs[task / 2];
        let first = if task % 2 == 1 { strands.mirror(run.start + run.windows - 1) } else { run.start };
        first as u32..(first + run.windows) as u32
    };
    let mut tasks = 0..2 * strands.runs.len();
    let mut lanes = Lanes::new(bwt, prefixes, strands.codes);
    let mut ended = Vec::new();
    let search = |task: usize, window: u32| {
        let few = if task % 2 == 1 { 0 } else { 1 };
        Lane { at: window + strands.width as u32, first: window, few, task: task as u32 }
    };
    while !tasks.is_empty() || lanes.len() > 0 {
        lanes.step();
        lanes.settle(&mut ended);
        for (Lane { at, task, few, .. }, rows) in ended.drain(..) {
            let run = &strands.runs[task as usize / 2];
            let reverse = task % 2 == 1;
            if rows > u64::from(few) {
                let start = if reverse { strands.mirror(at as usize) } else { at as usize };
                repeated[run.slot + start - run.start] = true;
            }
            if windows(task as usize).contains(&(at + 1)) {
                lanes.start(search(task as usize, at + 1));
            }
        }
        for task in tasks.by_ref().take(LANES - lanes.len()) {
            lanes.start(search(task, windows(task).start));
        }
    }
    repeated
}
