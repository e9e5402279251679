//! Connects this process to every other process of the run, in whatever order they start.

mod calls;

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::TcpStream;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use self::calls::{Acceptor, CallOutcome, Calls};
use super::link::{Link, is_silence};
use super::mesh::announce_failure;
use super::terms::Hello;
use super::workers::cannot_start;
use super::{Membership, Terms, Token};
use crate::{Error, Halt, Result};

/// How often to check for new connections. A shorter time starts the run sooner, and uses more CPU while waiting.
const POLL: Duration = Duration::from_millis(5);

/// How long a process that has failed to start still waits for its peers to connect, so that it can tell them why.
const LINGER: Duration = Duration::from_secs(2);

const NAMED: usize = 4;

/// Connects to all other processes. Returns the connections in process order, and the fewest cores of any process.
pub(super) fn meet(membership: &Membership, terms: &Terms, halt: &Halt) -> Result<(Vec<Arc<Link>>, usize)> {
    let endpoint = membership.listen()?;
    let mut acceptor =
        Acceptor::new(&endpoint.listener).map_err(|source| Error::system("set up a socket", source))?;
    let process = membership.process();
    let processes = membership.processes();
    let (outcomes, inbox) = mpsc::channel();
    let calls = Arc::new(Calls {
        membership: membership.clone(),
        hello: Hello::new(process, processes, endpoint.address.clone(), terms),
        token: endpoint.token.clone(),
        timeout: terms.timeout,
        outcomes,
    });
    for peer in (0..processes).filter(|&peer| membership.calls(peer)) {
        calls.call(peer).map_err(|source| cannot_start("a thread", source))?;
    }

    let mut meeting = Meeting {
        calls: &calls,
        halt,
        start: Instant::now(),
        patience: terms.timeout,
        awaited: (0..processes).filter(|&peer| peer != process).map(|peer| (peer, None)).collect(),
        links: BTreeMap::new(),
        cores: terms.cores,
        refused: false,
        failure: None,
    };
    while !meeting.awaited.is_empty() && meeting.start.elapsed() < meeting.patience && halt.check().is_ok() {
        acceptor.admit(&calls);
        for outcome in inbox.recv_timeout(POLL).into_iter().chain(inbox.try_iter()) {
            match outcome {
                CallOutcome::Met { socket, hello, called } => meeting.welcome(socket, &hello, called),
                CallOutcome::Failed { peer, error } => meeting.note_failed_call(peer, error),
                CallOutcome::Refused => meeting.refused = true,
            }
        }
        if let Err(error) = meeting.links.values().try_for_each(|link| link.keep_alive()) {
            meeting.give_up(error, LINGER);
        }
    }
    drop((acceptor, endpoint));
    meeting.conclude()
}

struct Meeting<'a> {
    calls: &'a Calls,
    halt: &'a Halt,
    start: Instant,
    patience: Duration,
    /// The processes that are not yet connected, each with the error of the last attempt to call it.
    awaited: BTreeMap<usize, Option<io::Error>>,
    links: BTreeMap<usize, Arc<Link>>,
    cores: usize,
    refused: bool,
    failure: Option<Error>,
}

impl Meeting<'_> {
    fn welcome(&mut self, socket: Arc<TcpStream>, theirs: &Hello, called: Option<usize>) {
        let ours = &self.calls.hello;
        let expected = self.awaited.remove(&called.unwrap_or(theirs.process)).is_some();
        if let Some(difference) = ours.difference(theirs) {
            // After a mismatch of settings, keep accepting connections so that late processes see it too. But if the
            // processes differ on how many of them there are, the missing ones may not exist, so wait only briefly.
            let linger = if ours.processes == theirs.processes { self.patience } else { LINGER };
            self.give_up(Error::Disagreement(difference), linger);
        } else if let Some(called) = called.filter(|&called| called != theirs.process) {
            let what = format!("{} answers at the address of process {called}", theirs.name());
            self.give_up(Error::Disagreement(what), LINGER);
        } else if !expected {
            let what = format!("two of them were started as process {}", theirs.process);
            self.give_up(Error::Disagreement(what), LINGER);
        } else {
            self.cores = self.cores.min(theirs.cores);
            match Link::new(socket, theirs.name(), self.calls.timeout, self.halt) {
                Ok(link) => drop(self.links.insert(theirs.process, Arc::new(link))),
                Err(error) => self.give_up(error, LINGER),
            }
        }
    }

    fn note_failed_call(&mut self, peer: usize, error: io::Error) {
        let membership = &self.calls.membership;
        match (membership, error.kind()) {
            // A child's socket listens before the child starts, so a refused connection means that the child died.
            (Membership::Launched(_), ErrorKind::ConnectionRefused) => {
                let why = "it ended before the run began";
                self.give_up(Error::lost(&membership.name(peer), why), Duration::ZERO);
            }
            // A rejected secret is fatal only from process 0. Another address may belong to a process of another run.
            (Membership::Hosts(_), ErrorKind::PermissionDenied) if peer == 0 => {
                let what = format!("{} refused this process's {}", membership.name(0), Token::VARIABLE);
                self.give_up(Error::Membership(what), Duration::ZERO);
            }
            _ => drop(self.awaited.entry(peer).and_modify(|why| *why = Some(error))),
        }
    }

    fn give_up(&mut self, error: Error, linger: Duration) {
        self.failure.get_or_insert(error);
        self.patience = self.patience.min(self.start.elapsed().saturating_add(linger));
    }

    fn conclude(mut self) -> Result<(Vec<Arc<Link>>, usize)> {
        // If a peer failed after all processes had connected, still return the connections. This process may be about
        // to hit the same error, and can then report that error as its own.
        let all_met = self.links.len() + 1 == self.calls.hello.processes;
        let failed_later = all_met && matches!(self.failure, Some(Error::Peer { .. }));
        if let Some(error) = self.failure.take().or_else(|| self.missing()) {
            self.halt.fail(error);
        }
        let links: Vec<_> = self.links.into_values().collect();
        if self.halt.check().is_err() && !failed_later {
            announce_failure(&links, self.calls.hello.process, self.halt);
            return Err(self.halt.cause());
        }
        Ok((links, self.cores))
    }

    fn missing(&self) -> Option<Error> {
        let (_, last_call) = self.awaited.first_key_value()?;
        let names = self.awaited.keys().take(NAMED).map(|&peer| self.calls.membership.name(peer));
        let mut peers = names.collect::<Vec<_>>().join(", ");
        if self.awaited.len() > NAMED {
            peers += &format!(" and {} more", self.awaited.len() - NAMED);
        }
        let hint = match last_call {
            Some(error) if is_silence(error) => ": no answer".to_owned(),
            Some(error) => format!(": {error}"),
            None if self.refused => ": a caller with another token was turned away".to_owned(),
            None => String::new(),
        };
        let waited = self.calls.timeout.as_secs_f64();
        Some(Error::other(format!("{peers} did not join within {waited} s{hint}")))
    }
}
