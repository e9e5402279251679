//! Graph files.

pub mod read;
pub mod rolling;
