//! Which process this is, and how it finds the others.

use std::io;

use super::endpoint::Endpoint;
use super::{Hosts, Launched, Rendezvous, Token};
use crate::{Error, Result};

/// This process's place in a run.
#[derive(Clone, Debug, Default)]
pub enum Membership {
    /// The only process.
    #[default]
    Alone,
    /// One of several that were started by hand, with a list of addresses.
    Hosts(Hosts),
    /// One of several that find each other through a shared folder.
    Rendezvous(Rendezvous),
    /// One of several that process 0 started on this machine.
    Launched(Launched),
}

impl Membership {
    /// This process's index, from 0.
    pub fn process(&self) -> usize {
        match self {
            Self::Alone => 0,
            Self::Hosts(hosts) => hosts.process,
            Self::Rendezvous(rendezvous) => rendezvous.job.process,
            Self::Launched(launched) => launched.process,
        }
    }

    /// How many processes the run has.
    pub fn processes(&self) -> usize {
        match self {
            Self::Alone => 1,
            Self::Hosts(hosts) => hosts.addresses.len(),
            Self::Rendezvous(rendezvous) => rendezvous.job.processes,
            Self::Launched(launched) => launched.addresses.len(),
        }
    }

    /// How many of them are known to be on this machine, this one included.
    pub fn local_processes(&self) -> usize {
        match self {
            Self::Alone | Self::Launched(_) => self.processes(),
            Self::Hosts(hosts) => hosts.local_processes(),
            Self::Rendezvous(rendezvous) => rendezvous.job.local_processes.unwrap_or(1),
        }
    }

    /// Whether process 0 started this process. Its standard output and error then lead nowhere, and
    /// the files that its command line names are process 0's to write.
    pub fn is_child(&self) -> bool {
        matches!(self, Self::Launched(launched) if launched.process > 0)
    }

    /// Whether this process calls `peer`, or waits for its call.
    pub(super) fn calls(&self, peer: usize) -> bool {
        match self {
            // The parent calls, and so learns at once of a child that died.
            Self::Launched(_) => self.process() < peer,
            // Process 0 is called, and so hears even from a process that it does not expect.
            _ => self.process() > peer,
        }
    }

    pub(super) fn listen(&self) -> Result<Endpoint> {
        match self {
            Self::Alone => Err(Error::Membership("a process that runs alone has no address".into())),
            Self::Hosts(hosts) => hosts.listen(),
            Self::Rendezvous(rendezvous) => rendezvous.listen(),
            Self::Launched(launched) => Ok(launched.listen()),
        }
    }

    /// The address of `peer` and the token that it expects, as far as they are known by now.
    pub(super) fn locate(&self, peer: usize) -> io::Result<(String, Token)> {
        match self {
            Self::Alone => Err(io::ErrorKind::NotFound.into()),
            Self::Hosts(hosts) => Ok((hosts.addresses[peer].clone(), hosts.token.clone())),
            Self::Rendezvous(rendezvous) => rendezvous.locate(peer),
            Self::Launched(launched) => Ok((launched.addresses[peer].clone(), launched.token.clone())),
        }
    }

    /// `peer`, as messages name it before it has introduced itself.
    pub(super) fn name(&self, peer: usize) -> String {
        match self.locate(peer) {
            Ok((address, _)) => format!("process {peer} ({address})"),
            Err(_) => format!("process {peer}"),
        }
    }
}
