//! What the process may use and must give back: cores, memory, and its time when a signal comes.

mod budget;
pub mod heap;
mod limits;
mod signals;

pub use budget::{Budget, Needs};
pub use limits::Resources;
pub use signals::SignalGuard;
