//! Cleaning and connected components, in differential dataflow.
//!
//! Both are loops of [`Rounds`]: the input is a graph, the output tells which changes it calls for,
//! and making them is the next round's input. A round of cleaning costs only the neighbourhood of
//! the last one's changes.
//!
//! This crate sees numbers and never a sequence. It depends on no other part of unitide, because it
//! is slow to compile, and is no public interface: use the `unitide` crate.

mod chain;
mod clean;
mod components;
mod coverage;
mod rounds;
mod rules;

pub use chain::{Chain, End, Listing};
pub use clean::{Cleaning, Sighting, cleaning};
pub use components::{Edge, stars};
pub use coverage::Spectrum;
pub use differential_dataflow::{Data, ExchangeData};
pub use rounds::{Rounds, worker_config};
pub use rules::{Flaw, Thresholds, View};
