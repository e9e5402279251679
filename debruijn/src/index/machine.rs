//! The CPU features and the kinds of memory that the index uses.

pub use crate::cpu::{accelerated, copied, map, prefetch, zeroed};
