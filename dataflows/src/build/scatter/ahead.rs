//! Which tasks of the input to have the system load before they are read.
//!
//! The disk also writes scratch, in bursts. A reader that is only one task ahead waits for each burst.

use std::collections::VecDeque;
use std::iter::Flatten;
use std::ops::Range;

/// However small they are, no more tasks than this are in the window.
const MOST_TASKS: usize = 64;

/// A window that slides over a worker's tasks, ahead of the one that is being read.
pub(super) struct ReadAhead {
    /// The tasks that have not entered the window.
    later: Flatten<std::vec::IntoIter<Range<u64>>>,
    /// The size of each task in the window, and their sum.
    sizes: VecDeque<u64>,
    bytes: u64,
    wanted_bytes: u64,
}

impl ReadAhead {
    /// A window of about `bytes` over the tasks of `ranges`, which will be read in that order.
    pub fn new(ranges: &[Range<u64>], bytes: u64) -> Self {
        let mut later = Vec::from(ranges).into_iter().flatten();
        // The first is read at once.
        later.next();
        Self { later, sizes: VecDeque::new(), bytes: 0, wanted_bytes: bytes }
    }

    /// Moves on as a task is started, and calls `load` for each that enters the window.
    pub fn advance(&mut self, size_of: impl Fn(u64) -> u64, mut load: impl FnMut(u64)) {
        self.bytes -= self.sizes.pop_front().unwrap_or(0);
        while self.bytes < self.wanted_bytes
            && self.sizes.len() < MOST_TASKS
            && let Some(task) = self.later.next()
        {
            let size = size_of(task).min(self.wanted_bytes);
            self.sizes.push_back(size);
            self.bytes += size;
            load(task);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_later_task_is_loaded_once_and_a_window_ahead() {
        let mut ahead = ReadAhead::new(&[0..3, 10..12, 20..22], 25);
        let mut start_task = || {
            let mut loaded = Vec::new();
            ahead.advance(|_| 10, |task| loaded.push(task));
            loaded
        };
        let loads: Vec<_> = (0..5).map(|_| start_task()).collect();
        assert_eq!(loads, [vec![1, 2, 10], vec![11], vec![20], vec![21], vec![]]);
    }
}
