//! Processes that find each other through a shared folder.
//!
//! Each process writes a file there with its address and a new token, and removes the file once all have met. Callers
//! reread the file for every attempt. So a file left by an earlier run costs only a failed call, because no process
//! that listens now holds the old token.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::PathBuf;
use std::sync::Arc;

use tempfile::{NamedTempFile, TempPath};

use super::membership::Endpoint;
use super::{Allocation, Token, address};
use crate::{Error, Result};

/// The most bytes that are read from the file in which another process publishes its address and its secret.
const MAX_ADDRESS_FILE: u64 = 1024;

/// A process of a Slurm or MPI job, and the shared folder in which the job's processes publish their addresses.
#[derive(Clone, Debug)]
pub struct Rendezvous {
    /// A folder that every process can see. It is created if it does not exist.
    pub folder: PathBuf,
    /// This process's rank in the Slurm or MPI job, with the job's size and id.
    pub job: Allocation,
    /// The host, interface or subnet to listen on. By default it is the address of this machine's host name.
    pub host: Option<String>,
}

impl Rendezvous {
    pub(super) fn listen(&self) -> Result<Endpoint> {
        let host = match &self.host {
            Some(host) => address::chosen(host)?,
            None if self.job.local_processes == Some(self.job.processes) => Ipv4Addr::LOCALHOST.to_string(),
            None => address::outward()?.to_string(),
        };
        let (address, listener) = TcpListener::bind((host.as_str(), 0))
            .and_then(|listener| Ok((listener.local_addr()?.to_string(), Arc::new(listener))))
            .map_err(|source| Error::system(format!("listen on {host}"), source))?;
        let secret = Token::draw()?;
        let file = self.write_address_file(&format!("{address}\n{secret}\n")).map_err(|source| {
            Error::system(format!("write to the rendezvous folder {}", self.folder.display()), source)
        })?;
        Ok(Endpoint { listener, address, token: Token::new(&secret), _address_file: Some(file) })
    }

    pub(super) fn locate(&self, peer: usize) -> io::Result<(String, Token)> {
        // Opening the folder clears NFS's cached answer that the peer's address file does not exist.
        drop(File::open(&self.folder));
        let path = self.address_file(peer);
        let absent = || io::Error::other(format!("it left no address in {}", self.folder.display()));
        let facts = fs::symlink_metadata(&path)
            .map_err(|error| if error.kind() == ErrorKind::NotFound { absent() } else { error })?;
        // The file with a peer's address and secret decides whom this process trusts, so it must belong to this user.
        if !facts.is_file() || facts.uid() != self.owner() {
            return Err(io::Error::other(format!("{} is not this user's file", path.display())));
        }
        let mut text = String::new();
        File::open(&path)?.take(MAX_ADDRESS_FILE).read_to_string(&mut text)?;
        let (address, secret) = text.trim_end().split_once('\n').ok_or_else(absent)?;
        let address: std::net::SocketAddr = address.parse().map_err(|_| absent())?;
        Ok((address.to_string(), Token::new(secret)))
    }

    fn write_address_file(&self, text: &str) -> io::Result<TempPath> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        // The file will hold a secret, so create it as a temporary file, which only its owner can read.
        let mut draft = NamedTempFile::new_in(&self.folder)?;
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        let path = self.address_file(self.job.process);
        draft.persist(&path)?;
        TempPath::try_from_path(path)
    }

    /// Returns this user's id as the shared folder's file system reports it, which may differ from the local id.
    fn owner(&self) -> u32 {
        let own = fs::metadata(self.address_file(self.job.process));
        own.map_or_else(|_| rustix::process::geteuid().as_raw(), |own| own.uid())
    }

    /// Returns the path of the file in which `process` publishes its address. The name differs from job to job.
    fn address_file(&self, process: usize) -> PathBuf {
        match self.job.id.as_str() {
            "" => self.folder.join(format!("process-{process}")),
            id => self.folder.join(format!("process-{process}.{:08x}", crc32fast::hash(id.as_bytes()))),
        }
    }
}
