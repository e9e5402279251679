//! The listening side of a process, whichever way its run was started.

use std::net::TcpListener;
use std::sync::Arc;

use tempfile::TempPath;

use super::Token;

pub(super) struct Endpoint {
    pub listener: Arc<TcpListener>,
    /// The listener's `host:port`, as the other processes know it.
    pub address: String,
    /// The shared secret. A process that connects must prove that it knows this secret.
    pub token: Token,
    /// The file that publishes this process's address in a rendezvous folder. Dropping the endpoint removes it.
    pub _address_file: Option<TempPath>,
}
