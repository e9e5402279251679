//! Processes that find each other through a shared folder.
//!
//! Each writes a file there with its address and a new token of its own, and removes it once all have
//! met. Callers read the file again for every attempt. So a file from an earlier run costs only a
//! failed call: nothing that listens now holds its token.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::PathBuf;
use std::sync::Arc;

use tempfile::{NamedTempFile, TempPath};

use super::endpoint::Endpoint;
use super::{Allocation, Token, address};
use crate::{Error, Result};

/// Far more than an address and a token take.
const MAX_ADDRESS_FILE: u64 = 1024;

/// A process of a job, and the folder where that job meets.
#[derive(Clone, Debug)]
pub struct Rendezvous {
    /// A folder that every process sees. It is made if need be.
    pub folder: PathBuf,
    /// This process's place in the job.
    pub job: Allocation,
    /// The host, interface or subnet to listen on, in place of the address of this machine's name.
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
        // Opening the folder makes NFS forget that the file was missing a moment ago.
        drop(File::open(&self.folder));
        let path = self.address_file(peer);
        let absent = || io::Error::other(format!("it left no address in {}", self.folder.display()));
        let facts = fs::symlink_metadata(&path)
            .map_err(|error| if error.kind() == ErrorKind::NotFound { absent() } else { error })?;
        // Whoever writes the file decides whom this process trusts.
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
        // A temporary file is readable by its owner only.
        let mut draft = NamedTempFile::new_in(&self.folder)?;
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        let path = self.address_file(self.job.process);
        draft.persist(&path)?;
        TempPath::try_from_path(path)
    }

    /// This user, as the folder's file system knows them: it may map users.
    fn owner(&self) -> u32 {
        let own = fs::metadata(self.address_file(self.job.process));
        own.map_or_else(|_| rustix::process::geteuid().as_raw(), |own| own.uid())
    }

    /// The job is part of the name, so jobs that run at the same time can share a folder.
    fn address_file(&self, process: usize) -> PathBuf {
        match self.job.id.as_str() {
            "" => self.folder.join(format!("process-{process}")),
            id => self.folder.join(format!("process-{process}.{:08x}", crc32fast::hash(id.as_bytes()))),
        }
    }
}
