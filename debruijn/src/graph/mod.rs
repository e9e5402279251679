//! Graph files.

pub mod names;
pub mod read;
