//! The pipelines of unitide, as timely and differential operators.

pub mod build;
pub mod clean;
pub mod components;
pub mod graph;
pub mod index;
pub mod monitor;
pub mod output;
pub mod serial;
pub mod unitigs;
