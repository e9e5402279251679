//! Which worker starts with which part of the input. Idle workers steal from there.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use cluster::Context;
use formats::input::{Inputs, Tasks};

/// The bytes of a file that make one task. Smaller ones even out the end of the phase; each has to
/// find its first record.
const TASK_BYTES: std::ops::RangeInclusive<u64> = 64 << 10..=8 << 20;

/// The tasks that each worker is meant to have.
const TASKS_EACH: u64 = 32;

/// With more tasks than this for each worker, several in a row are assigned and stolen together.
const MOST_EACH: u64 = 256;

/// One worker's share of the input, by the numbers of its tasks.
pub(super) struct Assignment {
    pub tasks: Tasks,
    /// The pipes, which only process 0 can read.
    pub pipes: Vec<u64>,
    /// The rest, in the order to read them. A pipe among these is to be skipped.
    pub ranges: Vec<Range<u64>>,
    /// The stored bytes of the rest.
    pub bytes: u64,
}

/// Divides `inputs` into tasks of about `fixed_bytes`, or of a size that suits the workers.
pub(super) fn assign(context: &Context, inputs: &Inputs, fixed_bytes: Option<u64>) -> Assignment {
    let peers = context.peers() as u64;
    let each = inputs.total_bytes().unwrap_or(u64::MAX) / (TASKS_EACH * peers);
    let task_bytes = fixed_bytes.unwrap_or(each.clamp(*TASK_BYTES.start(), *TASK_BYTES.end()));
    let tasks = inputs.numbered_tasks(task_bytes);
    let together = tasks.len().div_ceil(MOST_EACH * peers).max(1);
    let mut sizes = vec![0; tasks.len().div_ceil(together) as usize];
    let mut pipes = Vec::new();
    for (number, task) in (0..).zip(tasks.iter()) {
        sizes[(number / together) as usize] += task.bytes();
        pipes.extend(task.is_pipe().then_some(number));
    }
    let own = own_parts(&sizes, task_bytes * together, context.index(), (context.peers(), context.threads()));
    Assignment {
        pipes: pipes
            .into_iter()
            .skip(context.index())
            .step_by(context.threads())
            .filter(|_| context.process() == 0)
            .collect(),
        ranges: own
            .iter()
            .map(|&part| part as u64 * together..tasks.len().min((part as u64 + 1) * together))
            .collect(),
        bytes: own.iter().map(|&part| sizes[part]).sum(),
        tasks,
    }
}

/// The parts that fall to `worker`. Those above the `usual` size cannot be divided, and go first, from the
/// largest down. Each goes to the process with the least so far, and there to the thread with the least.
fn own_parts(sizes: &[u64], usual: u64, worker: usize, (peers, threads): (usize, usize)) -> Vec<usize> {
    let mut parts: Vec<usize> = (0..sizes.len()).collect();
    parts.sort_by_key(|&part| Reverse(sizes[part].max(usual)));
    let idle = |count: usize| (0..count).map(|index| Reverse((0, index))).collect::<BinaryHeap<_>>();
    let give = |loads: &mut BinaryHeap<Reverse<(u64, usize)>>, part: usize| {
        let mut least = loads.peek_mut()?;
        least.0.0 += sizes[part].max(1);
        Some(least.0.1)
    };
    let mut processes = idle(peers / threads);
    parts.retain(|&part| give(&mut processes, part) == Some(worker / threads));
    let mut own_threads = idle(threads);
    parts.retain(|&part| give(&mut own_threads, part) == Some(worker % threads));
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn undivided_files_go_to_different_processes_and_the_largest_first() {
        let sizes = [10, 900, 10, 500, 700, 800, 10, 10];
        let parts: Vec<_> = (0..8).map(|worker| own_parts(&sizes, 10, worker, (8, 2))).collect();
        assert_eq!(parts, [vec![1], vec![], vec![5], vec![], vec![4], vec![], vec![3], vec![0, 2, 6, 7]]);
    }
}
