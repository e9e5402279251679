//! Graph files.

mod counts;
pub mod names;
pub mod read;
pub mod rows;
mod source;

pub use self::counts::{carries_counts, head_carries_counts};
pub use self::source::{ColorFiles, Source};
