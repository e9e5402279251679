//! Finding the few windows of a batch that occur in a text more often than expected.
//!
//! A search stops as soon as its string is rare enough, which clears every window that contains the
//! string. So most of the windows are never searched.

use std::ops::Range;

use super::batch::Batch;
use super::bwt::Bwt;
use super::machine::accelerated;
use super::prefixes::Prefixes;
use super::search::LANES;

/// A window that occurs too often on one strand.
#[derive(Clone, Copy, Debug)]
pub struct Repeat {
    /// The number of its run in the batch.
    pub run: usize,
    /// Its number in the run.
    pub window: usize,
    /// Whether it is the reverse complement that occurs.
    pub reverse: bool,
}

struct Lane {
    rows: Range<u64>,
    at: usize,
    /// The starts of the windows that are left. The first is being searched.
    windows: Range<usize>,
    run: usize,
    reverse: bool,
    allowed: u64,
}

/// The windows that occur more than `expected` times as they are, or at all on the other strand.
pub fn find(bwt: Bwt, prefixes: &Prefixes, batch: &mut Batch, expected: u64) -> Vec<Repeat> {
    let strands = batch.strands();
    let mut waiting = strands.runs.iter().enumerate().flat_map(|(number, run)| {
        let sides = [(run.start, false, expected), (strands.mirror(run.start + run.windows - 1), true, 0)];
        sides.map(|(first, reverse, allowed)| {
            let (at, rows) = prefixes.begin(strands.codes, first + strands.width);
            Lane { rows, at, windows: first..first + run.windows, run: number, reverse, allowed }
        })
    });
    let mut lanes: Vec<Lane> = waiting.by_ref().take(LANES).collect();
    let mut repeats = Vec::new();
    accelerated(
        #[inline(always)]
        || {
            let mut index = 0;
            while !lanes.is_empty() {
                index = if index + 1 < lanes.len() { index + 1 } else { 0 };
                let lane = &mut lanes[index];
                lane.at -= 1;
                lane.rows = bwt.extend(strands.codes[lane.at], lane.rows.clone());
                let is_rare = lane.rows.end - lane.rows.start <= lane.allowed;
                if is_rare || lane.at == lane.windows.start {
                    if !is_rare {
                        let Lane { at, run, reverse, .. } = *lane;
                        let start = if reverse { strands.mirror(at) } else { at };
                        repeats.push(Repeat { run, window: start - strands.runs[run].start, reverse });
                    }
                    lane.windows.start = lane.at + 1;
                    if !lane.windows.is_empty() {
                        (lane.at, lane.rows) =
                            prefixes.begin(strands.codes, lane.windows.start + strands.width);
                    } else if let Some(next) = waiting.next() {
                        *lane = next;
                    } else {
                        lanes.swap_remove(index);
                        continue;
                    }
                }
                bwt.prefetch(lane.rows.start);
                bwt.prefetch(lane.rows.end);
            }
        },
    );
    repeats
}
