//! The listening side of a process, whichever way its run was started.

use std::net::TcpListener;
use std::sync::Arc;

use tempfile::TempPath;

use super::Token;

/// Where this process waits for its peers.
pub(super) struct Endpoint {
    pub listener: Arc<TcpListener>,
    /// The address as the peers know it.
    pub address: String,
    /// The secret that callers must prove that they know.
    pub token: Token,
    /// The file in a rendezvous folder that gives the address. It is removed with the endpoint.
    pub _address_file: Option<TempPath>,
}
