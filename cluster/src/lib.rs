//! The runtime behind unitide: peers, stealing, the memory budget and scratch files.
//!
//! It knows nothing of genomics, and is no public interface: use the `unitide` crate.

mod error;
mod halt;

pub use error::{Error, Result};
pub use halt::Halt;
