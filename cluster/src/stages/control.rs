//! The control channel between workers: receipts, collectives, steals and reads of remote scratch.
//!
//! It is a timely channel outside any dataflow, so it takes no part in progress tracking and a
//! worker answers on it whatever its stages wait for. A message's header has four words: its code, and then
//!
//! - for a receipt, the sending outbox and the bytes received; for a collective, its topic's hash and its step;
//! - for a steal, the request, the deque and the thief's tasks left; for a read, the request, the file and the offset;
//! - for an answer, the request.

use std::collections::{HashMap, VecDeque};

use serde::Serialize;
use serde::de::DeserializeOwned;
use timely::communication::{Pull, Push};
use timely::worker::Worker;

use crate::{Context, Error, Parcel, Result};

/// The codes for the kinds of control message between workers. The code is the first number in a message's header.
pub(crate) mod kind {
    /// The message code that acknowledges a batch of records, so that the batch's sender may send more.
    pub const RECEIPT: u64 = 0;
    /// The message code for a value that is sent as part of an all-worker operation, such as a gather or a barrier.
    pub const POST: u64 = 1;
    /// The message code with which a worker that is short of tasks asks another worker to hand some over.
    pub const STEAL: u64 = 2;
    /// The message code with which a worker asks for a range of bytes from another worker's scratch file.
    pub const READ: u64 = 3;
    /// The message code for the reply to a request for tasks or for the bytes of a scratch file.
    pub const ANSWER: u64 = 4;
}

pub(crate) struct Control {
    senders: Vec<Box<dyn Push<Parcel>>>,
    receiver: Box<dyn Pull<Parcel>>,
    /// The bytes that this worker has sent and that are not yet acknowledged, by output stream and then by receiver.
    pub(crate) unacknowledged: Vec<Vec<usize>>,
    /// Maps the hashed name of an all-worker operation, such as a barrier, to the sequence number of its latest use.
    pub(super) turns: HashMap<u64, u64>,
    /// The unread messages of all-worker operations, such as barriers, by the operation's hashed name and step number.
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

    /// Sends a request to the worker `to`. Returns the request's id, which the answer will also carry.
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
