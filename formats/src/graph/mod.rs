//! Graph files.

pub mod names;
pub mod read;
pub mod rows;
mod source;

pub use self::source::{ColorFiles, Source};
