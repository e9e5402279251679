//! Starting the other processes of a run on this machine.
//!
//! The parent opens a loopback socket for each process before it starts any, so no port can be taken
//! in between. A child runs the same command line. It gets its socket in place of standard output,
//! and its index, the addresses and the token in its environment, which other users cannot read.

use std::net::{Ipv4Addr, TcpListener};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::{env, io};

use rustix::process::Pid;

use super::membership::Endpoint;
use super::{Membership, Token};
use crate::resources::cleanup;
use crate::{Error, Halt, Result};

/// The environment variable that gives a child its index, its parent's process id and all addresses, split by spaces.
const VARIABLE: &str = "UNITIDE_LAUNCHED_AS";

/// One process of a run in which process 0 starts all the others as its children on the same machine.
#[derive(Clone, Debug)]
pub struct Launched {
    pub(super) process: usize,
    pub(super) addresses: Vec<String>,
    pub(super) token: Token,
    listener: Arc<TcpListener>,
    /// Whether this process has begun to connect to the other processes of the run.
    met: Arc<AtomicBool>,
}

impl Launched {
    /// Returns this process's place in the run if a parent launched it, and makes it stop when that parent dies.
    pub fn inherited() -> Result<Option<Self>> {
        let Ok(text) = env::var(VARIABLE) else { return Ok(None) };
        let foreign = || Error::Membership(format!("{VARIABLE} is set, but not by this process's parent"));
        let (launched, parent) = Self::parse(&text).ok_or_else(foreign)?;
        #[cfg(target_os = "linux")]
        rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::TERM))
            .map_err(|errno| Error::system("watch the parent process", errno.into()))?;
        if std::os::unix::process::parent_id() != parent {
            return Err(foreign());
        }
        Ok(Some(launched))
    }

    fn parse(text: &str) -> Option<(Self, u32)> {
        let mut words = text.split(' ');
        let (process, parent): (usize, u32) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
        let addresses: Vec<_> = words.map(str::to_owned).collect();
        let listener = Arc::new(TcpListener::from(io::stdout().as_fd().try_clone_to_owned().ok()?));
        (listener.local_addr().ok()?.to_string() == *addresses.get(process)?).then_some(())?;
        Some((Self { process, addresses, token: Token::from_env()?, listener, met: Arc::default() }, parent))
    }

    pub(super) fn listen(&self) -> Endpoint {
        self.met.store(true, SeqCst);
        let address = self.addresses[self.process].clone();
        Endpoint { listener: self.listener.clone(), address, token: self.token.clone(), _address_file: None }
    }
}

/// The child processes that this process started. Dropping this value waits until they have all ended.
#[derive(Debug, Default)]
pub struct Children {
    running: Vec<Pid>,
    met: Arc<AtomicBool>,
    halt: Halt,
}

impl Children {
    /// Starts processes 1 to `processes - 1` with this process's command line. Call it on the main
    /// thread: the children are told to stop when the calling thread ends.
    pub fn launch(processes: usize, halt: &Halt) -> Result<(Membership, Self)> {
        let mut children = Self { running: Vec::new(), met: Arc::default(), halt: halt.clone() };
        let launched = children
            .start(processes, &Token::draw()?)
            .map_err(|source| Error::system(format!("start {processes} processes"), source))?;
        Ok((Membership::Launched(launched), children))
    }

    fn start(&mut self, processes: usize, secret: &str) -> io::Result<Launched> {
        let bind = || TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
        let own = bind()?;
        let others = (1..processes).map(|_| bind()).collect::<io::Result<Vec<_>>>()?;
        let addresses = [&own].into_iter().chain(&others).map(|socket| Ok(socket.local_addr()?.to_string()));
        let addresses = addresses.collect::<io::Result<Vec<_>>>()?;
        let program = env::current_exe()?;
        for (listener, process) in others.into_iter().zip(1..) {
            let mut arguments = env::args_os();
            let child = Command::new(&program)
                .arg0(arguments.next().unwrap_or_default())
                .args(arguments)
                .env(VARIABLE, format!("{process} {} {}", std::process::id(), addresses.join(" ")))
                .env(Token::VARIABLE, secret)
                .stdout(OwnedFd::from(listener))
                // Discard a child's error output: the child sends its error to process 0, which prints it once.
                .stderr(Stdio::null())
                .spawn()?;
            self.running.push(Pid::from_child(&child));
        }
        cleanup::CHILDREN.get_or_init(|| self.running.clone());
        let token = Token::new(secret);
        let met = Arc::clone(&self.met);
        Ok(Launched { process: 0, addresses, token, listener: Arc::new(own), met })
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        cleanup::yield_to_abort();
        cleanup::stop_children(&self.running, self.halt.check().is_err() || !self.met.load(SeqCst));
        cleanup::yield_to_abort();
    }
}
