//! The resources of one process: its cores, memory and disk, and its cleanup after a signal.

mod allocator;
mod budget;
pub(crate) mod cleanup;
#[cfg(target_os = "linux")]
mod code;
pub mod disk;
pub mod heap;
mod limits;
pub mod process;
mod signals;

pub use allocator::Allocator;
pub(crate) use allocator::{explain_refused_memory, explain_refused_thread};
pub use budget::{Budget, Needs, Share};
pub use cleanup::RemoveOnAbort;
pub use limits::Resources;
