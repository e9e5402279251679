//! The control channel between workers: receipts, gathers, steals and reads of remote scratch.
//!
//! It is a timely channel outside any dataflow, so it takes no part in progress tracking and a
//! worker answers on it whatever its stages wait for.

use std::collections::{HashMap, VecDeque};
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::communication::{Pull, Push};
use timely::worker::Worker;

use crate::{Context, Error, Parcel, Result};

/// The first word of a control parcel's label. The comments name the other three.
pub(crate) mod kind {
    /// The outbox, and how many of its bytes were taken in.
    pub const RECEIPT: u64 = 0;
    /// The topic, and how many times it was gathered before.
    pub const POST: u64 = 1;
    /// The ticket, the deque, and how many tasks the thief has left.
    pub const STEAL: u64 = 2;
    /// The ticket, the file and the offset. The body is the length.
    pub const READ: u64 = 3;
    /// The ticket.
    pub const ANSWER: u64 = 4;
}

pub(crate) struct Control {
    senders: Vec<Box<dyn Push<Parcel>>>,
    receiver: Box<dyn Pull<Parcel>>,
    /// For each outbox and receiver, the bytes sent that have no receipt yet.
    pub(crate) unacknowledged: Vec<Vec<usize>>,
    gathers: HashMap<u64, u64>,
    posts: HashMap<(u64, u64), Vec<Parcel>>,
    pub(crate) deques: Vec<VecDeque<Vec<u8>>>,
    tickets: u64,
    answers: HashMap<u64, Parcel>,
}

impl Control {
    pub(crate) fn new(worker: &Worker) -> Self {
        let (senders, receiver) = worker.allocate(worker.new_identifier(), [usize::MAX].into());
        Self {
            senders,
            receiver,
            unacknowledged: Vec::new(),
            gathers: HashMap::new(),
            posts: HashMap::new(),
            deques: Vec::new(),
            tickets: 0,
            answers: HashMap::new(),
        }
    }
}

/// A gather that this worker has given its value to.
pub struct Gathering<T> {
    context: Context,
    key: (u64, u64),
    values: PhantomData<T>,
}

impl<T: DeserializeOwned> Gathering<T> {
    /// Whether every worker's value is in.
    pub fn is_complete(&self) -> bool {
        let control = self.context.0.control.borrow();
        control.posts.get(&self.key).is_some_and(|posts| posts.len() == self.context.peers())
    }

    /// Every worker's value, in the workers' order.
    pub async fn values(self) -> Result<Vec<T>> {
        self.context.until(|| self.is_complete().then_some(())).await;
        let mut posts = self.context.0.control.borrow_mut().posts.remove(&self.key).unwrap_or_default();
        posts.sort_unstable_by_key(|post| post.from);
        posts.iter().map(|post| decode(post)).collect()
    }
}

impl Context {
    /// Gives every worker a small value. All post under each topic the same number of times.
    pub fn post<T: Serialize>(&self, topic: &str, value: &T) -> Result<Gathering<T>> {
        let body = encode(value)?;
        Ok(self.post_each(topic, |_| body.clone()))
    }

    /// Gives worker 0 every worker's value. The others get none.
    pub async fn collect<T: Serialize + DeserializeOwned>(&self, topic: &str, value: &T) -> Result<Vec<T>> {
        let bodies = [encode(&Some(value))?, encode(&None::<T>)?];
        let gathering = self.post_each::<Option<T>>(topic, |to| bodies[to.min(1)].clone());
        Ok(gathering.values().await?.into_iter().flatten().collect())
    }

    fn post_each<T>(&self, topic: &str, body: impl Fn(usize) -> Vec<u8>) -> Gathering<T> {
        let topic = u64::from(crc32fast::hash(topic.as_bytes()));
        let turn =
            *self.0.control.borrow_mut().gathers.entry(topic).and_modify(|turn| *turn += 1).or_default();
        for to in 0..self.peers() {
            self.tell(to, [kind::POST, topic, turn, 0], body(to));
        }
        Gathering { context: self.clone(), key: (topic, turn), values: PhantomData }
    }

    /// Posts a value and waits for everyone's.
    pub async fn gather<T: Serialize + DeserializeOwned>(&self, topic: &str, value: &T) -> Result<Vec<T>> {
        self.post(topic, value)?.values().await
    }

    /// Waits until every worker has come this far. Only one stage at a time may use it.
    pub async fn barrier(&self) -> Result<()> {
        self.gather("barrier", &()).await.map(drop)
    }

    pub(crate) fn tell(&self, to: usize, label: [u64; 4], body: Vec<u8>) {
        self.count_sent(to, body.len());
        let sender = &mut self.0.control.borrow_mut().senders[to];
        sender.send(Parcel::new(self.index(), to, label, body));
        sender.done();
    }

    /// Sends a request, and returns the ticket for its answer.
    pub(crate) fn ask(&self, to: usize, kind: u64, [a, b]: [u64; 2], body: Vec<u8>) -> u64 {
        let ticket = {
            let mut control = self.0.control.borrow_mut();
            control.tickets += 1;
            control.tickets
        };
        self.tell(to, [kind, ticket, a, b], body);
        ticket
    }

    pub(crate) fn try_answer(&self, ticket: u64) -> Option<Parcel> {
        self.0.control.borrow_mut().answers.remove(&ticket)
    }

    /// Handles all that has come in.
    pub(crate) fn serve(&self) -> Result<()> {
        loop {
            let Some(parcel) = self.0.control.borrow_mut().receiver.recv() else { return Ok(()) };
            parcel.check()?;
            self.wake();
            let [kind, a, b, c] = parcel.label;
            match kind {
                kind::RECEIPT => {
                    self.0.control.borrow_mut().unacknowledged[a as usize][parcel.from] -= b as usize
                }
                kind::POST => self.0.control.borrow_mut().posts.entry((a, b)).or_default().push(parcel),
                kind::STEAL => {
                    let tasks = self.give_away(b as usize, parcel.from, c as usize);
                    self.tell(parcel.from, [kind::ANSWER, a, 0, 0], encode(&tasks)?);
                }
                kind::READ => {
                    let mut block = vec![0; decode(&parcel)?];
                    self.busy(|| self.scratch().read(b, c, &mut block))?;
                    self.tell(parcel.from, [kind::ANSWER, a, 0, 0], block);
                }
                _ => drop(self.0.control.borrow_mut().answers.insert(a, parcel)),
            }
        }
    }
}

pub(crate) fn encode<T: Serialize>(value: &T) -> Result<Vec<u8>> {
    bincode::serialize(value).map_err(Error::job)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    bincode::deserialize(bytes).map_err(|_| Error::Damaged)
}
