//! What the process may use and must give back: cores, memory, and its time when a signal comes.

mod budget;
mod cleanup;
pub mod disk;
pub mod heap;
mod limits;
mod signals;

pub use budget::{Budget, Needs, PhasePlan, Share};
pub use cleanup::RemoveOnAbort;
pub use limits::Resources;
pub use signals::SignalGuard;
