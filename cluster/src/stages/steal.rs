//! Work stealing: each worker has a deque of tasks, and an idle worker asks other workers for some of theirs.

use std::collections::VecDeque;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::control::{decode, encode, kind};
use crate::{Context, Result};

/// The most tasks that one steal takes from another process. A higher number lets the thief fetch data ahead while the
/// victim is too busy to answer; a lower number leaves less work for the worker that finishes last.
const MOST_STOLEN_REMOTELY: usize = 3;

/// An idle worker tries to steal tasks from this many of the next threads in its process. Beyond these it tries only
/// threads at distances that are powers of two, which keeps the number of requests low.
const NEIGHBOURS: usize = 7;

/// The most workers of other processes that an idle worker tries to steal from. A higher number finds more of the last
/// tasks in a large cluster, but each try costs a round trip.
const REMOTE_VICTIMS: usize = 32;

/// This worker's share of a set of tasks, which idle workers can steal from.
pub struct Deque<T> {
    context: Context,
    id: usize,
    /// The workers that may still have tasks to steal. The last in the list is asked first.
    victims: Vec<usize>,
    /// The pending request to steal tasks: its id, and whether an empty reply proves that the worker asked has none.
    request: Option<(u64, bool)>,
    tasks: PhantomData<T>,
}

impl<T: Serialize + DeserializeOwned> Deque<T> {
    /// Makes a deque of this worker's `tasks`. All workers must make their deques in the same order, and pass a barrier
    /// before any of them steals.
    pub fn new(context: &Context, tasks: impl IntoIterator<Item = T>) -> Result<Self> {
        let tasks = tasks.into_iter().map(|task| encode(&task)).collect::<Result<VecDeque<_>>>()?;
        let deques = &mut context.0.control.borrow_mut().deques;
        deques.push(tasks);
        let threads = context.threads();
        let first = context.process() * threads;
        let distances = (1..threads).filter(|&distance| distance <= NEIGHBOURS || distance.is_power_of_two());
        let mut victims: Vec<_> =
            distances.map(|distance| first + (context.index() + distance) % threads).collect();
        let others = (1..context.peers()).map(|step| (context.index() + step) % context.peers());
        let remote: Vec<_> = others.filter(|&worker| !context.is_local(worker)).collect();
        let stride = remote.len().div_ceil(REMOTE_VICTIMS).max(1);
        victims.extend(remote.into_iter().step_by(stride));
        victims.reverse();
        let id = deques.len() - 1;
        Ok(Self { context: context.clone(), id, victims, request: None, tasks: PhantomData })
    }

    /// Takes the next of this worker's own tasks.
    pub fn pop(&mut self) -> Result<Option<T>> {
        let task = self.context.0.control.borrow_mut().deques[self.id].pop_front();
        task.map(|task| decode(&task)).transpose()
    }

    /// Steals tasks from a thread of this process or, failing that, from another process. Returns an empty vector only
    /// when none of the workers that this worker tries has any task left.
    pub async fn steal(&mut self) -> Result<Vec<T>> {
        while self.ask(0) {
            let context = self.context.clone();
            let tasks = context.until(|| self.answer()).await?;
            if !tasks.is_empty() {
                return Ok(tasks);
            }
        }
        Ok(Vec::new())
    }

    /// Asks another process for tasks if this worker has few left, so that they arrive before it runs out. `in_hand` is
    /// the number of tasks that this worker has taken from its queue but not finished.
    pub fn steal_ahead(&mut self, in_hand: usize) {
        let backlog = in_hand + self.context.0.control.borrow().deques[self.id].len();
        if backlog <= MOST_STOLEN_REMOTELY
            && self.victims.last().is_some_and(|&victim| !self.context.is_local(victim))
        {
            self.ask(backlog);
        }
    }

    /// Returns the stolen tasks, if the answer to the pending steal request has arrived.
    pub fn answer(&mut self) -> Option<Result<Vec<T>>> {
        let (ticket, is_final) = self.request?;
        let answer = self.context.try_answer(ticket)?;
        self.request = None;
        Some(decode(&answer).and_then(|tasks: Vec<Vec<u8>>| {
            if tasks.is_empty() && is_final {
                self.victims.pop();
            }
            tasks.iter().map(|task| decode(task)).collect()
        }))
    }

    /// Asks another worker for tasks, unless a request is pending or nobody is left to ask. Returns whether a request
    /// is now pending. `backlog` is the number of tasks that this worker has left.
    fn ask(&mut self, backlog: usize) -> bool {
        if self.request.is_none()
            && let Some(&victim) = self.victims.last()
        {
            let ticket = self.context.ask(victim, kind::STEAL, [self.id as u64, backlog as u64], Vec::new());
            self.request = Some((ticket, backlog == 0));
        }
        self.request.is_some()
    }
}

impl Context {
    /// Removes and returns tasks from this worker's queue number `deque`, for the worker `thief`, which has `backlog`
    /// tasks left. The thief gets at most half of the difference between the two workers' task counts, rounded up.
    pub(crate) fn give_away(&self, deque: usize, thief: usize, backlog: usize) -> Vec<Vec<u8>> {
        let mut control = self.0.control.borrow_mut();
        let Some(tasks) = control.deques.get_mut(deque) else { return Vec::new() };
        let most = if self.is_local(thief) { 1 } else { MOST_STOLEN_REMOTELY };
        let stolen = tasks.len().saturating_sub(backlog).div_ceil(2).min(most);
        tasks.split_off(tasks.len() - stolen).into()
    }
}
