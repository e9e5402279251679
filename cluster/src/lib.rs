//! The runtime behind unitide: peers, stealing, the memory budget and scratch files.
//!
//! It knows nothing of genomics, and is no public interface: use the `unitide` crate.

mod budget;
mod checkpoint;
mod context;
mod error;
mod fetch;
mod halt;
pub mod heap;
mod hub;
mod outbox;
mod peers;
mod record;
mod resources;
mod scratch;
mod signals;
mod sort;
mod spool;
mod stage;
mod steal;
mod wire;

pub use budget::{Budget, Needs};
pub use checkpoint::{Checkpoints, Identity, Snapshot, Start};
pub use context::{Context, Usage};
pub use error::{Error, Result};
pub use fetch::{Extent, Fetcher};
pub use halt::Halt;
pub use hub::Gathering;
pub use outbox::Outbox;
pub use peers::{Children, Hosts, Job, Launched, Membership, Peers, Rendezvous, Terms, Token};
pub use peers::{fuzz_handshake, network_memory};
pub use record::{Record, range_of, records};
pub use resources::Resources;
pub use scratch::{FileState, Scratch, ScratchFile};
pub use signals::SignalGuard;
pub use sort::Sorter;
pub use spool::{Bin, Spool};
pub use stage::{Flow, Inbox, Queue, Stage};
pub use steal::Deque;
pub use wire::Parcel;
