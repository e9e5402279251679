//! The control channel between workers: receipts, collectives, steals and reads of remote scratch.
//!
//! It is a timely channel outside any dataflow, so it takes no part in progress tracking and a
//! worker answers on it whatever its stages wait for.

use std::collections::{HashMap, VecDeque};

use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::communication::{Pull, Push};
use timely::worker::Worker;

use crate::{Context, Error, Parcel, Result};

/// The kinds of control message. The kind is the first of the four words in a message's label.
pub(crate) mod kind {
    /// Acknowledges a parcel. The label also holds the id of the sending outbox and the number of bytes received.
    pub const RECEIPT: u64 = 0;
    /// Carries a value of a collective operation. The label also holds the topic's hash and the step's number.
    pub const POST: u64 = 1;
    /// Asks for tasks to steal. The label also holds the request's id, the deque's id and the thief's tasks left.
    pub const STEAL: u64 = 2;
    /// Asks for scratch bytes. The label also holds the request's id, the file and the offset; the body is the length.
    pub const READ: u64 = 3;
    /// Answers a `STEAL` or `READ` request. The label also holds the request's id.
    pub const ANSWER: u64 = 4;
}

pub(crate) struct Control {
    senders: Vec<Box<dyn Push<Parcel>>>,
    receiver: Box<dyn Pull<Parcel>>,
    /// For each outbox and each receiving worker, the bytes that were sent and are not yet acknowledged.
    pub(crate) unacknowledged: Vec<Vec<usize>>,
    /// For the hash of each topic, twice the number of collectives that this worker had run under it before the latest.
    pub(super) turns: HashMap<u64, u64>,
    /// The messages of collective operations that have arrived, by the topic's hash and the step's number.
    pub(super) posts: HashMap<(u64, u64), Vec<Parcel>>,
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
            turns: HashMap::new(),
            posts: HashMap::new(),
            deques: Vec::new(),
            tickets: 0,
            answers: HashMap::new(),
        }
    }
}

impl Context {
    pub(crate) fn tell(&self, to: usize, label: [u64; 4], body: Vec<u8>) {
        self.count_sent(to, body.len());
        let sender = &mut self.0.control.borrow_mut().senders[to];
        sender.send(Parcel::new(self.index(), to, label, body));
        sender.done();
    }

    /// Sends a request to the worker `to`. Returns the request's id, with which `try_answer` finds the answer.
    pub(crate) fn ask(&self, to: usize, kind: u64, [a, b]: [u64; 2], body: Vec<u8>) -> u64 {
        let ticket = self.0.control.borrow().tickets + 1;
        self.0.control.borrow_mut().tickets = ticket;
        self.tell(to, [kind, ticket, a, b], body);
        ticket
    }

    pub(crate) fn try_answer(&self, ticket: u64) -> Option<Parcel> {
        self.0.control.borrow_mut().answers.remove(&ticket)
    }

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
    bincode::serialize(value).map_err(Error::other)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    bincode::deserialize(bytes).map_err(|_| Error::Damaged)
}
