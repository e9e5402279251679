//! Work stealing: each worker has a deque of tasks, and an idle one asks the others for theirs.

use std::collections::VecDeque;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::control::{decode, encode, kind};
use crate::{Context, Result};

/// The most tasks that go to another process at once. More let the thief fetch ahead while the
/// victim is too busy to answer; fewer leave less to do for whoever ends up last.
const REMOTE_HAUL: usize = 3;

/// Within its process a thief tries so many of the next threads, and then one at each power of two. If it
/// tried all, the requests would grow with the square of the threads.
const NEIGHBOURS: usize = 7;

/// The most workers of other processes that a thief tries. More find the last tasks of a large
/// cluster, at a round trip each.
const REMOTE_VICTIMS: usize = 32;

/// This worker's share of one set of tasks.
pub struct Deque<T> {
    context: Context,
    id: usize,
    /// Who may still have tasks, last first. Deques only shrink, so one that refuses an idle thief is out.
    victims: Vec<usize>,
    /// The ticket of a request that has no answer yet, and whether a refusal of it is final.
    request: Option<(u64, bool)>,
    tasks: PhantomData<T>,
}

impl<T: Serialize + DeserializeOwned> Deque<T> {
    /// Offers this worker's tasks. All workers make their deques in the same order, and pass a
    /// barrier before any of them steals.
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
        Ok(Self {
            context: context.clone(),
            id: deques.len() - 1,
            victims,
            request: None,
            tasks: PhantomData,
        })
    }

    /// The next of this worker's own tasks.
    pub fn pop(&mut self) -> Result<Option<T>> {
        let task = self.context.0.control.borrow_mut().deques[self.id].pop_front();
        task.map(|task| decode(&task)).transpose()
    }

    /// Takes tasks from a thread of this process or, failing that, from another process. Returns
    /// none only when none of its victims has any.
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

    /// Asks another process for tasks before this worker runs out, so that a slow answer and the
    /// tasks' bytes come while it works. It still has `in_hand` tasks beside those in its deque.
    pub fn steal_ahead(&mut self, in_hand: usize) {
        let backlog = in_hand + self.context.0.control.borrow().deques[self.id].len();
        if backlog <= REMOTE_HAUL && self.victims.last().is_some_and(|&victim| !self.context.is_local(victim))
        {
            self.ask(backlog);
        }
    }

    /// The tasks that were asked for, if the answer has come.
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

    /// Makes sure that a request is out, unless there is nobody left to ask.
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
    /// What this worker hands to a thief that has `backlog` tasks left: up to half of what it has
    /// more, from the end that it would reach last.
    pub(crate) fn give_away(&self, deque: usize, thief: usize, backlog: usize) -> Vec<Vec<u8>> {
        let mut control = self.0.control.borrow_mut();
        let Some(tasks) = control.deques.get_mut(deque) else { return Vec::new() };
        let most = if self.is_local(thief) { 1 } else { REMOTE_HAUL };
        let haul = tasks.len().saturating_sub(backlog).div_ceil(2).min(most);
        tasks.split_off(tasks.len() - haul).into()
    }
}
