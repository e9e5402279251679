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

/// The first word of a control parcel's label. The comments name the other three.
pub(crate) mod kind {
    /// The outbox, and how many of its bytes were taken in.
    pub const RECEIPT: u64 = 0;
    /// The topic, and the turn of a collective under it.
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
    /// How often this worker has taken part in a collective under each topic.
    pub(super) turns: HashMap<u64, u64>,
    /// What has come for each topic and turn.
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
    bincode::serialize(value).map_err(Error::other)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    bincode::deserialize(bytes).map_err(|_| Error::Damaged)
}
