//! The names of all records, which are read before the work where each is a sample.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use dataflows::build::RECORD_TASK_BYTES;
use debruijn::color::MAX_SAMPLES;
use formats::Cause;
use formats::input::{Batch, Inputs, READER_MEMORY, Task};

use super::samples::Roster;
use crate::ordered::{Team, lock};
use crate::{Error, Event, Result, RunOptions};

/// Adds each record of `inputs` to the roster, and returns the sample of the first one in each task.
pub(super) fn add_records(roster: &mut Roster, inputs: &Inputs, run: &RunOptions) -> Result<Vec<u32>> {
    let tasks = inputs.numbered_tasks(RECORD_TASK_BYTES);
    run.tell(Event::Phase { name: "names", steps: inputs.total_bytes() });
    let next_task = AtomicU64::new(0);
    let records = AtomicU64::new(0);
    let read = Mutex::new(BTreeMap::new());
    // The run's own switch is left alone, so that a failure here can still be told to the peers.
    let own_run = run.with_own_halt();
    let team = Team::new(&own_run, 0, READER_MEMORY + inputs.decoder_memory())?;
    team.run(|| {
        while !team.is_halted()
            && let number = next_task.fetch_add(1, Ordering::Relaxed)
            && number < tasks.len()
        {
            let lines = names_in(inputs, &tasks.get(number), &records, run)?;
            lock(&read).insert(number, lines);
        }
        Ok(())
    })?;

    let mut first_samples = Vec::new();
    let mut last_input = None;
    for (number, lines) in std::mem::take(&mut *lock(&read)) {
        let input = tasks.get(number).input();
        if last_input.replace(input) != Some(input) {
            roster.begin_records(inputs.path(input));
        }
        first_samples.push(roster.names.len() as u32);
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            roster.add(&line[..line.len() - 1])?;
        }
    }
    Ok(first_samples)
}

/// The name of each record that begins in a task, each on a line. It fails when all `records` are too many.
fn names_in(inputs: &Inputs, task: &Task, records: &AtomicU64, run: &RunOptions) -> Result<Vec<u8>> {
    let mut reader = inputs.reader(task).map_err(Error::input)?;
    let mut batch = Batch::default();
    let mut lines = Vec::new();
    while reader.next(&mut batch).map_err(Error::input)? {
        run.check_halt()?;
        run.tell(Event::Progress(batch.bytes_read));
        lines.extend(batch.names().flat_map(|name| name.iter().chain(b"\n")));
        if records.fetch_add(batch.records, Ordering::Relaxed) + batch.records > MAX_SAMPLES as u64 {
            let why =
                format!("each record is to be a sample, and a graph can have at most {MAX_SAMPLES} samples");
            return Err(Error::input(formats::Error::new(&inputs.path(task.input()), Cause::List(why))));
        }
    }
    Ok(lines)
}
