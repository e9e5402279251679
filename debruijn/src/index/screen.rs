//! Finds one k-mer of each query that is in the index, or proves with few searches that there is none.
//!
//! A search that fails has found a string, of about log₄ of the text's length, that is not in the text. That rules out
//! every k-mer which contains the string. So a query is crossed from left to right in long strides, on each strand.

use super::FmIndex;
use super::batch::{Batch, Strands};
use super::lanes::{LANES, Lane, Lanes};
use crate::cpu::accelerated;

/// A k-mer of a query that is in the index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FirstHit {
    /// The index, in the query batch, of the run of consecutive k-mers that contains the k-mer that was found.
    pub run: usize,
    /// The offset of the k-mer that was found, from the start of the part of a query that is `batch.runs()[run]`.
    pub window: usize,
    /// Whether the index stores the k-mer's reverse complement. If so, the query was scanned from right to left.
    pub is_reverse: bool,
}

/// The progress of a scan along both strands of a run of query k-mers, which stops at a k-mer that is in the index.
#[derive(Clone, Copy, Default)]
struct Crossing {
    run: u32,
    sequence: u32,
    windows: u32,
    /// For each strand of a run of query k-mers, the position of the strand's first k-mer in the query batch's bases.
    starts: [u32; 2],
    /// For each strand of a query, how many k-mers from the strand's start are known to be absent from the index.
    absent: [u32; 2],
}

impl Crossing {
    #[inline(always)]
    fn new(strands: Strands<'_>, number: usize) -> Self {
        let run = &strands.runs[number];
        let starts = [run.start, strands.mirror(run.start + run.windows - 1)].map(|start| start as u32);
        Self {
            run: number as u32,
            sequence: run.sequence as u32,
            windows: run.windows as u32,
            starts,
            absent: [0; 2],
        }
    }

    /// The query strand to search next (0 forward, 1 reverse): the one with fewer k-mers ruled out so far.
    #[inline(always)]
    fn strand(&self) -> usize {
        usize::from(self.absent[1] < self.absent[0])
    }

    /// The backward search for the next query k-mer that is not yet known to be absent, or `None` if none is left.
    #[inline(always)]
    fn next_search(&self, width: u32, task: u32) -> Option<Lane> {
        let strand = self.strand();
        let first = self.starts[strand] + self.absent[strand];
        (self.absent[strand] < self.windows).then_some(Lane { at: first + width, first, few: 0, task })
    }

    /// The position and strand of the query k-mer that the latest backward search found in the index.
    fn hit(&self) -> FirstHit {
        let is_reverse = self.strand() == 1;
        let window = if is_reverse { self.windows - 1 - self.absent[1] } else { self.absent[0] };
        FirstHit { run: self.run as usize, window: window as usize, is_reverse }
    }
}

impl FmIndex {
    /// Sets `hits[s]` to some k-mer of the sequence numbered `s` in `batch` that is in the index, or else to `None`.
    pub fn screen(&self, batch: &mut Batch, hits: &mut [Option<FirstHit>]) {
        hits.fill(None);
        let strands = batch.strands();
        let mut lanes = Lanes::new(self.bwt(), &self.prefixes, strands.codes);
        accelerated!(|| cross_runs(&mut lanes, strands, hits));
    }
}

#[inline(always)]
fn cross_runs(lanes: &mut Lanes<'_>, strands: Strands<'_>, hits: &mut [Option<FirstHit>]) {
    let runs = strands.runs;
    let width = strands.width as u32;
    // A query may be cut into several parts. One found k-mer settles a query, so all first parts are searched first.
    let is_first = |&run: &usize| run == 0 || runs[run - 1].sequence != runs[run].sequence;
    let mut waiting = (0..runs.len()).filter(is_first).chain((0..runs.len()).filter(|run| !is_first(run)));
    let mut crossings = [Crossing::default(); LANES];
    let mut free = Vec::from_iter(0..LANES as u32);
    let mut ended = Vec::with_capacity(LANES);
    loop {
        while let Some(&task) = free.last()
            && let Some(run) = waiting.find(|&run| hits[runs[run].sequence].is_none())
        {
            free.pop();
            crossings[task as usize] = Crossing::new(strands, run);
            crossings[task as usize].next_search(width, task).into_iter().for_each(|lane| lanes.start(lane));
        }
        if lanes.len() == 0 {
            return;
        }
        lanes.step();
        lanes.settle(&mut ended);
        for (Lane { at, task, .. }, rows) in ended.drain(..) {
            let crossing = &mut crossings[task as usize];
            let hit = &mut hits[crossing.sequence as usize];
            if rows > 0 {
                hit.get_or_insert(crossing.hit());
            }
            // A failed backward search has read a string that is not in the index, so no k-mer that contains it is.
            let strand = crossing.strand();
            crossing.absent[strand] = at + 1 - crossing.starts[strand];
            match crossing.next_search(width, task) {
                Some(lane) if hit.is_none() => lanes.start(lane),
                _ => free.push(task),
            }
        }
    }
}
