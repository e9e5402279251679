//! The memory budget: one ceiling for the process, from which every buffer takes its size.

use crate::{Error, Result};

/// What the process takes before any buffer: its code, the libraries and the main thread.
const PROGRAM: u64 = 7 << 20;

/// A thread's stack, its allocator arena, timely's state and the small buffers that nobody counts.
const THREAD: u64 = 768 << 10;

/// The part of a worker's memory that is handed out, in hundredths. The rest covers what the
/// allocator has freed but not returned.
const USABLE: u64 = 85;

/// What a job needs, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Needs {
    /// What the process holds once, beside its workers: shared tables, codecs, network buffers.
    pub process: u64,
    /// The least that a worker can do with.
    pub least: u64,
    /// The most that still makes a worker faster.
    pub ample: u64,
}

impl Needs {
    /// The lowest ceiling under which `workers` workers can run.
    pub fn ceiling(&self, workers: usize) -> u64 {
        PROGRAM + self.process + workers as u64 * (THREAD + (self.least * 100).div_ceil(USABLE))
    }

    /// The most workers, from 1 to `cores`, that fit under `ceiling`.
    pub fn workers_within(&self, ceiling: u64, cores: usize) -> usize {
        (1..=cores).rev().find(|&workers| self.ceiling(workers) <= ceiling).unwrap_or(1)
    }

    /// One worker's budget, or the error that says which ceiling would do.
    pub fn divide(&self, ceiling: u64, workers: usize) -> Result<Budget> {
        let least = self.ceiling(workers);
        if ceiling < least {
            return Err(Error::Memory { given: ceiling, least });
        }
        let share = (ceiling - PROGRAM - self.process) / workers as u64 - THREAD;
        Ok(Budget((share / 100 * USABLE).min(self.ample) as usize))
    }
}

/// The bytes that one worker may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Budget(usize);

impl Budget {
    /// So many hundredths of it, in bytes. The parts that are in use at once add up to at most 100.
    pub fn percent(self, percent: usize) -> usize {
        self.0 / 100 * percent
    }
}

/// A part of a worker's budget, in hundredths.
pub type Share = usize;

/// The buffers that a worker holds at once in one phase of a job.
#[derive(Clone, Copy, Debug)]
pub struct PhasePlan {
    /// The phase.
    pub name: &'static str,
    /// The share of each buffer. One that is held twice is listed twice.
    pub shares: &'static [Share],
}

impl PhasePlan {
    /// The hundredths of the budget that the phase takes. A test of each job holds it to 100.
    pub fn total(&self) -> Share {
        self.shares.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_ceiling_that_a_refusal_names_is_accepted() {
        let needs = Needs { process: 3 << 20, least: 5 << 20, ample: 64 << 20 };
        let Err(Error::Memory { least, .. }) = needs.divide(20 << 20, 4) else { panic!("accepted") };
        assert!(needs.divide(least - 1, 4).is_err());
        assert!(needs.divide(least, 4).unwrap().percent(100) > (5 << 20) - 400);
        assert_eq!(needs.workers_within(least, 64), 4);
        assert!(needs.divide(1 << 40, 4).unwrap().percent(100) <= 64 << 20);
    }
}
