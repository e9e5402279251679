//! Graph files.

pub mod read;
