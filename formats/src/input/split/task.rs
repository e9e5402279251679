//! Dividing the inputs into tasks, which are made from their numbers and never stored.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::input::file::Entry;

/// For every so many inputs, the number of the first task is kept. More take less memory, and
/// longer to find a task.
const GROUP: usize = 64;

/// A part of the input that one reader reads: a range of a file, or a whole input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Task {
    pub(crate) input: u32,
    pub(crate) start: u64,
    pub(crate) end: u64,
    pub(crate) is_pipe: bool,
}

impl Task {
    /// One of the `ranges` equal parts of an input.
    pub(crate) fn new(input: usize, entry: &Entry, range: u64, ranges: u64) -> Self {
        let offset = |range: u64| (u128::from(entry.size) * u128::from(range) / u128::from(ranges)) as u64;
        Self { input: input as u32, start: offset(range), end: offset(range + 1), is_pipe: entry.is_pipe }
    }

    /// Whether only the process that holds the pipe can run it.
    pub fn is_pipe(&self) -> bool {
        self.is_pipe
    }

    /// Its stored bytes; 0 for a pipe.
    pub fn bytes(&self) -> u64 {
        self.end - self.start
    }

    /// The index of its input among the paths.
    pub fn input(&self) -> usize {
        self.input as usize
    }
}

/// The tasks of a run, numbered from 0 in input order.
pub struct Tasks {
    entries: Arc<Vec<Entry>>,
    /// About how long a range is.
    bytes: u64,
    /// The number of the first task of each group of inputs.
    group_starts: Vec<u64>,
    len: u64,
}

impl Tasks {
    pub(crate) fn new(entries: Arc<Vec<Entry>>, bytes: u64) -> Self {
        let mut group_starts = Vec::new();
        let mut len = 0;
        for group in entries.chunks(GROUP) {
            group_starts.push(len);
            len += group.iter().map(|entry| ranges(entry, bytes)).sum::<u64>();
        }
        Self { entries, bytes, group_starts, len }
    }

    /// The number of tasks.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether there is no task, and so no input.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The task of a number, which must be below the length.
    pub fn get(&self, number: u64) -> Task {
        let group = self.group_starts.partition_point(|&start| start <= number) - 1;
        let mut input = group * GROUP;
        let mut range = number - self.group_starts[group];
        loop {
            let entry = &self.entries[input];
            let ranges = ranges(entry, self.bytes);
            if range < ranges {
                return Task::new(input, entry, range, ranges);
            }
            range -= ranges;
            input += 1;
        }
    }

    /// All tasks, in the order of their numbers.
    pub fn iter(&self) -> impl Iterator<Item = Task> + '_ {
        self.entries.iter().enumerate().flat_map(|(input, entry)| {
            let ranges = ranges(entry, self.bytes);
            (0..ranges).map(move |range| Task::new(input, entry, range, ranges))
        })
    }
}

/// Into how many ranges of about `bytes` an input is divided.
fn ranges(entry: &Entry, bytes: u64) -> u64 {
    match entry.access {
        // No cut may fall among the comments before the first record.
        Some(access) if u64::from(access.preamble) < bytes / 2 || access.preamble == 0 => {
            entry.size.div_ceil(bytes.max(1)).max(1)
        }
        _ => 1,
    }
}
