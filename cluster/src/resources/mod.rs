//! What the process may use and must give back: cores, memory, disk, and its time when a signal comes.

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
