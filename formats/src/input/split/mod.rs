//! Dividing files into ranges that separate threads can read.

pub mod cut;
pub mod seek;
pub mod task;
