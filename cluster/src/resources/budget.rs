//! The memory budget: one memory limit for the process, from which every buffer takes its size.

use crate::{Error, Result};

/// The bytes that the process takes before any buffer: its code, the libraries and the main thread.
const PROGRAM: u64 = 7 << 20;

/// The bytes set aside for each thread: its stack, its allocator arena, the dataflow library's state and small buffers.
const THREAD: u64 = 768 << 10;

/// The percentage of a worker's memory for buffers. The rest covers freed memory that the allocator still holds.
const USABLE: u64 = 85;

/// The memory that a job needs, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Needs {
    /// The bytes that the process needs once, whatever its number of workers: shared tables, codecs, network buffers.
    pub process: u64,
    /// The least memory with which one worker can run.
    pub least: u64,
    /// The memory beyond which one worker gets no faster.
    pub ample: u64,
}

impl Needs {
    /// Returns the lowest memory limit, in bytes, under which a process can run `workers` workers.
    pub fn ceiling(&self, workers: usize) -> u64 {
        PROGRAM + self.process + workers as u64 * (THREAD + (self.least * 100).div_ceil(USABLE))
    }

    /// Returns the most workers, from 1 to `cores`, that fit under the memory limit `ceiling`.
    pub fn workers_within(&self, ceiling: u64, cores: usize) -> usize {
        (1..=cores).rev().find(|&workers| self.ceiling(workers) <= ceiling).unwrap_or(1)
    }

    /// Returns each worker's share of the memory limit `ceiling`, or an error that names the lowest limit that works.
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
    /// Returns `percent` percent of the budget, in bytes. Shares in use at the same time must add up to at most 100.
    pub fn percent(self, percent: usize) -> usize {
        self.0 / 100 * percent
    }
}

/// A percentage of a worker's memory budget.
pub type Share = usize;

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
